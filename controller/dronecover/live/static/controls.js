// The live page's buttons and taps. The controller judges every command; this asks first and shows its answer.
"use strict";

const COMMANDS = { hold: "Hold", resume: "Resume", return: "Return", land: "Land", ready: "Ready", down: "Down" };
const ANSWER_WAIT_MS = 4000;
const SHOWN_MS = 4500;
const REFUSED_SHOWN_MS = 12000;
// The second half of a double tap must not answer the question that the first half raised.
const READING_MS = 500;
const MOTORS = {
  ready: "Motors may start at once, or on any later alarm. Is everyone clear?",
  resume: "Motors may start at once, or on any later alarm. Is everyone clear?",
  place: "An aircraft may start its motors and launch. Is everyone clear?",
  return: "Another aircraft may start its motors to take over. Is everyone clear?",
  land: "It comes down where it is, and another may start its motors to take over. Is everyone clear?",
  down: "Only if you have seen it on the ground and out of the way. Another may then start its motors and fly there. Is everyone clear?",
};

class Controls {
  constructor() {
    Object.assign(this, { status: null, isHeard: false, access: "off", rows: [], pending: null, map: null });
    byId("all").append(this.row(null));
    byId("no").onclick = () => this.closeQuestion();
    byId("yes").onclick = () => {
      const { request } = this.pending;
      this.closeQuestion();
      this.send({ ...request, confirmed: true });
    };
    addEventListener("keydown", (event) => event.key === "Escape" && this.closeQuestion());
    addEventListener("hashchange", () => this.takeSecret());
    this.takeSecret();
  }

