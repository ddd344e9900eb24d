"""The rules on an undisturbed watch's timing: a prompt first view, and a relief without a gap."""

from tests.judge import coverage, division, view
from tests.judge.aircraft import STEP_S

_ARRIVAL_FACTOR, _ARRIVAL_SLACK_S = 1.25, 8.0
_FOR_EACH_OTHER_AIRCRAFT_S, _FOR_EACH_OBSTACLE_S = 10.0, 5.0
_RELIEF_LIMIT_S = 300


def slow_arrivals(field):
    """Yields the time and the words of each late first view. The targets must stand still."""
    alarms = [(time_s, name, place) for time_s, name, place in field.detector.history if place]
    for alarm_s, name, place in alarms:
        if (first := _first_view(field, alarm_s, place)) is None:
            continue
        aircraft, seeing = first
        # A later alarm may rightly change every plan.
        begun_s = max(time_s for time_s, _, _ in alarms if time_s <= seeing.time_s)
        direct_s = _direct_s(field, aircraft, begun_s, seeing.place)
        taken_s = seeing.time_s - begun_s
        if taken_s > _ARRIVAL_FACTOR * direct_s + _slack_s(field, aircraft, seeing):
            text = f"{aircraft.name} saw {name} after {taken_s:.0f} s"
            yield seeing.time_s, f"{text}; a direct flight takes {direct_s:.0f} s"


def _first_view(field, alarm_s, place):
    camera = field.config["camera"]
    for index in range(round(alarm_s / STEP_S), len(field.fleet[0].samples)):
        for aircraft in field.fleet:
            sample = aircraft.samples[index]
            if sample.is_flying and view.sees(camera, sample, place):
                return aircraft, sample
    return None


def _direct_s(field, aircraft, begun_s, end):
    start, speeds = aircraft.samples[round(begun_s / STEP_S)], aircraft.copter.speeds
    floor_m = field.config["flight"]["floor_m"]
    if start.up_m - field.site.ground_m(*start.place[:2]) < floor_m - 1:
        return speeds.launch_s(field.site.on_ground(aircraft.pad), floor_m, end)
    return speeds.flight_s(start.place, end)


def _slack_s(field, aircraft, seeing):
    """For the traffic that it may have to wait for, and for what it may have to fly round."""
    index, site = round(seeing.time_s / STEP_S), field.site
    others = sum(each.samples[index].is_armed for each in field.fleet if each is not aircraft)
    obstacles = len(site.zones) + bool(site.polygon) + bool(site.hills)
    return _ARRIVAL_SLACK_S + others * _FOR_EACH_OTHER_AIRCRAFT_S + obstacles * _FOR_EACH_OBSTACLE_S


def judge_relief(field, tired):
    """Follow the watch until `tired` lands. False if no unbroken relief could be asked for."""
    if coverage.unseen(field) or not _can_be_relieved(field, tired):
        return False

    def is_over():
        # One that hovers near its pad still sees its targets as it begins to land.
        is_landing = tired.now.mode == "LAND" or not tired.now.is_flying
        return is_landing and not coverage.unseen(field, without=tired)

    field.run_until(lambda: coverage.unseen(field) or is_over(), _RELIEF_LIMIT_S)
    if lost := coverage.unseen(field):
        field.fail("relief", f"{sorted(lost)} were lost from view: {field.states}")
    return True


def _can_be_relieved(field, tired):
    places = coverage.seen_by(field, tired)
    spares = [each for each in division.fit_aircraft(field) if not coverage.seen_by(field, each)]
    return bool(places) and any(division.could_take_over(field, each, places) for each in spares)
