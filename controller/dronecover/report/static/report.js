// The report's map and side view, and the slider that moves them through time.

const PLAY_MS = 15000;
const MOST_MARKS = 500;
const POLICY_COLOURS = ["#9333ea", "#0e7490", "#be185d", "#78716c"];
const FAINT = { color: "#6b7480", weight: 1.2, opacity: 0.7, className: "flight" };

// `flips` holds the frames at which a target comes into view and goes out of it, in turn.
function targetsAt(data, frame) {
  const [time, isEnd] = [data.time_s[frame], frame === data.time_s.length - 1];
  return data.targets.flatMap(({ id, left, stays, flips }, key) => {
    const stay = stays.findLast(([from]) => from <= time);
    if (!stay) return [];
    const [, until, ...spot] = stay;
    const isGone = isEnd ? left : until <= time;
    // A day's departed targets would bury the present ones.
    if (isGone && data.is_watch && time - until > 30) return [];
    return [{ key, id, spot, look: isGone ? "gone" : flips.findLastIndex((at) => at <= frame) % 2 === 0 ? "seen" : "unseen" }];
  }).slice(-MOST_MARKS);
}

// An aircraft has poses only for the `frames` in which it flew. Between sorties it stands where it landed.
function aircraftAt(data, { name, pad: lastPad, frames, poses, views }, frame) {
  // One that has landed elsewhere has a new pad from then on.
  const flights = data.flights.filter((flight) => flight.aircraft === name);
  const pad = (flights.findLast((flight) => flight.time_s[0] <= data.time_s[frame]) ?? flights[0])?.spots[0] ?? lastPad;
  const index = frames.findLastIndex((at) => at <= frame);
  const isFlying = frames[index] === frame;
  const [east, north, up, heading, aboveGround] = poses[Math.max(index, 0)] ?? [...(pad ?? []), 0, 0, 0];
  let first = index;
  while (isFlying && frames[first - 1] === frames[first] - 1) first--;
  return {
    name: data.is_watch ? name : "", pad, up, heading, isFlying, aboveGround, spot: poses.length || pad ? (index < 0 && pad) || [east, north] : null,
    note: isFlying ? metres(aboveGround) : "", view: isFlying ? views[index] : null,
    track: isFlying ? poses.slice(first, index + 1) : [],
  };
}

const movesUntil = (moves, time) => moves.filter(([at]) => at <= time).map((move) => move.slice(1));

function sideView({ site, mission, aircraft, targets }) {
  const places = [...aircraft.flatMap((each) => each.poses), ...targets.flatMap((each) => each.stays.map((stay) => stay.slice(2)))];
  if (mission) places.push(mission.start, ...mission.optimum, ...movesUntil(Object.values(mission.policies).flat(), Infinity));
  const points = (places.length ? places : site.spots).map((place) => onBarrier(site, place));
  const ranges = { along: padded(extent(column(points, 0)), 40), top: 1.1 * extent([site.floor_m * 2, ...column(points, 2)])[1] };
  const pathsAt = (time) => [
    sideLine(site, "optimum", mission.optimum, { color: COLOUR.good, width: 2.5, dash: "dash" }),
    waypointTrace(site, "waypoints", movesUntil(mission.waypoints, time)),
    ...Object.entries(mission.policies).map(([name, moves], number) =>
      sideLine(site, plain(name), [mission.start, ...movesUntil(moves, time)],
        { color: POLICY_COLOURS[number % POLICY_COLOURS.length], width: 1.5 }, { visible: "legendonly", legendrank: 2000 })),
  ];
  return (scene, time) => drawSide(site, { ...scene, ...ranges }, mission ? pathsAt(time) : []);
}

function readout(data, frame, { aircraft }) {
  const flying = aircraft.filter((each) => each.isFlying);
  const middle = data.mission
    ? [metres(aircraft[0].aboveGround) + " up", metres(data.mission.flown_m[frame]) + " flown"]
    : [`${flying.length} flying`];
  return [clock(data.time_s[frame]), ...middle, `${data.in_view[frame]} of ${data.present[frame]} in view`].join(" · ");
}

function runSlider(last, first, show) {
  const [slider, button] = [byId("time"), byId("play")];
  let playing = null;
  function play(state) {
    playing = state;
    button.textContent = state ? "Pause" : "Play";
    if (state) requestAnimationFrame(step);
  }
  function step() {
    if (!playing) return;
    slider.value = Math.min(last, Math.round(playing.from + ((performance.now() - playing.since) / PLAY_MS) * last));
    show(slider.valueAsNumber);
    play(slider.valueAsNumber < last ? playing : null);
  }
  Object.assign(slider, { max: last, value: first });
  slider.oninput = () => {
    play(null);
    show(slider.valueAsNumber);
  };
  button.onclick = () => play(playing ? null : { from: slider.valueAsNumber % last || 0, since: performance.now() });
  return show(first);
}

async function showHistory(data, map) {
  const { mission, time_s: times } = data;
  if (mission) map.addPath(mission.optimum, "optimum", { color: COLOUR.good, weight: 3, dashArray: "8 6", className: "optimum" });
  if (mission) await drawRatio(mission, times);
  if (data.is_watch) await drawTimeline(data);
  if (byId("tracks")) await drawTracks(data);
  const chart = byId("ratio") ?? byId("timeline");
  const drawFromSide = byId("side") && sideView(data);
  const reach = [...data.flights.flatMap((flight) => flight.spots), ...data.aircraft.map((each) => each.pad).filter(Boolean)];
  await runSlider(times.length - 1, data.first_frame, (frame) => {
    const time = times[frame];
    const scene = { reach, targets: targetsAt(data, frame), aircraft: data.aircraft.map((each) => aircraftAt(data, each, frame)) };
    if (mission) scene.aircraft[0].waypoint = movesUntil(mission.waypoints, time).at(-1);
    map.show(scene);
    write(byId("readout"), readout(data, frame, scene));
    const moved = { "shapes[0].x0": instant(time), "shapes[0].x1": instant(time) };
    return Promise.all([drawFromSide?.(scene, time), chart && Plotly.relayout(chart, moved)]);
  });
}

function drawMap(data) {
  const map = new SiteMap("map", data.site);
  // The wheel scrolls the report until the map has been clicked.
  const wheel = map.map.scrollWheelZoom.disable();
  map.map.on("focus", () => wheel.enable()).on("blur", () => wheel.disable());
  map.showGround(data.ground);
  const style = data.time_s.length ? FAINT : { ...FAINT, color: COLOUR.flown, weight: 2.5, opacity: 1 };
  for (const flight of data.flights) map.addPath(flight.spots, data.flights.length > 1 ? "all flights" : "the whole flight", style);
  if (!data.time_s.length) {
    const pads = data.flights.map(({ spots }, number) => ({ name: `${number}`, pad: spots[0] }));
    map.show({ aircraft: pads, targets: [], reach: data.flights.flatMap((flight) => flight.spots) });
  }
  return map;
}

async function runPacked(id) {
  const packed = Uint8Array.from(atob(byId(id).textContent), (letter) => letter.charCodeAt(0));
  const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  document.head.append(element("script", "", await new Response(unpacked).text()));
}

async function start() {
  const data = JSON.parse(byId("data").textContent);
  await runPacked("leaflet");
  const map = drawMap(data);
  await runPacked("plotly");
  if (data.time_s.length) await showHistory(data, map);
  if (data.flights.length) {
    byId("flight").value = data.scored_flight;
    byId("flight").onchange = (event) => showFlight(data, Number(event.target.value));
    await showFlight(data, data.scored_flight);
  }
  document.body.dataset.ready = "yes";
}

start();
