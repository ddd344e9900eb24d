// Asks the controller for its status, one request at a time, and says so when that is old.
"use strict";

const POLL_MS = 250;
const GIVE_UP_MS = 4000;
const STALE_MS = 2500;
const MOST_TRAIL = 2000;
const GHOST_MS = 5000;
const STATES = {
  connecting: "Connecting", preflight: "Preflight checks", "awaiting-consent": "Waiting for consent to arm",
  "entering-guided": "Entering GUIDED", arming: "Arming", "taking-off": "Taking off",
  transit: "Flying to the station", covering: "Covering", holding: "Holding",
  overridden: "The pilot or a failsafe has the aircraft", returning: "Returning", landing: "Landing",
  ended: "Ended",
};

let latest = null;
let heardMs = 0;
let trail = [];
let known = new Map();

function tile(id, value, detail, tone = "") {
  const [, big, small] = byId(id).children;
  big.textContent = value;
  big.className = tone;
  small.textContent = detail;
}

function fill(id, tag, lines) {
  const key = JSON.stringify(lines);
  if (byId(id).shown === key) return;
  byId(id).shown = key;
  byId(id).replaceChildren(
    ...lines.map(([textContent, className]) => Object.assign(document.createElement(tag), { textContent, className })),
  );
}

function names(ids, count) {
  return ids.slice(0, 5).join(", ") + (count > 5 ? ` and ${count - 5} more` : "");
}

function showFigures(status) {
  const { position, battery, link, rejected } = status;
  document.title = `${status.name}: ${status.state}`;
  byId("state").textContent = `${status.name}: ${STATES[status.state] ?? status.state}`;
  byId("state").className = ["holding", "overridden"].includes(status.state) ? "bad" : "";
  byId("reason").textContent = status.reason ?? "";

  const unseen = status.out_of_view_count;
  tile("targets", `${status.target_count - unseen} of ${status.target_count}`,
    unseen ? `not ${status.out_of_view[0].slice(0, 14)}${unseen > 1 ? ` and ${unseen - 1} more` : ""}` : "",
    unseen ? "bad" : "");
  tile("aircraft", position ? metres(position.height_m, 1) : "–",
    `${status.mode ?? "no mode"}, ${status.armed ? "armed" : "disarmed"}`);
  const volts = battery.voltage_v === null ? null : `${battery.voltage_v.toFixed(1)} V`;
  if (battery.percent === null) tile("battery", volts ?? "–", "charge not reported");
  else tile("battery", `${battery.percent.toFixed(0)}%`, volts ?? "", battery.percent <= status.site.reserve_pct ? "bad" : "");
  tile("link", link.up ? "up" : "down",
    link.position_age_s === null ? "no position" : `position ${link.position_age_s.toFixed(1)} s old`, link.up ? "good" : "bad");
  tile("flown", metres(status.flown_m, 1), `${status.policy} planned ${metres(status.planned_m)}`, "flown");
  const isBound = status.optimum_is_lower_bound;
  tile("optimum", (isBound ? "≥ " : "") + metres(status.optimum_m, 1), isBound ? "a lower bound" : "shortest possible path");
  tile("ratio", status.ratio === null ? "–" : (isBound ? "≤ " : "") + status.ratio.toFixed(2),
    isBound ? "flown ÷ lower bound" : "flown ÷ optimum");
  const reasons = Object.entries(rejected);
  const rejectedTotal = reasons.reduce((sum, [, count]) => sum + count, 0);
  tile("broker", status.broker.up ? "up" : "down",
    `${rejectedTotal} message${rejectedTotal === 1 ? "" : "s"} rejected`, status.broker.up ? "good" : "bad");

  const faults = status.faults.map((text) => [text, ""]);
  if (status.uncovered_count) {
    faults.unshift([`Cannot be covered within the limits: ${names(status.uncovered, status.uncovered_count)}`, "bad"]);
  }
  fill("faults", "p", faults);
  byId("faults").hidden = !faults.length;
  const messages = status.messages.map((m) => [`${clock(m.clock_s)}  ${m.text}`, m.level === "info" ? "" : "bad"]).reverse();
  if (reasons.length) messages.push([`Rejected: ${reasons.map(([why, count]) => `${count} ${why}`).join(", ")}`, "soft"]);
  fill("messages", "li", messages.length ? messages : [["None yet.", "soft"]]);
}

