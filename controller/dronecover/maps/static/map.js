// The view from above, which the report and the live page share: north up, in metres from the site's origin.
"use strict";

const FINGER_PX = 24;
const LEAST_SPAN_M = 60;
// On a larger site a footprint would be a speck, so the map starts by following the aircraft.
const LARGEST_OVERVIEW_M = 2500;
const LEGEND = [
  ["target seen", "in view"], ["target unseen", "out of view"], ["target unserved", "not covered"],
  ["target gone", "left"], ["pad", "pad"], ["waypoint", "waypoint"], ["swatch view", "camera's view"],
  ["swatch corridor", "corridor"], ["swatch exclusion", "no-fly zone"], ["swatch inclusion", "fence"],
];

function mapControl(position, node) {
  L.DomEvent.disableClickPropagation(node);
  return Object.assign(L.control({ position }), { onAdd: () => node });
}

function boundsOf(spots) {
  const bounds = L.latLngBounds(spots.map(onMap));
  const { lat, lng } = bounds.getCenter();
  const half = LEAST_SPAN_M / 2;
  return bounds.extend([lat - half, lng - half]).extend([lat + half, lng + half]);
}

function encloses(ring, [east, north]) {
  const crossings = ring.slice(1).filter(([east2, north2], index) => {
    const [east1, north1] = ring[index];
    return north1 > north !== north2 > north && east < east1 + ((north - north1) / (north2 - north1)) * (east2 - east1);
  });
  return crossings.length % 2 === 1;
}

// `site` has kind, spots, corridor_m and zones. `onTap` gets a spot, or the target that was tapped.
class SiteMap {
  constructor(id, site, onTap = () => false) {
    Object.assign(this, { site, aircraft: new Map(), targets: new Map(), scene: { aircraft: [], targets: [] } });
    this.map = L.map(id, {
      crs: L.CRS.Simple, minZoom: -9, maxZoom: 6, zoomSnap: 0, attributionControl: false, doubleClickZoom: false,
      // Marks that are moved during a zoom's animation would land in the wrong place.
      zoomAnimation: false, renderer: L.svg({ padding: 1 }),
    }).setView([0, 0], 0);
    this.map.createPane("pictures").style.zIndex = 200;
    this.map.createPane("contours").style.zIndex = 300;
    this.drawSite();
    this.zones = L.layerGroup().addTo(this.map);
    this.paths = L.layerGroup().addTo(this.map);
    this.pin = new Mark(this.map, "pin", { rank: 4 });
    this.addControls(id);
    this.listen(onTap);
    const [width, height] = [0, 1].map((axis) => extent(column(site.spots, axis))).map(([low, high]) => high - low);
    this.frame(Math.max(width, height) > LARGEST_OVERVIEW_M ? "follow" : "site");
  }

  drawSite() {
    const { map, site } = this;
    if (!site.kind) return;
    const { spots } = site;
    if (site.kind === "area") {
      outline(spots, { stroke: false, color: "#d9a400", fillOpacity: 0.2, className: "corridor" }).addTo(map);
    } else {
      // Going on past a ring's first corner rounds that one like the others.
      const around = site.kind === "ring" ? [...spots, spots[1]] : spots;
      const corridor = stroke(around, { color: "#d9a400", opacity: 0.2, lineCap: "butt", noClip: true, className: "corridor" });
      const toScale = () => corridor.setStyle({ weight: site.corridor_m / this.metresPerPixel });
      map.on("zoomend viewreset", toScale);
      toScale().addTo(map);
    }
    stroke(spots, CASING).addTo(map);
    stroke(spots, { color: COLOUR.ink, weight: 3, className: "barrier" }).addTo(map);
  }

