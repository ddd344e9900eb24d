// The report's charts. Its verdict and tables are in the HTML, and need no script.

const PLAY_MS = 15000;
const POLICY_COLOURS = ["#9333ea", "#0e7490", "#be185d", "#78716c"];

const instant = (seconds) => new Date(seconds * 1000).toISOString();

function timeAxis(times) {
  const format = times.at(-1) >= 3600 ? "%-H:%M:%S" : "%-M:%S";
  const range = [instant(times[0]), instant(Math.max(times.at(-1), times[0] + 1))];
  const unit = times.at(-1) >= 3600 ? "h:min:s" : "min:s";
  return axis(`time (${unit})`, { type: "date", tickformat: format, hoverformat: format, range, nticks: 8 });
}

function upright(seconds, style, more) {
  const x = instant(seconds);
  return { type: "line", yref: "paper", x0: x, x1: x, y0: 0, y1: 1, line: style, ...more };
}

function targetsAt(mission, time, view) {
  const isEnd = time >= mission.time_s.at(-1);
  return mission.targets.flatMap((target) => {
    const stay = target.stays.findLast(([from]) => from <= time);
    if (!stay) return [];
    const [, until, along, cross] = stay;
    const edges = chord(view, cross);
    let look = edges && edges[0] <= along && along <= edges[1] ? "seen" : "unseen";
    if (isEnd ? target.left : until <= time) look = "gone";
    return [{ id: target.id, along, cross, look }];
  });
}

function drawRatio(mission) {
  const ratios = mission.flown_m.map((flown, i) => (mission.optimum_m[i] > 0 ? flown / mission.optimum_m[i] : null));
  const known = ratios.filter((ratio) => ratio !== null).sort((a, b) => a - b);
  // While the optimum is centimetres, hovering alone makes a spike that would flatten the rest.
  const top = Math.max(1.3, known[Math.floor(known.length * 0.9)] ?? 0, ratios.at(-1) ?? 0) * 1.15;
  const hover = { hoverinfo: undefined, hovertemplate: "%{x}: %{y:.3f}<extra></extra>" };
  const perfect = {
    type: "line", xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1, line: { color: COLOUR.good, width: 2, dash: "dash" },
  };
  return draw("ratio", [line("ratio", mission.time_s.map(instant), ratios, { color: COLOUR.flown, width: 2 }, hover)], {
    xaxis: timeAxis(mission.time_s),
    yaxis: axis("flown ÷ optimum so far", { range: [0, top], nticks: 8 }),
    shapes: [upright(mission.time_s.at(-1), { color: COLOUR.ink, width: 1 }), perfect],
  });
}

function drawTracks(mission) {
  const times = mission.time_s.map(instant);
  const edges = mission.views.map((view, i) => chord(view, 0) ?? [mission.places[i][0], mission.places[i][0]]);
  const [x, y, names] = [[], [], []];
  for (const target of mission.targets) {
    target.stays.forEach(([from, until, along], index) => {
      const isBreak = !(target.stays[index + 1]?.[0] <= until);
      for (const time of isBreak ? [from, until, null] : [from]) {
        x.push(time === null ? null : instant(time));
        y.push(time === null ? null : along);
        names.push(plain(target.id));
      }
    });
  }
  const isFew = mission.targets.length <= MOST_LABELS;
  const [span, [low, high]] = [mission.time_s.at(-1) - mission.time_s[0], extent(edges.flat())];
  const crowds = ([time1, , along1], [time2, , along2]) =>
    Math.abs(time1 - time2) < span * 0.06 && Math.abs(along1 - along2) < (high - low) * 0.12;
  const firsts = mission.targets.map((target) => target.stays[0]);
  const labels = mission.targets.map((target, i) =>
    isFew && !firsts.slice(0, i).some((other) => crowds(other, firsts[i])) ? plain(target.id, 14) : "");
  const marks = (name, targets, stayOf, end, marker, more) =>
    line(name, targets.map((t) => instant(stayOf(t)[end])), targets.map((t) => stayOf(t)[2]), undefined, {
      mode: "markers+text", marker: { size: isFew ? 9 : 5, ...marker }, cliponaxis: false,
      hoverinfo: "text", hovertext: targets.map((target) => plain(target.id)), ...more,
    });
  const edge = { color: COLOUR.viewEdge, width: 1 };
  const traces = [
    line("edge", times, column(edges, 0), edge, { showlegend: false }),
    line("the barrier in view", times, column(edges, 1), edge, { fill: "tonexty", fillcolor: COLOUR.view }),
    line("target", x, y, { color: COLOUR.ink, width: isFew ? 1.5 : 0.7, shape: "hv" }, { hoverinfo: "text", hovertext: names }),
    marks("appears", mission.targets, (target) => target.stays[0], 0, { color: COLOUR.ink }, {
      text: labels, textposition: "top right",
    }),
    marks("leaves", mission.targets.filter((target) => target.left), (target) => target.stays.at(-1), 1, TARGET_STYLES.gone[1]),
  ];
  return draw("tracks", traces, { showlegend: true, xaxis: timeAxis(mission.time_s), yaxis: axis("metres along") });
}