  // The secret leaves the address bar, where a screenshot or a passer-by would get it. A reload keeps it.
  takeSecret() {
    if (/^#[\w-]+$/.test(location.hash)) sessionStorage.setItem("secret", location.hash.slice(1));
    history.replaceState(null, "", location.pathname);
    this.secret = sessionStorage.getItem("secret");
    this.checkedRun = null;
  }

  call(path, options) {
    const headers = { Authorization: `Bearer ${this.secret}`, "Content-Type": "application/json" };
    return fetch(path, { headers, signal: AbortSignal.timeout(ANSWER_WAIT_MS), ...options });
  }

  // Each start of the controller has its own secret. The operator learns that now, and not in an emergency.
  async checkAccess({ run, has_controls }) {
    if (this.checkedRun === run) return;
    this.checkedRun = run;
    this.access = has_controls ? "locked" : "off";
    if (!has_controls || !this.secret) return;
    try {
      this.access = (await this.call("access")).ok ? "open" : "wrong";
    } catch {
      this.checkedRun = null;
    }
  }

  // The buttons for the aircraft of this name, or with null for all.
  row(aircraft) {
    const offered = Object.entries(COMMANDS).filter(([command]) => aircraft !== null || command !== "down");
    const buttons = offered.map(([command, text]) =>
      Object.assign(element("button", "", text), {
        type: "button", value: command, disabled: true, ariaLabel: `${text} ${aircraft ?? "all aircraft"}`,
        onclick: () => this.order(command, aircraft),
      }));
    const node = element("div", "orders", ...buttons);
    this.rows.push({ aircraft, node, buttons });
    return node;
  }

  // Down is for an aircraft without a link, and all else for fresh data.
  mayCommand(aircraft, command = null) {
    if (!this.isHeard || this.access !== "open") return false;
    const own = this.status.aircraft.find((each) => each.name === aircraft);
    return command === "down" ? own?.link.up === false : !this.status.page.stale && !own?.stale;
  }

  update(status, isHeard) {
    Object.assign(this, { status, isHeard });
    this.checkAccess(status.page);
    const isOpen = this.access === "open";
    document.body.classList.toggle("has-controls", isOpen);
    byId("all").hidden = !isOpen || status.aircraft.length < 2;
    this.rows = this.rows.filter(({ node }) => node.isConnected);
    for (const { aircraft, node, buttons } of this.rows) {
      const own = status.aircraft.find((each) => each.name === aircraft);
      const isNext = { ready: own?.state === "grounded", resume: own ? own.state === "holding" || own.is_barred : status.aircraft.every((each) => each.is_barred) };
      const isHidden = { ready: status.kind !== "watch", down: status.kind !== "watch" || own?.link.up };
      node.hidden = !isOpen;
      for (const button of buttons) {
        button.hidden = Boolean(isHidden[button.value]);
        button.disabled = !this.mayCommand(aircraft, button.value);
        button.classList.toggle("is-next", Boolean(isNext[button.value]));
      }
    }
    const asked = this.pending?.request;
    if (asked && !this.mayCommand(asked.aircraft, asked.command)) {
      this.closeQuestion();
      const cause = asked.command === "down" && isHeard ? "the aircraft is heard again" : "the page stopped being live";
      this.tell(`Not sent: ${cause}.`, "is-refused");
    }
  }

  order(command, aircraft) {
    const who = aircraft === null ? "all aircraft" : shortened(aircraft, 40);
    const request = { command, aircraft };
    const startsMotors = this.status.page.starts_motors[aircraft === null ? "all" : "one"].includes(command);
    const question = { ready: `Let ${who} launch?`, down: `Declare ${who} down?` }[command] ?? `${COMMANDS[command]} ${who}?`;
    if (startsMotors) this.ask(request, question, MOTORS[command], true);
    else if (command === "land") this.ask(request, question, "An aircraft that lands comes down where it is, not on its pad.");
    else {
      this.closeQuestion();
      this.send(request);
    }
  }

  // Returns whether the tap was taken.
  tap({ target, spot }) {
    if (!this.mayCommand(null)) return false;
    const aimed = this.map.aimed(spot);
    if (target) {
      const question = `Remove target ${shortened(target.id, 40)}?`;
      this.ask({ command: "remove", target: target.id }, question, "It comes back if a detector reports it again.", false, target.spot);
    } else if (!aimed) {
      this.closeQuestion();
      this.tell(`To place a target, tap ${this.map.site.kind === "area" ? "inside the area" : "the barrier"}.`, "is-hint");
    } else {
      const [east_m, north_m] = aimed;
      const startsMotors = this.status.page.starts_motors.all.includes("place");
      const consequence = startsMotors ? MOTORS.place : "The aircraft will move to see it.";
      this.ask({ command: "place", east_m, north_m }, "Place a target here?", consequence, startsMotors, aimed);
    }
    return true;
  }

  // The question does not block the page: Hold stays one tap away.
  ask(request, question, consequence, startsMotors = false, spot = null) {
    this.closeQuestion();
    const [dialog, yes] = [byId("question"), byId("yes")];
    this.map.pin.put(spot);
    write(byId("asked"), question);
    write(byId("consequence"), consequence);
    write(yes, COMMANDS[request.command] ?? { place: "Place", remove: "Remove" }[request.command]);
    dialog.classList.toggle("starts-motors", startsMotors);
    yes.disabled = true;
    this.pending = { request, timer: setTimeout(() => (yes.disabled = false), READING_MS) };
    byId("answer").hidden = true;
    dialog.show();
    // Over the map, so that it covers no button, and in the half without the pin.
    const { top, bottom } = byId("above").getBoundingClientRect();
    const isPinLow = spot && this.map.pin.node.getBoundingClientRect().top > (top + bottom) / 2;
    dialog.style.top = `${Math.max(4, isPinLow ? top : bottom - dialog.offsetHeight)}px`;
  }

  closeQuestion() {
    clearTimeout(this.pending?.timer);
    this.pending = null;
    this.map?.pin.put(null);
    byId("question").close();
  }

  // It is never sent twice. The stamp lets the controller refuse one that was held up on the way.
  async send(request) {
    const turn = this.tell("Sending…", "is-waiting");
    let answer = { obeyed: false, text: "No answer came. The command may or may not have been obeyed: check the aircraft." };
    try {
      const body = JSON.stringify({ ...request, stamp_s: this.status.page.stamp_s });
      answer = await (await this.call("command", { method: "POST", body })).json();
    } catch {
      // The answer above stands.
    }
    // A later command's answer is not covered by good news about an earlier one.
    const whose = request.aircraft && this.status.aircraft.length > 1 ? ` by ${shortened(request.aircraft, 40)}` : "";
    if (!answer.obeyed) this.tell(answer.text, "is-refused");
    else if (turn === this.turn) this.tell(answer.text + whose, "");
  }

  tell(text, look) {
    Object.assign(byId("answer"), { textContent: shortened(text, 300), className: look, hidden: false });
    clearTimeout(this.turn);
    this.turn = setTimeout(() => (byId("answer").hidden = true), look === "is-refused" ? REFUSED_SHOWN_MS : SHOWN_MS);
    return this.turn;
  }
}
