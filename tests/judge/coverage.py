"""The rule on coverage: every target is in view at the end, unless it truly could not be."""

from tests.judge import view

_WATCHING = ("transit", "covering", "holding")


def unseen(field):
    """The names of the targets that no flying aircraft has in view."""
    camera = field.config["camera"]
    aloft = [aircraft.now for aircraft in field.fleet if aircraft.now.is_flying]
    return {
        name
        for name, target in field.targets.items()
        if not any(view.sees(camera, sample, target.place) for sample in aloft)
    }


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
    site, config = field.site, field.config
    fit = [each for each in field.fleet if each.now.is_flying or each.is_on_pad]
    places = [target.place for target in field.targets.values()]
    if site.is_plain and site.inclusion is None:
        if (needed := view.aircraft_needed(site, config, places)) <= len(fit):
            yield f"{sorted(missed)} are out of view; {needed} of {len(fit)} aircraft would do"
    elif len(missed) == len(places):
        for aircraft in fit[:1]:
            if any(view.could_see(site, config, aircraft.pad, [place]) for place in places):
                yield f"no target is in view, though {len(fit)} aircraft could fly"
