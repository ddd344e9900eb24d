// The charts that the report and the live page share, and the side view of a straight barrier.
"use strict";

const MOST_LABELS = 14;

// Plotly reads tags in every label, so other people's text goes through here.
function plain(text, most = 60) {
  return shortened(text, most).replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
}

function axis(title, more) {
  return {
    title: { text: title, standoff: 6, font: { size: 13 } }, gridcolor: COLOUR.grid, zeroline: false, automargin: true,
    ...more,
  };
}

function draw(id, traces, layout) {
  const common = {
    margin: { l: 52, r: 12, t: 8, b: 40 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 13, color: COLOUR.soft },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    showlegend: false, hovermode: "closest", uirevision: "kept",
    // On a touch screen, dragging must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  const options = { displayModeBar: false, responsive: true, typesetMath: false, doubleClick: "reset" };
  return Plotly.react(id, traces, { ...common, ...layout }, options);
}

function line(name, x, y, style, more) {
  return { name, uid: name.replace(/\W/g, ""), x, y, mode: "lines", line: style, hoverinfo: "skip", ...more };
}

function padded([low, high], least) {
  const room = Math.max((high - low) * 0.06, (least - (high - low)) / 2);
  return [low - room, high + room];
}

// A spot or a place of a straight barrier's site as [along, cross, height].
function onBarrier(site, [east, north, up = 0]) {
  const [eastward, northward] = site.direction;
  return [east * eastward + north * northward, north * eastward - east * northward, up];
}

// The ground in view, cut along the barrier at this distance beside it; null if none is.
function chord(view, cross) {
  const cuts = [];
  view.forEach(([along1, cross1], index) => {
    const [along2, cross2] = view[(index + 1) % view.length];
    if (cross1 <= cross !== cross2 <= cross) {
      cuts.push(along1 + ((cross - cross1) / (cross2 - cross1)) * (along2 - along1));
    }
  });
  return cuts.length ? extent(cuts) : null;
}

const TARGET_STYLES = {
  seen: ["target in view", { symbol: "circle", color: COLOUR.ink }],
  unseen: ["target out of view", { symbol: "x", color: COLOUR.bad }],
  unserved: ["target beyond the limits", { symbol: "square-open", color: COLOUR.bad, line: { width: 2 } }],
  gone: ["target that left", { symbol: "circle-open", color: "#8b96a3", line: { width: 2 } }],
};

// `targets` holds { id, along, look }, where `look` is a key of TARGET_STYLES.
function targetTraces(targets, labelGap) {
  const labelled = new Set();
  let last = -Infinity;
  for (const target of targets.length > MOST_LABELS ? [] : targets.toSorted((a, b) => a.along - b.along)) {
    if (target.look === "gone" || target.along - last < labelGap) continue;
    labelled.add(target);
    last = target.along;
  }
  return Object.entries(TARGET_STYLES).map(([look, [name, marker]]) => {
    const own = targets.filter((target) => target.look === look);
    return {
      name, uid: look, x: own.map((target) => target.along), y: own.map(() => 0), mode: "markers+text",
      marker: { size: targets.length > 60 ? 6 : 11, ...marker },
      // Plotly never again labels a point that once had an empty label.
      text: own.map((target) => (labelled.has(target) ? plain(target.id, 14) : " ")),
      textposition: "bottom center", textfont: { color: COLOUR.ink },
      hovertext: own.map((target) => `${plain(target.id)}: ${metres(target.along, 1)}`), hoverinfo: "text",
    };
  });
}

function aircraftTraces(site, { name, spot, up, view, track }, number, isAlone) {
  const color = colourOf(number);
  const place = spot && onBarrier(site, [...spot, up]);
  const corners = (view ?? []).map((corner) => onBarrier(site, corner));
  const edges = corners.length && chord(corners, column(corners, 1).reduce((a, b) => a + b) / corners.length);
  const cone = edges ? [[edges[0], 0], [place[0], place[2]], [edges[1], 0], [edges[0], 0]] : [];
  const trail = track.map((point) => onBarrier(site, point));
  const own = (kind, more) => ({ uid: kind + number, ...more });
  return [
    line("camera's view", column(cone, 0), column(cone, 1), { color: COLOUR.viewEdge, width: 1 },
      own("view", { fill: "toself", fillcolor: COLOUR.view, showlegend: isAlone })),
    line("flown", column(trail, 0), column(trail, 2), { color, width: 2.5 }, own("flown", { legendrank: 1, showlegend: isAlone })),
    line(isAlone ? "aircraft" : plain(name, 14), place ? [place[0]] : [], place ? [place[2]] : [], undefined, own("aircraft", {
      mode: "markers", zorder: 1, marker: { symbol: "circle-x", size: 17, color: "#fff", line: { color, width: 3 } },
    })),
  ];
}

function level(height, text) {
  return {
    type: "line", xref: "paper", x0: 0, x1: 1, y0: height, y1: height, layer: "below",
    line: { color: "#9aa4b0", width: 1, dash: "dot" },
    label: { text: `${text} ${metres(height)}`, textposition: "start", yanchor: "bottom", font: { size: 12 } },
  };
}

// `scene` is the map's, with each aircraft's `up`, and with the ranges to show: `along` and `top`.
function drawSide(site, scene, paths) {
  const width = scene.along[1] - scene.along[0];
  // Both axes have one scale, so that angles are true. Labels need room under the ground line.
  const box = byId("side");
  const metresPerPixel = Math.max(width / (box.clientWidth - 70), scene.top / (box.clientHeight - 120));
  const traces = [
    ...scene.aircraft.flatMap((each, number) => aircraftTraces(site, each, number, scene.aircraft.length === 1)),
    ...paths,
    ...targetTraces(scene.targets.map((target) => ({ ...target, along: onBarrier(site, target.spot)[0] })), 45 * metresPerPixel),
  ];
  const ground = { type: "rect", xref: "paper", x0: 0, x1: 1, y0: -1e4, y1: 0, layer: "below", fillcolor: "#eef0ea", line: { width: 0 } };
  const barrier = { type: "line", x0: 0, x1: site.length_m, y0: 0, y1: 0, layer: "below", line: { color: COLOUR.soft, width: 2 } };
  return draw("side", traces, {
    showlegend: true,
    xaxis: axis("metres along the barrier", { range: [...scene.along] }),
    yaxis: axis("height (m)", { range: [-28 * metresPerPixel, scene.top], scaleanchor: "x", constraintoward: "bottom" }),
    shapes: [ground, barrier, level(site.floor_m, "floor"), level(site.ceiling_m, "ceiling")],
  });
}

function sideLine(site, name, places, style, more) {
  const points = places.map((place) => onBarrier(site, place));
  return line(name, column(points, 0), column(points, 2), style, more);
}

function waypointTrace(site, name, places) {
  return sideLine(site, name, places, undefined, {
    mode: "markers", hoverinfo: undefined, hovertemplate: "%{x:.1f} m along, %{y:.1f} m up<extra></extra>",
    marker: { symbol: "diamond", size: places.length > 40 ? 6 : 11, color: COLOUR.planned },
  });
}
