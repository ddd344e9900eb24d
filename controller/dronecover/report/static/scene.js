// The side and plan views, which the report and the live page share.
"use strict";

const COLOUR = {
  ink: "#17202b", soft: "#556170", grid: "#eceff3", flown: "#0b5fd6", planned: "#d97706",
  good: "#15803d", bad: "#c81e1e", view: "rgba(250, 204, 21, 0.22)", viewEdge: "#dcb320",
};
const MOST_LABELS = 14;

const byId = (id) => document.getElementById(id);
const column = (rows, index) => rows.map((row) => row[index]);
const metres = (value, digits = 0) =>
  `${value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits })} m`;

function clock(seconds) {
  const text = new Date(Math.floor(seconds) * 1000).toISOString();
  const hours = Math.floor(seconds / 3600);
  return hours ? `${hours}:${text.slice(14, 19)}` : text.slice(14, 19).replace(/^0/, "");
}

// Plotly reads tags in every label, so other people's text goes through here.
function plain(text, most = 60) {
  const short = text.length > most ? `${text.slice(0, most - 1)}…` : text;
  return short.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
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

function extent(values) {
  return values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
}

function padded([low, high], least) {
  const room = Math.max((high - low) * 0.06, (least - (high - low)) / 2);
  return [low - room, high + room];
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

// `targets` holds { id, along, cross, look }, where `look` is a key of TARGET_STYLES.
function targetTraces(targets, yOf, labelGap) {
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
      name, uid: look, x: own.map((target) => target.along), y: own.map(yOf), mode: "markers+text",
      marker: { size: targets.length > 60 ? 6 : 11, ...marker },
      // Plotly never again labels a point that once had an empty label.
      text: own.map((target) => (labelled.has(target) ? plain(target.id, 14) : " ")),
      textposition: "bottom center", textfont: { color: COLOUR.ink },
      hovertext: own.map((target) => `${plain(target.id)}: ${metres(target.along, 1)}`), hoverinfo: "text",
    };
  });
}

function aircraftTrace(place, y) {
  return {
    name: "aircraft", uid: "aircraft", x: place ? [place[0]] : [], y: place ? [place[y]] : [],
    mode: "markers", hoverinfo: "skip",
    marker: { symbol: "circle-x", size: 17, color: "#fff", line: { color: COLOUR.flown, width: 3 } },
  };
}

function viewTrace(corners) {
  const ring = corners.length ? [...corners, corners[0]] : [];
  const more = { fill: "toself", fillcolor: COLOUR.view };
  return line("camera's view", column(ring, 0), column(ring, 1), { color: COLOUR.viewEdge, width: 1 }, more);
}

function level(height, text) {
  return {
    type: "line", xref: "paper", x0: 0, x1: 1, y0: height, y1: height, layer: "below",
    line: { color: "#9aa4b0", width: 1, dash: "dot" },
    label: { text: `${text} ${metres(height)}`, textposition: "start", yanchor: "bottom", font: { size: 12 } },
  };
}

// A scene holds: site; place [along, cross, height] and view, or null; trail, a list of places;
// targets; and the ranges to show: along, cross and top.
function drawSide(scene, paths) {
  const { site, place, view, trail } = scene;
  const edges = view && chord(view, column(view, 1).reduce((a, b) => a + b) / view.length);
  const cone = edges ? [[edges[0], 0], [place[0], place[2]], [edges[1], 0]] : [];
  const width = scene.along[1] - scene.along[0];
  // Both axes have one scale, so that angles are true. Labels need room under the ground line.
  const box = byId("side");
  const metresPerPixel = Math.max(width / (box.clientWidth - 70), scene.top / (box.clientHeight - 120));
  const traces = [
    viewTrace(cone),
    ...paths,
    line("flown", column(trail, 0), column(trail, 2), { color: COLOUR.flown, width: 2.5 }, { legendrank: 1 }),
    ...targetTraces(scene.targets, () => 0, 45 * metresPerPixel),
    aircraftTrace(place, 2),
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

function drawPlan(scene) {
  const { site, place, view, trail } = scene;
  const fence = [...site.fence, ...site.fence.slice(0, 1)];
  const half = site.corridor_m / 2;
  const traces = [
    viewTrace(view ?? []),
    line("barrier", [0, site.length_m], [0, 0], { color: COLOUR.soft, width: 2 }),
    line("fence", column(fence, 0), column(fence, 1), { color: COLOUR.bad, width: 1, dash: "dash" }),
    line("flown", column(trail, 0), column(trail, 1), { color: COLOUR.flown, width: 3 }),
    ...targetTraces(scene.targets, (target) => target.cross, Infinity).map((trace) => ({ ...trace, text: [] })),
    aircraftTrace(place, 1),
  ];
  return draw("plan", traces, {
    xaxis: axis("metres along the barrier", { range: [...scene.along] }),
    yaxis: axis("metres to its left", { range: [...scene.cross], scaleanchor: "x" }),
    shapes: [{ type: "rect", x0: 0, x1: site.length_m, y0: -half, y1: half, layer: "below", fillcolor: "#eef0ea", line: { width: 0 } }],
  });
}

function waypointTrace(name, points, more) {
  return line(name, column(points, 0), column(points, 1), undefined, {
    mode: "markers", hoverinfo: undefined, hovertemplate: "%{x:.1f} m along, %{y:.1f} m up<extra></extra>",
    marker: { symbol: "diamond", size: points.length > 40 ? 6 : 11, color: COLOUR.planned }, ...more,
  });
}