// A target that has left stays for a moment as a ring, so that its leaving can be seen.
function targetsOf(status) {
  const now = performance.now();
  const isWhole = status.targets.length >= status.target_count;
  const ghosts = [...known].filter(([, target]) => isWhole && now - target.seenMs < GHOST_MS);
  known = new Map(ghosts.map(([id, target]) => [id, { ...target, look: "gone" }]));
  for (const { id, along_m, cross_m, served, in_view } of status.targets) {
    const look = in_view ? "seen" : served ? "unseen" : "unserved";
    known.set(id, { id, along: along_m, cross: cross_m, look, seenMs: now });
  }
  return [...known.values()];
}

function showViews(status) {
  const { site, position, waypoint, view } = status;
  const place = position && [position.along_m, position.cross_m, position.height_m];
  if (place && !(trail.length && Math.hypot(...place.map((value, i) => value - trail.at(-1)[i])) < 0.2)) {
    trail = [...trail.slice(1 - MOST_TRAIL), place];
  }
  const targets = targetsOf(status);
  const spots = [...trail, ...targets.map((target) => [target.along, target.cross, 0])];
  if (waypoint) spots.push([waypoint.along_m, 0, waypoint.height_m]);
  if (!spots.length) spots.push([0, 0, 0], [site.length_m, 0, 0]);
  // In steps, so that the axes do not creep with every update.
  const stepped = ([low, high]) => [Math.floor(low / 20) * 20, Math.ceil(high / 20) * 20];
  const scene = {
    site, place, view, trail, targets,
    along: stepped(padded(extent(column(spots, 0)), 80)),
    cross: stepped(padded(extent([0, ...column(spots, 1), ...column(view ?? [], 1)]), 40)),
    top: stepped([0, 1.05 * extent([site.floor_m * 2, ...column(spots, 2)])[1]])[1],
  };
  const goal = waypointTrace("waypoint", waypoint ? [[waypoint.along_m, waypoint.height_m]] : []);
  return Promise.all([drawSide(scene, [goal]), drawPlan(scene)]);
}

function staleness() {
  if (!latest) return "Waiting for the controller…";
  const silentMs = Date.now() - heardMs;
  if (silentMs > STALE_MS) {
    if (latest.state === "ended") return "The mission has ended, and the controller has stopped.";
    return `NOT LIVE: nothing from the controller for ${Math.round(silentMs / 1000)} s. This is the last that it said.`;
  }
  const age = latest.link.position_age_s;
  if (!latest.link.up) return "NOT LIVE: the controller has no link to the autopilot.";
  if (age > latest.site.position_stale_s) return `NOT LIVE: the aircraft's last position is ${Math.round(age)} s old.`;
  if (age === null && latest.position) return "NOT LIVE: the aircraft has stopped reporting its position.";
  return "";
}

function showStaleness() {
  const text = staleness();
  if (byId("stale").textContent !== text) byId("stale").textContent = text;
  byId("stale").hidden = !text;
  byId("stale").classList.toggle("is-over", latest?.state === "ended");
  document.body.classList.toggle("is-stale", Boolean(text));
  byId("fresh").textContent = text ? "" : `● live ${clock(latest.clock_s)}`;
}

async function ask() {
  try {
    const answer = await fetch("status.json", { signal: AbortSignal.timeout(GIVE_UP_MS) });
    return answer.ok ? await answer.json() : null;
  } catch {
    return null; // The banner tells of it.
  }
}

async function poll() {
  const status = await ask();
  try {
    if (!status) return;
    if (latest && status.clock_s < latest.clock_s) trail = []; // Another mission, at the same address.
    showFigures(status);
    await showViews(status);
    // Only what was drawn counts as heard.
    [latest, heardMs] = [status, Date.now()];
    showStaleness();
  } finally {
    setTimeout(poll, status ? POLL_MS : 4 * POLL_MS);
  }
}

setInterval(showStaleness, 500);
poll();
