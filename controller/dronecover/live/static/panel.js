// The live page's words and figures: the heading, a card for each aircraft, faults and messages.
"use strict";

const ACCESS = {
  off: "This page is read-only.",
  locked: "This page is read-only. For the controls, open the whole address that the controller printed.",
  wrong: "The controls are off: the secret is not this controller's. Open the address that it printed when it last started.",
  open: "Tap the map to place a target, or a target to remove it.",
};

const BARRED = { ready: "Ready, but barred", grounded: "Grounded, barred" };

const MOST_LISTED = 6;

const cards = new Map();
const stateName = (state) => STATES[state] ?? state;

class Card {
  constructor(name, number, site, controls) {
    this.site = site;
    [this.state, this.battery] = [element("b", "state"), element("b", "battery")];
    [this.facts, this.note] = [element("p", "facts"), element("p", "note")];
    this.charge = Object.assign(element("meter", ""), { max: 100, low: site.reserve_pct, high: 50, optimum: 100 });
    const heading = element("p", "", element("b", "name", name), this.state, this.charge, this.battery);
    this.node = element("div", "card", element("div", "", heading, this.facts, this.note), controls.row(name));
    this.node.style.setProperty("--own", colourOf(number));
    byId("fleet").append(this.node);
  }

  update(aircraft) {
    const { state, battery, stale, faults } = aircraft;
    write(this.state, (aircraft.is_barred && BARRED[state]) || stateName(state));
    this.state.classList.toggle("bad", ["holding", "overridden"].includes(state));
    const volts = battery.voltage_v === null ? null : `${battery.voltage_v.toFixed(1)} V`;
    const hasCharge = battery.percent !== null;
    write(this.battery, hasCharge ? `${battery.percent.toFixed(0)}%` : (volts ?? ""));
    this.battery.classList.toggle("bad", hasCharge && battery.percent <= this.site.reserve_pct);
    Object.assign(this.charge, { value: battery.percent ?? 0, hidden: !hasCharge });
    const facts = aircraft.armed
      ? [heightOf(aircraft) && `${heightOf(aircraft)} up`, counted(aircraft.target_count, "target"), "armed"]
      : ["disarmed"];
    write(this.facts, [...facts, aircraft.mode, hasCharge && volts, faults.length && counted(faults.length, "warning")].filter(Boolean).join(" · "));
    // On the pad, faults that keep nothing from happening are only listed below the cards.
    const trouble = stale ? `NOT LIVE: ${stale}` : !["ready", "grounded"].includes(state) && faults[0];
    write(this.note, trouble || whyNoLaunch(aircraft) || aircraft.reason || "");
    this.note.title = this.note.textContent;
    this.note.className = `note ${trouble ? "bad" : "soft"}`;
    this.node.classList.toggle("is-old", Boolean(stale));
  }

  remove() {
    this.node.remove();
  }
}

const whyNoLaunch = (aircraft) => aircraft.why_no_launch && `Cannot launch: ${aircraft.why_no_launch}`;
const heightOf = (aircraft) => (aircraft.above_ground_m === null ? "" : metres(aircraft.above_ground_m));

function tile(id, value, detail, tone = "") {
  const [, big, small] = byId(id).children;
  write(big, value);
  big.className = tone;
  write(small, detail);
}

function fill(id, tag, lines, childrenOf = (text) => [text]) {
  const key = JSON.stringify(lines);
  if (byId(id).shown === key) return;
  byId(id).shown = key;
  byId(id).replaceChildren(...lines.map(([text, className]) => element(tag, className, ...childrenOf(text))));
}

function showHeading(status) {
  const heading = `${status.name}: ${stateName(status.state)}`;
  document.title = heading;
  write(byId("state"), heading);
  const barred = status.aircraft.filter((each) => each.is_barred).length;
  const isStuck = status.can_launch === false;
  write(byId("barred"), barred === status.aircraft.length ? "Launches barred" : isStuck ? "Cannot launch" : `${barred} barred`);
  byId("barred").hidden = !barred && !isStuck;
  const [count, unseen] = [status.target_count, status.out_of_view_count];
  write(byId("targets"), count ? `${count - unseen} of ${count} in view` : "No targets");
  byId("targets").className = unseen ? "bad" : "";
}

