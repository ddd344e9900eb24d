"""`dronecover check`."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.text import Text

from dronecover.cli.fly import AircraftName, ConfigFile
from dronecover.cli.output import JsonFlag, console, policy_prints_aside, print_json, printable
from dronecover.errors import InputError
from dronecover.site.phrases import count

if TYPE_CHECKING:
    from dronecover.aircraft.conditions import Conditions
    from dronecover.mission.member import Member
    from dronecover.mission.sizing import Sizing
    from dronecover.site.config import Config

_UNKNOWN = "unknown"
_AIRCRAFT_FACTS = (
    "vehicle",
    "link",
    "position",
    "battery",
    "pre-arm",
    "fence",
    "station",
    "camera",
)


def _vehicle(conditions: "Conditions") -> str | None:
    if (beat := conditions.heartbeat) is None:
        return None
    firmware = f"{beat.autopilot} {conditions.autopilot.settings.version_text}".rstrip()
    return (
        f"{beat.vehicle_type}, {firmware}, system {beat.system_id}, "
        f"{'armed' if beat.armed else 'disarmed'}"
    )


def _link(conditions: "Conditions") -> str | None:
    if (rate := conditions.link_rate) is None or rate.bytes_per_s is None:
        return None
    amount = f"{'about' if conditions.link_is_thin else 'at least'} {rate.bytes_per_s:.0f}"
    enough = "too little" if rate.finding == "overloaded" else "enough"
    return f"carries {amount} bytes a second, {enough} for positions at {rate.position_hz:g} Hz"


def _position(conditions: "Conditions") -> str | None:
    receivers, estimator = conditions.receivers.values(), conditions.estimator
    if (gps := max(receivers, key=lambda each: each.fix_type, default=None)) is None:
        return None
    seen = (
        f"{_UNKNOWN} satellites" if gps.satellites is None else count(gps.satellites, "satellite")
    )
    return (
        f"{'3D fix' if gps.fix_type >= 3 else 'no 3D fix'}, {seen}, "
        f"HDOP {gps.hdop or _UNKNOWN}, "
        f"EKF {'ready' if estimator and estimator.has_position else 'not ready'}"
    )


def _fence(conditions: "Conditions") -> str | None:
    if not conditions.autopilot.settings.is_done or conditions.autopilot.settings.unread:
        return None
    fence = conditions.autopilot.fence
    sizes = {"up to": fence.top_m, "down to": fence.bottom_m, "radius": fence.radius_m}
    parts = [f"{name} {size_m:g} m" for name, size_m in sizes.items() if size_m is not None]
    parts += [f"{len(conditions.autopilot.settings.fence.items)} stored points"] * fence.has_shapes
    return ", ".join(parts) or "the autopilot's fence is off"


def _camera(member: "Member") -> str:
    conditions, look = member.conditions, member.aircraft.gimbal.look
    parts = ["no gimbal reports"]
    if conditions.gimbal:
        parts = [f"the gimbal looks {f'{-look[0]:.0f}° below the horizon' if look else 'down'}"]
    if view := conditions.field_of_view:
        parts.append(f"field of view {view.horizontal_deg:g}° by {view.vertical_deg:g}°")
    return ", ".join(parts)


def _aircraft_facts(member: "Member") -> dict[str, str]:
    conditions = member.conditions
    found = {
        "vehicle": _vehicle(conditions),
        "link": _link(conditions),
        "position": _position(conditions),
        "fence": _fence(conditions),
    }
    if health := conditions.health:
        charge = "charge unknown" if health.battery_pct is None else f"{health.battery_pct:.0f}%"
        found["battery"] = f"{charge}, {health.voltage_v:.1f} V" if health.voltage_v else charge
        verdicts = {True: "checks pass", False: "checks fail", None: "checks are off"}
        found["pre-arm"] = verdicts[health.prearm_ok]
        found["camera"] = _camera(member)
    if conditions.pad:
        along_m, _ = conditions.site.shape.locate(conditions.pad.reach.station.spot)
        found["station"] = (
            f"{along_m:.0f} m along the barrier, {conditions.pad.transit_m:.0f} m from here"
        )
    return {name: found.get(name) or _UNKNOWN for name in _AIRCRAFT_FACTS}


def _findings(member: "Member") -> list[dict[str, str]]:
    return [
        {"code": code, "level": "warning" if effect == "warn" else "error", "text": text}
        for code, effect, text in member.aircraft.safety.faults
    ]


def _picture_m(config: "Config") -> tuple[float, float]:
    """The wide and narrow sides of the largest usable picture of level ground."""
    camera, height_m = config.site.camera, config.view_height_m
    return (
        2 * height_m * math.tan(math.radians(camera.half_angle_deg)),
        2 * height_m * math.tan(math.radians(camera.cross_half_angle_deg)),
    )


def _detail(config: "Config") -> str:
    camera, height_m = config.site.camera, config.view_height_m
    picture = "the picture is {:.0f} by {:.0f} m".format(*_picture_m(config))
    if (px_per_m := camera.px_per_m(height_m)) is None:
        return f"{_UNKNOWN} without camera.width_px; from {height_m:g} m {picture}"
    if height_m == config.site.most_drop_m:
        return (
            f"{camera.min_px_per_m:g} px/m allows {height_m:.0f} m above a target, where {picture}"
        )
    return f"{px_per_m:.3g} px/m from {height_m:g} m, which the ceiling allows, where {picture}"


def _corridor_findings(config: "Config") -> list[dict[str, str]]:
    from dronecover.mission.planners.factory import flies_the_line

    if config.barrier is None or not flies_the_line(config, config.site.airspace):
        return []
    seen_m = _picture_m(config)[1] / 2 - config.flight.margin_m
    believed_m = config.barrier.corridor_width_m / 2
    if believed_m <= seen_m:
        return []
    text = (
        f"the aircraft keeps over the line and covers {seen_m:.1f} m to each side, but "
        f"barrier.corridor_width_m reaches {believed_m:g} m; a target in between is left out"
    )
    return [{"code": "corridor", "level": "warning", "text": text}]


def _background_findings(config: "Config") -> list[dict[str, str]]:
    if config.map.background is None:
        return []
    from dronecover.maps.background import check_background

    try:
        check_background(config.map.background)
    except InputError as error:
        return [{"code": "background", "level": "warning", "text": str(error)}]
    return []


def _terrain_findings(config: "Config") -> list[dict[str, str]]:
    return [
        {"code": "terrain-void", "level": "warning", "text": note}
        for note in config.site.ground.notes
    ]


def _site_facts(config: "Config", sizing: "Sizing", assumed: str, is_up: bool) -> dict[str, str]:
    flight, size = config.flight, len(config.fleet)
    unbroken = f"unknown, or a battery does not reach the site's far end ({assumed})"
    if sizing.per_post:
        unbroken = (
            f"an unbroken watch needs {sizing.per_post} aircraft for one view of the far end, and "
            f"{sizing.per_post * sizing.aloft_for_all} for the whole site ({assumed})"
        )
    return {
        "coverage": (
            f"widest span {config.widest_span_m:.0f} m of the {config.shape.length_m:.0f} m "
            f"barrier; floor {flight.floor_m:g} m, ceiling {flight.ceiling_m:g} m"
        ),
        "detail": _detail(config),
        "fleet": (
            f"{size} aircraft can see {sizing.share_at_once:.0%} of the site at once; all of it "
            f"takes {sizing.aloft_for_all}"
        ),
        "relief": unbroken,
        "broker": f"{config.mqtt.url}, {'connected' if is_up else 'not connected'}",
    }


def _print(facts: dict[str, str], findings: list[dict[str, str]]) -> None:
    out = console()
    for name, text in facts.items():
        out.print(Text(f"{name:<9}{printable(text)}"), soft_wrap=True)
    for finding in findings:
        style = "yellow" if finding["level"] == "warning" else "red"
        out.print(Text(f"{finding['level']:<9}{printable(finding['text'])}", style), soft_wrap=True)


def command(
    config_file: ConfigFile,
    wait: Annotated[
        float, typer.Option(min=1, help="Seconds to wait for the vehicle to become ready.")
    ] = 10,
    aircraft: AircraftName = None,
    endurance: Annotated[
        float, typer.Option(min=1, max=1440, help="Minutes of flight in a full battery.")
    ] = 20,
    turnaround: Annotated[
        float, typer.Option(min=0, max=1440, help="Minutes from a landing to `ready`.")
    ] = 5,
    as_json: JsonFlag = False,
) -> None:
    """Go through the preflight without arming. Exits 0 if every aircraft could fly."""
    from dronecover.mission.mission import Mission
    from dronecover.mission.sizing import size_fleet
    from dronecover.runtime import Result, Runtime, run_loop
    from dronecover.site.config import load_config, with_only

    config = with_only(load_config(config_file), aircraft)
    is_fleet = len(config.fleet) > 1
    with policy_prints_aside():
        mission = Mission(config, kind="watch" if is_fleet else "mission", check_wait_s=wait)

    async def main() -> Result:
        return await Runtime(config, mission).run()

    is_ready = run_loop(main()).outcome == "checked"
    members = list(mission.members.values())
    typical = next((each for each in members if each.conditions.pad), members[0])
    sizing = size_fleet(config, typical, 60 * endurance, 60 * turnaround)
    assumed = f"--endurance {endurance:g} and --turnaround {turnaround:g} minutes"
    site = _site_facts(config, sizing, assumed, typical.conditions.broker.up)
    site_findings = _corridor_findings(config) + _terrain_findings(config)
    site_findings += _background_findings(config)
    found = [(each, _aircraft_facts(each), _findings(each)) for each in members]
    if as_json:
        listed: list[dict[str, Any]] = [
            {"name": each.name, "ready": each.aircraft.machine.outcome == "checked", **facts}
            | {"findings": findings}
            for each, facts, findings in found
        ]
        everyone = [finding for _, _, findings in found for finding in findings] + site_findings
        summary = {
            "ready": is_ready,
            "widest_span_m": config.widest_span_m,
            "view_height_m": config.view_height_m,
            "picture_m": _picture_m(config),
            **found[0][1],
            **site,
        }
        print_json(summary | {"findings": everyone, "aircraft": listed, "sizing": sizing._asdict()})
    else:
        for each, facts, findings in found if is_fleet else ():
            console().print(Text(printable(each.name), "bold"))
            _print(facts, findings)
            console().print()
        facts, findings = ({}, []) if is_fleet else found[0][1:]
        _print(facts | site, findings + site_findings)
        console().print(Text("ready to fly" if is_ready else "NOT ready to fly", "bold"))
    raise typer.Exit(0 if is_ready else 1)
