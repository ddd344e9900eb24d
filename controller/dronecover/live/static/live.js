// Asks the controller for its status, one request at a time, and says so when that is old.
"use strict";

const POLL_MS = 250;
const GIVE_UP_MS = 4000;
const DOWNLOAD_MS = 120000;
const STALE_MS = 2500;
const MOST_TRACK = 2000;
const GHOST_MS = 5000;

const controls = new Controls();
let latest = null;
let askedMs = 0;
// What belongs to one start of the controller: its name for that start, the site, the map and the tracks.
let run = null;

async function load(path, waitMs = GIVE_UP_MS) {
  try {
    const answer = await fetch(path, { signal: AbortSignal.timeout(waitMs) });
    return answer.ok ? await answer.json() : null;
  } catch {
    return null; // The banner tells of it.
  }
}

const spotOf = (place) => place && [place.east_m, place.north_m];

// A target that has left stays for a moment as a ring, so that its leaving can be seen.
function targetsOf(status) {
  const now = performance.now();
  const isWhole = status.targets.length >= status.target_count;
  const ghosts = [...run.targets].filter(([, target]) => isWhole && now - target.seenMs < GHOST_MS);
  run.targets = new Map(ghosts.map(([id, target]) => [id, { ...target, look: "gone" }]));
  for (const target of status.targets) {
    const look = target.in_view ? "seen" : target.served ? "unseen" : "unserved";
    run.targets.set(target.id, { id: target.id, spot: spotOf(target), look, seenMs: now });
  }
  return [...run.targets.values()];
}

// The track of this sortie. When it grows long, every other point goes, so that its start stays.
function trackOf({ name, armed, position }) {
  const before = run.tracks.get(name);
  let track = !before || (armed && !before.armed) ? [] : before.track;
  const place = armed && position && [...spotOf(position), position.up_m];
  if (place && !(track.length && Math.hypot(...place.map((value, i) => value - track.at(-1)[i])) < 0.3)) track.push(place);
  if (track.length > MOST_TRACK) track = track.filter((_, index) => index % 2 === 0);
  run.tracks.set(name, { armed, track });
  return track;
}

function sceneOf(status) {
  const aircraft = status.aircraft.map((each) => ({
    name: each.name, spot: spotOf(each.position), up: each.position?.up_m, heading: each.position?.heading_deg,
    note: each.stale ? "not live" : each.armed ? heightOf(each) : "", isStale: Boolean(each.stale),
    view: each.footprint, track: trackOf(each), pad: spotOf(each.pad), waypoint: each.armed ? spotOf(each.waypoint) : null,
  }));
  return { aircraft, targets: targetsOf(status), zones: status.zones, reach: aircraft.map((each) => each.pad).filter(Boolean) };
}

function showSide(status, scene) {
  const { site } = run;
  const goals = status.aircraft.filter((each) => each.armed && each.waypoint).map(({ waypoint }) => [...spotOf(waypoint), waypoint.up_m]);
  const places = [...scene.aircraft.flatMap((each) => each.track), ...scene.targets.map((target) => target.spot), ...goals];
  const points = (places.length ? places : site.spots).map((place) => onBarrier(site, place));
  // In steps, so that the axes do not creep with every update.
  const stepped = ([low, high]) => [Math.floor(low / 20) * 20, Math.ceil(high / 20) * 20];
  const along = stepped(padded(extent(column(points, 0)), 80));
  const top = stepped([0, 1.05 * extent([site.floor_m * 2, ...column(points, 2)])[1]])[1];
  return drawSide(site, { ...scene, along, top }, [waypointTrace(site, "waypoint", goals)]);
}

async function startRun(name) {
  const site = await load("site.json");
  if (!site) return;
  controls.closeQuestion();
  run?.map.remove();
  cards.clear();
  byId("fleet").replaceChildren();
  run = { name, site, tracks: new Map(), targets: new Map(), map: new SiteMap("map", site, (tap) => controls.tap(tap)) };
  controls.map = run.map;
  byId("beside").hidden = !site.has_side_view;
  // The plotting library is thirty times the size of the rest, so the map does not wait for it.
  if (site.has_side_view && !window.Plotly) document.head.append(Object.assign(element("script", ""), { src: "plotly.min.js" }));
}

async function showGround(own) {
  own.hasGround = true;
  const ground = await load("ground.json", DOWNLOAD_MS);
  if (ground && own === run) own.map.showGround(ground);
  else own.hasGround = false;
}

const isHeard = () => Math.abs(Date.now() - askedMs) <= STALE_MS;

function staleness() {
  if (isHeard()) return latest.page.stale ? `NOT LIVE: ${latest.page.stale}.` : "";
  if (latest.state === "ended") return `The ${latest.kind === "watch" ? "watch" : "mission"} has ended, and the controller has stopped.`;
  return `NOT LIVE: nothing from the controller for ${Math.round((Date.now() - askedMs) / 1000)} s. This is the last that it said.`;
}

function showStaleness() {
  if (!latest) return;
  const text = staleness();
  write(byId("stale"), text);
  byId("stale").hidden = !text;
  byId("stale").classList.toggle("is-over", latest.state === "ended");
  document.body.classList.toggle("is-stale", Boolean(text));
  write(byId("fresh"), text ? "" : `● live ${clock(latest.clock_s)}`);
  controls.update(latest, isHeard());
}

async function poll() {
  // An answer is as old as its question, however long the network held it.
  const sentMs = Date.now();
  const status = await load("status.json");
  try {
    if (status && run?.name !== status.page.run) await startRun(status.page.run);
    if (!status || run?.name !== status.page.run) return;
    if (status.page.has_ground && !run.hasGround) showGround(run);
    const scene = sceneOf(status);
    showPanel(status, controls);
    run.map.show(scene);
    // Only what was drawn counts as heard.
    [latest, askedMs] = [status, sentMs];
    showStaleness();
    if (run.site.has_side_view && window.Plotly) await showSide(status, scene);
  } finally {
    setTimeout(poll, status ? POLL_MS : 4 * POLL_MS);
  }
}

setInterval(showStaleness, 250);
poll();