function showTiles(status) {
  const isWatch = status.kind === "watch";
  for (const id of ["flown", "optimum", "ratio"]) byId(id).hidden = isWatch;
  if (!isWatch) {
    const isBound = status.optimum_is_lower_bound;
    tile("flown", metres(status.flown_m, 1), `${status.policy} planned ${metres(status.planned_m)}`, "flown");
    tile("optimum", (isBound ? "≥ " : "") + metres(status.optimum_m, 1), isBound ? "a lower bound" : "shortest possible path");
    tile("ratio", status.ratio === null ? "–" : (isBound ? "≤ " : "") + status.ratio.toFixed(2),
      isBound ? "flown ÷ lower bound" : "flown ÷ optimum");
  }
  const rejected = Object.values(status.rejected).reduce((sum, count) => sum + count, 0);
  tile("broker", status.broker.up ? "up" : "down", `${counted(rejected, "message")} rejected`, status.broker.up ? "good" : "bad");
}

function showFaults(status, access) {
  const isWatch = status.kind === "watch";
  const whose = (text) => status.aircraft.filter((each) => each.faults.includes(text)).map((each) => each.name).join(", ");
  const texts = [...new Set(status.aircraft.flatMap((each) => each.faults))].map((text) => (isWatch ? `${whose(text)}: ${text}` : text));
  // A card has room for only the start of a reason.
  const isUntold = (each) => each.why_no_launch && !status.reason.includes(`${each.name}: ${each.why_no_launch}`);
  const waits = status.aircraft.filter(isUntold).map((each) => `${each.name} cannot launch: ${each.why_no_launch}`);
  const faults = [...waits, ...texts, ...status.page.notes].map((text) => [text, ""]);
  if (status.uncovered_count) {
    const more = status.uncovered_count > 5 ? ` and ${status.uncovered_count - 5} more` : "";
    const what = isWatch ? "No aircraft covers" : "Cannot be covered within the limits";
    faults.unshift([`${what}: ${status.uncovered.slice(0, 5).join(", ")}${more}`, "bad"]);
  }
  if (status.outrunning.length) {
    const more = status.outrunning.length > 5 ? ` and ${status.outrunning.length - 5} more` : "";
    faults.unshift([`Too fast to follow: ${status.outrunning.slice(0, 5).join(", ")}${more}`, "bad"]);
  }
  if (access === "wrong") faults.unshift([ACCESS.wrong, "bad"]);
  if (status.can_launch === false) faults.unshift([status.reason || "no aircraft can launch", "bad"]);
  else if (isWatch && status.reason) faults.unshift([status.reason, ""]);
  fill("faults", "p", faults);
  byId("faults").hidden = !faults.length;
}

const nameOf = ({ id, label }) => (label ? `${id} (${label})` : id);

function targetFacts({ in_view, px_per_m, speed_mps, outruns }) {
  // Only a target in some picture has a detail.
  const view = !in_view && (px_per_m ? "too coarse" : "not in view");
  const facts = [outruns && "too fast", view, px_per_m && `${Math.floor(px_per_m)} px/m`, speed_mps && `${speed_mps.toFixed(1)} m/s`];
  return facts.filter(Boolean).join(" · ") || "in view";
}

// Those in trouble come first. The status has them by their last fix, which would shuffle the list.
function showTargets(status) {
  const trouble = (target) => 2 * Boolean(target.outruns) + !target.in_view;
  const listed = [...status.targets].sort((a, b) => trouble(b) - trouble(a) || (a.id < b.id ? -1 : 1)).slice(0, MOST_LISTED);
  const rows = listed.map((target) => [[nameOf(target), targetFacts(target)], trouble(target) ? "bad" : ""]);
  if (status.target_count > listed.length) rows.push([[`and ${status.target_count - listed.length} more`, ""], "soft"]);
  fill("target-list", "li", rows, ([name, facts]) => [element("bdi", "", name), element("span", "", facts)]);
  byId("followed").hidden = !listed.length;
}

function showMessages(status) {
  const messages = status.messages.map((m) => [`${clock(m.clock_s)}  ${m.text}`, { info: "", warning: "warned" }[m.level] ?? "bad"]).reverse();
  const reasons = Object.entries(status.rejected).map(([why, count]) => `${count} ${why}`);
  if (reasons.length) messages.push([`Rejected: ${reasons.join(", ")}`, "soft"]);
  fill("messages", "li", messages.length ? messages : [["None yet.", "soft"]]);
}

function showPanel(status, controls) {
  showHeading(status);
  keepViews(cards, status.aircraft, (each) => each.name, (each, number) => new Card(each.name, number, status.site, controls));
  showTiles(status);
  showFaults(status, controls.access);
  showTargets(status);
  showMessages(status);
  write(byId("access"), `${controls.access === "wrong" ? ACCESS.off : ACCESS[controls.access]} Tracks start when the page was opened.`);
}
