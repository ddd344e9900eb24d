"""The rule on coverage: every target is in view at the end, unless it truly could not be."""

from tests.judge import division, view


def unseen(field, without=None):
    """The names of the targets that no flying aircraft has in view."""
    camera = field.config["camera"]
    aloft = [
        aircraft.now
        for aircraft in field.fleet
        if aircraft.now.is_flying and aircraft is not without
    ]
    return {
        name
        for name, target in field.targets.items()
        if not any(view.sees(camera, sample, target.place) for sample in aloft)
    }


def seen_by(field, aircraft):
    """The places of the targets that this aircraft has in view."""
    camera, now = field.config["camera"], aircraft.now
    places = [target.place for target in field.targets.values()]
    return [place for place in places if now.is_flying and view.sees(camera, now, place)]


def objections(field):
    missed = unseen(field)
    if not missed:
        return
    if field.is_watch:
        yield from _fleet_objections(field, missed)
        return
    if unnamed := missed - {*field.status["uncovered"], *field.status["out_of_view"]}:
        yield f"{sorted(unnamed)} are out of view, and the status does not say so"
    for name in sorted(missed):
        if _has_room_for(field, name, missed):
            yield f"{name} is out of view, though the limits leave room for it"


def _has_room_for(field, name, missed):
    """Whether it fits in one view with all those in view that it must not displace."""
    site, config, (aircraft,) = field.site, field.config, field.fleet
    if config["camera"].get("mount") == "body" and _leans(aircraft.now):
        config = config | {"flight": config["flight"] | _leaning(config, aircraft.now)}
    priority = field.targets[name].priority
    places = [
        target.place
        for other, target in field.targets.items()
        if other == name or (other not in missed and target.priority >= priority)
    ]
    if config["flight"].get("cover_launch", True):
        places.append(site.on_ground(site.nearest(aircraft.pad)))
    return view.could_see(site, config, aircraft.pad, places)


def _leans(sample):
    return abs(sample.roll_rad) + abs(sample.pitch_rad) > 0.005


def _leaning(config, sample):
    """Wind tilts a camera that is fixed to the body, which costs this much of the picture."""
    flight = config["flight"]
    lost_m = 2 * flight["ceiling_m"] * (abs(sample.roll_rad) + abs(sample.pitch_rad) + 0.02)
    return {"margin_m": flight.get("margin_m", 1) + lost_m}


def _fleet_objections(field, missed):
    if text := _why_avoidable(field, missed):
        yield text
    # At rest nobody is on the way to them, so they are both out of view and left out.
    for key in ("out_of_view", "uncovered"):
        if unnamed := missed - set(field.status[key]):
            yield f"{sorted(unnamed)} are out of view at rest, and `{key}` does not name them"


def _why_avoidable(field, missed):
    site, targets, fit = field.site, field.targets, division.fit_aircraft(field)
    places = [target.place for target in targets.values()]
    is_open = site.is_plain and site.inclusion is None
    is_open = is_open and all(each in fit or each.is_on_pad for each in field.fleet)
    if is_open and (needed := view.aircraft_needed(site, field.config, places)) <= len(fit):
        return f"{sorted(missed)} are out of view; {needed} of {len(fit)} aircraft would do"
    options = division.Division(field, fit, places)
    for name in sorted(missed):
        wanted = sum(
            1 << bit
            for bit, (other, target) in enumerate(targets.items())
            if other == name or (other not in missed and target.priority >= targets[name].priority)
        )
        if options.can_see(wanted):
            return f"{name} is out of view, though the {len(fit)} fit aircraft have room for it"
    return None
