// Words and small tools for every script of the report and the live page.
"use strict";

const COLOUR = {
  ink: "#17202b", soft: "#44505e", grid: "#eceff3", flown: "#0b5fd6", planned: "#d97706",
  good: "#15803d", bad: "#c81e1e", view: "rgba(250, 204, 21, 0.22)", viewEdge: "#dcb320",
};
// Red is kept for trouble. Each of these carries white text.
const AIRCRAFT_COLOURS = [COLOUR.flown, "#a21caf", "#00756a", "#9a4d00", "#4c2fb8", "#56650a"];
const STATES = {
  connecting: "Connecting", preflight: "Preflight checks", "awaiting-consent": "Waiting for consent to arm",
  "entering-guided": "Taking control", arming: "Arming", "taking-off": "Taking off",
  transit: "Flying out", covering: "Covering", holding: "Holding",
  overridden: "Pilot or failsafe in control", returning: "Returning", landing: "Landing",
  ready: "Ready to launch", grounded: "Grounded", watching: "Watching", ending: "Ending", ended: "Ended",
};

const byId = (id) => document.getElementById(id);
const column = (rows, index) => rows.map((row) => row[index]);
const colourOf = (number) => AIRCRAFT_COLOURS[number % AIRCRAFT_COLOURS.length];
const shortened = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);
const counted = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
const metres = (value, digits = 0) =>
  `${(Number(value.toFixed(digits)) + 0).toLocaleString("en", { minimumFractionDigits: digits })} m`;

function clock(seconds) {
  const text = new Date(Math.floor(seconds) * 1000).toISOString();
  const hours = Math.floor(seconds / 3600);
  return hours ? `${hours}:${text.slice(14, 19)}` : text.slice(14, 19).replace(/^0/, "");
}

function extent(values) {
  return values.reduce(([low, high], v) => [Math.min(low, v), Math.max(high, v)], [Infinity, -Infinity]);
}

// Children that are strings become text, so nobody's name can become markup.
function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// Text that is written again is read out again by a screen reader, and loses its selection.
function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Keeps one view for each item in `views`, a Map: made when it first comes, and removed when it has gone.
function keepViews(views, items, keyOf, make) {
  const keys = new Set(items.map(keyOf));
  for (const [key, view] of views) {
    if (keys.has(key)) continue;
    view.remove();
    views.delete(key);
  }
  items.forEach((item, number) => {
    if (!views.has(keyOf(item))) views.set(keyOf(item), make(item, number));
    views.get(keyOf(item)).update(item);
  });
}