async function showMission(mission) {
  const stays = mission.targets.flatMap((target) => target.stays);
  const last = mission.time_s.length - 1;
  // A leaning camera can see to the horizon, which must not set the scale.
  const beside = column(mission.views.flat(), 1).filter((cross) => Math.abs(cross) < 2 * mission.site.ceiling_m);
  const moves = Object.values(mission.policies).flat();
  const frame = {
    site: mission.site,
    along: padded(extent([...column(mission.places, 0), ...column(stays, 2), mission.start[0]]), 40),
    cross: padded(extent([0, ...column(mission.places, 1), ...column(stays, 3), ...beside]), 20),
    top: 1.1 * extent([mission.site.floor_m * 2, ...column(mission.places, 2), ...column(moves, 2), ...column(mission.optimum, 1)])[1],
  };
  const pathOf = (steps, time) => steps.filter(([at]) => at <= time).map((step) => step.slice(1));

  function show(index) {
    const [time, place, view] = [mission.time_s[index], mission.places[index], mission.views[index]];
    const targets = targetsAt(mission, time, view);
    const scene = { ...frame, place, view, targets, trail: mission.places.slice(0, index + 1) };
    const paths = [
      line("optimum", column(mission.optimum, 0), column(mission.optimum, 1), { color: COLOUR.good, width: 2.5, dash: "dash" }),
      waypointTrace("waypoints", pathOf(mission.waypoints, time)),
      ...Object.entries(mission.policies).map(([name, steps], number) => {
        const path = [mission.start, ...pathOf(steps, time)];
        const style = { color: POLICY_COLOURS[number % POLICY_COLOURS.length], width: 1.5 };
        return line(name, column(path, 0), column(path, 1), style, { visible: "legendonly", legendrank: 2000 });
      }),
    ];
    const present = targets.filter((target) => target.look !== "gone");
    const seen = present.filter((target) => target.look === "seen");
    const drawn = mission.targets.length < mission.target_count ? " drawn" : "";
    byId("readout").textContent =
      `${clock(time)} · ${metres(place[2])} up · ${metres(mission.flown_m[index])} flown · ` +
      `${seen.length} of ${present.length}${drawn} in view`;
    const cursor = { "shapes[0].x0": instant(time), "shapes[0].x1": instant(time) };
    return Promise.all([drawSide(scene, paths), drawPlan(scene), Plotly.relayout("ratio", cursor)]);
  }

  const [slider, button] = [byId("time"), byId("play")];
  let playing = null;
  function play(state) {
    playing = state;
    button.textContent = state ? "Pause" : "Play";
    if (state) requestAnimationFrame(step);
  }
  function step() {
    if (!playing) return;
    const index = Math.min(last, Math.round(playing.from + ((performance.now() - playing.since) / PLAY_MS) * last));
    slider.value = index;
    show(index);
    play(index < last ? playing : null);
  }
  // With every target gone, the end shows little; the highest point shows the most.
  const heights = column(mission.places, 2);
  const isDeserted = mission.targets.length && mission.targets.every((target) => target.left);
  slider.max = last;
  slider.value = isDeserted ? heights.indexOf(extent(heights)[1]) : last;
  slider.oninput = () => {
    play(null);
    show(slider.valueAsNumber);
  };
  button.onclick = () => play(playing ? null : { from: slider.valueAsNumber % last || 0, since: performance.now() });
  await drawRatio(mission);
  await show(slider.valueAsNumber);
  if (mission.targets.length) await drawTracks(mission);
}

