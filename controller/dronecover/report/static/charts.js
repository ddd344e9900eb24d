// The report's charts against time. Its verdict and tables are in the HTML, and need no script.

const instant = (seconds) => new Date(seconds * 1000).toISOString();

function timeAxis(times) {
  const clocks = [[86400, "day %-j, %-H:%M", "h:min"], [3600, "%-H:%M:%S", "h:min:s"], [-Infinity, "%-M:%S", "min:s"]];
  const [, format, unit] = clocks.find(([from]) => times.at(-1) >= from);
  const range = [instant(times[0]), instant(Math.max(times.at(-1), times[0] + 1))];
  return axis(`time (${unit})`, { type: "date", tickformat: format, hoverformat: format, range, nticks: 8 });
}

function upright(seconds, style, more) {
  const x = instant(seconds);
  return { type: "line", yref: "paper", x0: x, x1: x, y0: 0, y1: 1, line: style, ...more };
}

// The slider's time. It must be the first shape of its chart.
const cursor = (seconds) => upright(seconds, { color: COLOUR.ink, width: 1.5 });

function drawRatio(mission, times) {
  const ratios = mission.flown_m.map((flown, i) => (mission.optimum_m[i] > 0 ? flown / mission.optimum_m[i] : null));
  const known = ratios.filter((ratio) => ratio !== null).sort((a, b) => a - b);
  // While the optimum is centimetres, hovering alone makes a spike that would flatten the rest.
  const top = Math.max(1.3, known[Math.floor(known.length * 0.9)] ?? 0, ratios.at(-1) ?? 0) * 1.15;
  const hover = { hoverinfo: undefined, hovertemplate: "%{x}: %{y:.3f}<extra></extra>" };
  const perfect = {
    type: "line", xref: "paper", x0: 0, x1: 1, y0: 1, y1: 1, line: { color: COLOUR.good, width: 2, dash: "dash" },
  };
  return draw("ratio", [line("ratio", times.map(instant), ratios, { color: COLOUR.flown, width: 2 }, hover)], {
    xaxis: timeAxis(times),
    yaxis: axis("flown ÷ optimum so far", { range: [0, top], nticks: 8 }),
    shapes: [cursor(times.at(-1)), perfect],
  });
}

function drawTracks(data) {
  const times = data.time_s.map(instant);
  const alongOf = (spot) => onBarrier(data.site, spot);
  const [{ poses, views }] = data.aircraft;
  const edges = views.map((view, i) => chord(view.map(alongOf), 0) ?? [alongOf(poses[i])[0], alongOf(poses[i])[0]]);
  const targets = data.targets.map((target) => ({
    ...target, stays: target.stays.map(([from, until, ...spot]) => [from, until, alongOf(spot)[0]]),
  }));
  const [x, y, names] = [[], [], []];
  for (const target of targets) {
    target.stays.forEach(([from, until, along], index) => {
      const isBreak = !(target.stays[index + 1]?.[0] <= until);
      for (const time of isBreak ? [from, until, null] : [from]) {
        x.push(time === null ? null : instant(time));
        y.push(time === null ? null : along);
        names.push(plain(target.id));
      }
    });
  }
  const isFew = targets.length <= MOST_LABELS;
  const [span, [low, high]] = [data.time_s.at(-1) - data.time_s[0], extent(edges.flat())];
  const crowds = ([time1, , along1], [time2, , along2]) =>
    Math.abs(time1 - time2) < span * 0.06 && Math.abs(along1 - along2) < (high - low) * 0.12;
  const firsts = targets.map((target) => target.stays[0]);
  const labels = targets.map((target, i) =>
    isFew && !firsts.slice(0, i).some((other) => crowds(other, firsts[i])) ? plain(target.id, 14) : "");
  const marks = (name, chosen, stayOf, end, marker, more) =>
    line(name, chosen.map((t) => instant(stayOf(t)[end])), chosen.map((t) => stayOf(t)[2]), undefined, {
      mode: "markers+text", marker: { size: isFew ? 9 : 5, ...marker }, cliponaxis: false,
      hoverinfo: "text", hovertext: chosen.map((target) => plain(target.id)), ...more,
    });
  const edge = { color: COLOUR.viewEdge, width: 1 };
  const traces = [
    line("edge", times, column(edges, 0), edge, { showlegend: false }),
    line("the barrier in view", times, column(edges, 1), edge, { fill: "tonexty", fillcolor: COLOUR.view }),
    line("target", x, y, { color: COLOUR.ink, width: isFew ? 1.5 : 0.7, shape: "hv" }, { hoverinfo: "text", hovertext: names }),
    marks("appears", targets, (target) => target.stays[0], 0, { color: COLOUR.ink }, {
      text: labels, textposition: "top right",
    }),
    marks("leaves", targets.filter((target) => target.left), (target) => target.stays.at(-1), 1, TARGET_STYLES.gone[1]),
  ];
  return draw("tracks", traces, { showlegend: true, xaxis: timeAxis(data.time_s), yaxis: axis("metres along") });
}

// A row for each aircraft, with a bar for each state in which it flew, under the count of targets.
function drawTimeline(data) {
  const kinds = [
    ["flying out", "#8fb8ee", ["arming", "taking-off", "transit"]], ["covering", COLOUR.flown, ["covering"]],
    ["holding", COLOUR.planned, ["holding"]], ["pilot or failsafe", COLOUR.bad, ["overridden"]],
    ["coming home", "#9aa4b0", ["returning", "landing"]],
  ];
  const bars = kinds.map(([name, color, states]) => {
    const spans = data.aircraft.flatMap((each, row) => each.states.flatMap(([from, state], index) =>
      states.includes(state) ? [[instant(from), row], [instant(each.states[index + 1]?.[0] ?? data.time_s.at(-1)), row], [null, null]] : []));
    return line(name, column(spans, 0), column(spans, 1), { color, width: 14 }, { yaxis: "y2" });
  });
  const times = data.time_s.map(instant);
  const traces = [
    line("out of view", times, data.present, { color: COLOUR.bad, width: 0, shape: "hv" }, { fill: "tozeroy", fillcolor: "#f0a3a3" }),
    line("in view", times, data.in_view, { color: COLOUR.good, width: 0, shape: "hv" }, { fill: "tozeroy", fillcolor: "#86c99d" }),
    ...bars,
  ];
  const rows = data.aircraft.length;
  byId("timeline").style.height = `${210 + 26 * rows}px`;
  const split = (26 * rows) / (26 * rows + 110);
  return draw("timeline", traces, {
    showlegend: true, shapes: [cursor(data.time_s.at(-1))], xaxis: { ...timeAxis(data.time_s), anchor: "y2" },
    yaxis: axis("targets", { domain: [split + 0.06, 1], rangemode: "tozero", tickformat: "d", dtick: Math.ceil((extent(data.present)[1] || 1) / 4) }),
    yaxis2: axis("", {
      domain: [0, split], range: [rows - 0.5, -0.5], type: "linear",
      tickvals: data.aircraft.map((_, row) => row), ticktext: data.aircraft.map((each) => plain(each.name, 12)),
    }),
  });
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