  addControls(id) {
    const button = (framing, text, title) =>
      Object.assign(element("button", "", text), { type: "button", title, onclick: () => this.frame(framing) });
    this.buttons = {
      site: button("site", "Site", "Show the whole site"),
      follow: button("follow", "Follow", "Keep the aircraft and the targets on the map"),
    };
    mapControl("topright", element("div", "framing", ...Object.values(this.buttons))).addTo(this.map);
    mapControl("bottomright", element("div", "north", "N")).addTo(this.map);
    L.control.scale({ imperial: false, maxWidth: 130 }).addTo(this.map);
    this.keys = new Map(LEGEND.map(([look, text]) =>
      [look, element("span", "", element("span", `mark ${look}`, element("i", "")), text)]));
    this.caption = element("span", "caption");
    this.legend = element("div", "legend", ...this.keys.values(), this.caption);
    byId(id).after(this.legend);
  }

  listen(onTap) {
    const { map } = this;
    map.on("dragstart zoomstart keydown", () => this.isFraming || this.frame(null));
    map.on("moveend", () => this.label());
    map.on("click", ({ containerPoint, latlng }) => {
      const target = this.targetNear(containerPoint);
      if (onTap({ target, spot: [latlng.lng, latlng.lat] }) || !target) return;
      map.openPopup(element("b", "", target.id), onMap(target.spot), { closeButton: false, autoPan: false });
    });
    this.resizes = new ResizeObserver(() => {
      map.invalidateSize();
      this.fit(true);
    });
    this.resizes.observe(map.getContainer());
  }

  remove() {
    this.resizes.disconnect();
    this.legend.remove();
    this.map.remove();
  }

  get metresPerPixel() {
    return 2 ** -this.map.getZoom();
  }

  targetNear(point) {
    const awayPx = (target) => this.map.latLngToContainerPoint(onMap(target.spot)).distanceTo(point);
    const near = this.scene.targets.filter((target) => target.look !== "gone" && awayPx(target) <= FINGER_PX);
    return near.sort((a, b) => awayPx(a) - awayPx(b))[0];
  }

  // The spot of the site that a tap means, or null. A finger is wider than the corridor on most
  // maps, so a near miss counts as a tap on the barrier.
  aimed(spot) {
    const { kind, spots, corridor_m } = this.site;
    if (kind === "area" && encloses(spots, spot)) return spot;
    const [tap, corners] = [L.point(spot), spots.map((corner) => L.point(corner))];
    const nearest = corners.slice(1)
      .map((end, index) => L.LineUtil.closestPointOnSegment(tap, corners[index], end))
      .reduce((a, b) => (a.distanceTo(tap) <= b.distanceTo(tap) ? a : b));
    const missM = nearest.distanceTo(tap);
    const isPastEnd = kind === "line" && [corners[0], corners.at(-1)].some((end) => end.equals(nearest));
    const halfM = kind === "area" ? 0 : corridor_m / 2;
    if (missM < halfM && !isPastEnd) return spot;
    return missM <= halfM + FINGER_PX * this.metresPerPixel ? [nearest.x, nearest.y] : null;
  }

  // `framing` is "site", "follow", or null once the user has moved the map.
  frame(framing) {
    this.framing = framing;
    for (const [name, button] of Object.entries(this.buttons)) button.ariaPressed = name === framing;
    this.fit(true);
  }

  // A map that moves is hard to tap, so unless forced it waits until something is about to leave it.
  fit(isForced) {
    if (!this.framing || (this.pin.spot && !isForced)) return;
    const { aircraft, targets, reach = [] } = this.scene;
    // A leaning camera can see to the horizon, which must not set the scale.
    const isNear = (corner, spot) => Math.hypot(corner[0] - spot[0], corner[1] - spot[1]) < 2 * this.site.ceiling_m;
    const active = [
      ...aircraft.flatMap(({ spot, waypoint, view }) => [spot, waypoint, ...(view ?? []).filter((c) => isNear(c, spot))]),
      ...targets.map((target) => target.spot),
    ].filter(Boolean);
    const spots = this.framing === "follow" && active.length ? active : [...this.site.spots, ...reach, ...active];
    const [wanted, shown] = [boundsOf(spots), this.map.getBounds()];
    const isSpeck = this.framing === "follow" && this.map.getBoundsZoom(wanted) > this.map.getZoom() + 2.5;
    if (!isForced && !isSpeck && shown.pad(-0.02).contains(wanted)) return;
    this.isFraming = true;
    this.map.fitBounds(wanted.pad(this.framing === "follow" ? 0.3 : 0.06), { animate: false, padding: [14, 14] });
    this.isFraming = false;
  }