function showFlight(data, number) {
  const flight = data.flights[number];
  const times = flight.time_s;
  const hover = (unit) => ({ hoverinfo: undefined, hovertemplate: `%{x}: %{y} ${unit}<extra></extra>` });
  const shapes = flight.modes.map(([time]) => upright(time, { color: "#9aa4b0", width: 1, dash: "dot" }));
  shapes.push(...flight.failsafes.map(([time]) => upright(time, { color: COLOUR.bad, width: 2 })));
  if (data.scored_s && number === data.scored_flight) {
    shapes.push({
      ...upright(data.scored_s[0], { width: 0 }), type: "rect", x1: instant(data.scored_s[1]), layer: "below",
      fillcolor: "rgba(11, 95, 214, 0.07)", label: { text: "scored", textposition: "bottom center" },
    });
  }
  // A label is left out where the next one would run into it.
  const labels = (marks, y, color) =>
    marks
      .filter(([time], i) => (marks[i + 1]?.[0] ?? Infinity) - time > (times.at(-1) - times[0]) * 0.06)
      .map(([time, text]) => ({
        x: instant(Math.max(time, times[0])), yref: "paper", y, xanchor: "left", yanchor: "bottom", showarrow: false,
        text: plain(text, 24), font: { size: 12, color },
      }));
  const charts = [
    draw("height", [line("height", times.map(instant), flight.height_m, { color: COLOUR.flown, width: 2 }, hover("m"))], {
      margin: { l: 52, r: 12, t: 34, b: 40 }, uirevision: number + 1, xaxis: timeAxis(times), yaxis: axis("height (m)"), shapes,
      annotations: [...labels(flight.modes, 1, COLOUR.ink), ...labels(flight.failsafes, 0, COLOUR.bad)],
    }),
    draw("map", [
      line("track", flight.east_m, flight.north_m, { color: COLOUR.flown, width: 2 }),
      line("start", [0], [0], undefined, { mode: "markers+text", text: ["start"], textposition: "top center", marker: { size: 9, color: COLOUR.ink } }),
    ], {
      uirevision: number + 1,
      xaxis: axis("metres east", { range: padded(extent(flight.east_m), 10) }),
      yaxis: axis("metres north", { range: padded(extent(flight.north_m), 10), scaleanchor: "x" }),
    }),
  ];
  const battery = flight.battery ?? { time_s: [], percent: [], voltage_v: [] };
  const hasPercent = battery.percent.some(Boolean);
  const [values, unit] = hasPercent ? [battery.percent, "%"] : [battery.voltage_v, "V"];
  const absent = { text: "The log has no battery readings.", showarrow: false, xref: "paper", yref: "paper" };
  const trace = line("battery", battery.time_s.map(instant), values, { color: COLOUR.good, width: 2 }, hover(unit));
  charts.push(draw("battery", [{ ...trace, connectgaps: true }], {
    uirevision: number + 1, xaxis: timeAxis(times), annotations: values.some(Boolean) ? [] : [absent],
    yaxis: axis(`battery (${unit})`, hasPercent ? { range: [0, 105] } : { showticklabels: values.some(Boolean) }),
  }));
  return Promise.all(charts);
}

async function start() {
  const packed = Uint8Array.from(atob(byId("library").textContent), (letter) => letter.charCodeAt(0));
  const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  const script = document.createElement("script");
  script.textContent = await new Response(unpacked).text();
  document.head.append(script);

  const data = JSON.parse(byId("data").textContent);
  if (data.mission) await showMission(data.mission);
  if (data.flights.length) {
    byId("flight").value = data.scored_flight;
    byId("flight").onchange = (event) => showFlight(data, Number(event.target.value));
    await showFlight(data, data.scored_flight);
  }
  document.body.dataset.ready = "yes";
}

start();
