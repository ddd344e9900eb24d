// What moves on the map: aircraft and targets, and the labels beside them.
// A spot is [east, north] in metres, which Leaflet wants the other way round.
"use strict";

const LABEL_HEIGHT_PX = 20;
const LETTER_WIDTH_PX = 9;

// Under a line, so that it shows on a dark photograph.
const CASING = { color: "#fff", weight: 5.5, opacity: 0.8 };

const onMap = ([east, north]) => L.latLng(north, east);
const stroke = (spots, style) => L.polyline(spots.map(onMap), { interactive: false, ...style });
const outline = (spots, style) => L.polygon(spots.map(onMap), { interactive: false, ...style });

// A symbol of fixed size on the screen, with a label that `placeLabels` may move or hide.
class Mark {
  constructor(map, className, { colour, rank = 0, radiusPx = 9 } = {}) {
    Object.assign(this, { map, className, radiusPx, spot: null });
    [this.symbol, this.label] = [element("i", ""), element("span", "")];
    this.node = element("div", `mark ${className}`, this.symbol, this.label);
    if (colour) this.node.style.setProperty("--own", colour);
    const icon = L.divIcon({ html: this.node, className: "", iconSize: [0, 0] });
    this.marker = L.marker([0, 0], { icon, interactive: false, keyboard: false, zIndexOffset: rank * 10000 });
  }

  put(spot, text = "", look = "") {
    if (!spot) this.marker.remove();
    else if (String(spot) !== String(this.spot)) this.marker.setLatLng(onMap(spot)).addTo(this.map);
    this.spot = spot;
    this.node.className = `mark ${this.className} ${look}`;
    write(this.label, text);
  }

  remove() {
    this.marker.remove();
  }
}

// A target is { id, spot, look }, where `look` is seen, unseen, unserved or gone. It has a `key` if ids repeat.
class TargetMark extends Mark {
  constructor(map) {
    super(map, "target", { rank: 3 });
  }

  update(target) {
    this.target = target;
    this.put(target.spot, target.look === "gone" ? "" : shortened(target.id, 14), target.look);
  }
}

// An aircraft is { name, spot, heading, note, isStale, view, track, pad, waypoint }; only the name is sure.
class AircraftMarks {
  constructor(map, colour) {
    this.view = outline([], { color: colour, weight: 2, fillOpacity: 0.16, className: "footprint" });
    [this.viewCasing, this.trackCasing] = [outline([], { ...CASING, fillOpacity: 0.12 }), stroke([], CASING)];
    this.track = stroke([], { color: colour, weight: 3, className: "track" });
    this.leg = stroke([], { color: colour, weight: 2, dashArray: "2 7" });
    this.lines = L.layerGroup([this.viewCasing, this.view, this.trackCasing, this.track, this.leg]).addTo(map);
    this.pad = new Mark(map, "pad", { colour, radiusPx: 12 });
    this.waypoint = new Mark(map, "waypoint", { colour, rank: 1 });
    this.body = new Mark(map, "aircraft", { colour, rank: 2, radiusPx: 18 });
  }

  update({ name, spot, heading, note, isStale, view, track, pad, waypoint }) {
    for (const line of [this.viewCasing, this.view]) line.setLatLngs((view ?? []).map(onMap));
    for (const line of [this.trackCasing, this.track]) line.setLatLngs((track ?? []).map(onMap));
    this.leg.setLatLngs(spot && waypoint ? [spot, waypoint].map(onMap) : []);
    this.pad.put(pad);
    this.waypoint.put(waypoint);
    this.body.put(spot, [shortened(name, 12), note].filter(Boolean).join(" · "), isStale ? "is-old" : "");
    this.body.symbol.style.rotate = `${heading ?? 0}deg`;
  }

  remove() {
    for (const part of [this.lines, this.pad, this.waypoint, this.body]) part.remove();
  }
}

// Gives each label, in order, the first side of its symbol where it is on the map and covers nothing.
function placeLabels(map, marks) {
  const whole = L.bounds([0, 0], map.getSize());
  const shown = marks.filter((mark) => mark.spot);
  const points = shown.map((mark) => map.latLngToContainerPoint(onMap(mark.spot)));
  const reach = (mark) => [mark.radiusPx - 2, mark.radiusPx - 2];
  const symbols = shown.map((mark, i) => L.bounds(points[i].subtract(reach(mark)), points[i].add(reach(mark))));
  const taken = symbols.filter((box) => whole.overlaps(box));
  shown.forEach((mark, index) => {
    if (!mark.label.textContent) return;
    const size = L.point(mark.label.textContent.length * LETTER_WIDTH_PX + 8, LABEL_HEIGHT_PX);
    const gap = mark.radiusPx + 1;
    const far = 22; // Clear of an aircraft that is right over a target.
    const sides = [
      [gap, -size.y / 2], [-gap - size.x, -size.y / 2], [-size.x / 2, -gap - size.y], [-size.x / 2, gap],
      [-far - size.x, -size.y / 2], [-size.x / 2, far],
      [gap, -size.y * 1.6], [gap, size.y * 0.6], [-gap - size.x, -size.y * 1.6], [-gap - size.x, size.y * 0.6],
    ];
    const boxOf = (side) => L.bounds(points[index].add(side), points[index].add(side).add(size));
    const isFree = (side) => whole.contains(boxOf(side)) && !taken.some((box) => box.overlaps(boxOf(side)));
    const isAircraft = mark.className === "aircraft";
    if (isAircraft) sides.unshift(sides[3], sides[2]); // Its label is long, and would hide more of its view at the side.
    const side = (isAircraft ? sides : sides.slice(0, 6)).find(isFree) ?? (isAircraft ? sides[0] : null);
    mark.label.hidden = !side;
    if (!side) return;
    taken.push(boxOf(side));
    // The width is a guess, so the label is held by the edge that faces its symbol.
    const share = side[0] > 0 ? 0 : side[0] === -size.x / 2 ? 0.5 : 1;
    mark.label.style.translate = `calc(${side[0] + share * size.x}px - ${share * 100}%) ${side[1]}px`;
  });
}