  label() {
    const bodies = [...this.aircraft.values()].flatMap((marks) => [marks.body, marks.pad]);
    placeLabels(this.map, [...bodies, ...this.targets.values(), ...(this.heights ?? [])]);
  }

  // The ground under the site: pictures, each with its url and its edges, and contour lines.
  showGround({ pictures, contours, caption }) {
    for (const { url, west, south, east, north, kind } of pictures) {
      L.imageOverlay(url, [[south, west], [north, east]], { pane: "pictures", className: kind }).addTo(this.map);
    }
    const style = { color: "#7a5a2b", opacity: 0.55, smoothFactor: 0.4, renderer: L.svg({ pane: "contours", padding: 1 }), className: "contour" };
    for (const { spots, is_major } of contours) stroke(spots, { ...style, weight: is_major ? 1.4 : 0.7 }).addTo(this.map);
    const middle = boundsOf(this.site.spots).getCenter();
    const awayM = ([east, north]) => Math.hypot(east - middle.lng, north - middle.lat);
    this.heights = contours.filter((contour) => contour.is_major).map(({ spots, amsl_m }) => {
      const mark = new Mark(this.map, "height", { radiusPx: 2 });
      mark.put(spots.reduce((a, b) => (awayM(a) < awayM(b) ? a : b)), metres(amsl_m));
      return mark;
    });
    write(this.caption, caption);
    this.label();
  }

  showZones(zones) {
    if (JSON.stringify(zones) === this.zonesShown) return;
    this.zonesShown = JSON.stringify(zones);
    this.zones.clearLayers();
    for (const { corners, is_inclusion } of zones) {
      const style = is_inclusion
        ? { fill: false, dashArray: "9 7", className: "inclusion" }
        : { fillOpacity: 0.25, className: "exclusion" };
      outline(corners, { ...CASING, fill: false }).addTo(this.zones);
      outline(corners, { color: COLOUR.bad, weight: 2, ...style }).addTo(this.zones);
    }
  }

  // A line that does not change with time, with its entry in the legend.
  addPath(spots, text, style) {
    stroke(spots, style).addTo(this.paths);
    if (this.keys.has(text)) return;
    const sample = element("span", "sample");
    sample.style.borderTop = `${Math.max(2, style.weight)}px ${style.dashArray ? "dashed" : "solid"} ${style.color}`;
    this.keys.set(text, element("span", "", sample, text));
    this.caption.before(this.keys.get(text));
  }

  // A scene has aircraft and targets, and may have more zones, and `reach`: spots that "Site" also shows.
  show(scene) {
    this.scene = scene;
    const zones = [...this.site.zones, ...(scene.zones ?? [])];
    this.showZones(zones);
    keepViews(this.aircraft, scene.aircraft, (each) => each.name, (_, number) => new AircraftMarks(this.map, colourOf(number)));
    keepViews(this.targets, scene.targets, (target) => target.key ?? target.id, () => new TargetMark(this.map));
    this.map.getContainer().classList.toggle("is-crowded", scene.targets.length > 60);
    const { kind } = this.site;
    this.hadUnserved ||= scene.targets.some((target) => target.look === "unserved");
    const isNeeded = {
      "target unserved": this.hadUnserved,
      "swatch corridor": kind && kind !== "area",
      "swatch exclusion": zones.some((zone) => !zone.is_inclusion),
      "swatch inclusion": zones.some((zone) => zone.is_inclusion),
    };
    for (const [look] of LEGEND) this.keys.get(look).hidden = !(look in isNeeded ? isNeeded[look] : kind);
    this.fit(!this.wasShown);
    this.wasShown = true;
    this.label();
  }
}
