"""`dronecover check`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.text import Text

from dronecover.cli.fly import ConfigFile
from dronecover.cli.output import JsonFlag, console, policy_prints_aside, print_json, printable

if TYPE_CHECKING:
    from dronecover.mission.machine import Mission

_UNKNOWN = "unknown"


def _facts(mission: "Mission") -> dict[str, str]:
    c = mission.aircraft.conditions
    config, settings, telemetry = c.config, c.autopilot.settings, c.telemetry
    beat, gps, health, pad = telemetry.heartbeat, telemetry.gps, telemetry.health, c.pad
    facts = dict.fromkeys(
        ("vehicle", "position", "battery", "pre-arm", "fence", "station"), _UNKNOWN
    )
    if beat:
        firmware = f" {telemetry.firmware}" if telemetry.firmware else ""
        facts["vehicle"] = (
            f"{beat.vehicle_type}, {beat.autopilot}{firmware}, system {beat.system_id}, "
            f"{'armed' if beat.armed else 'disarmed'}"
        )
    if gps:
        fix = "3D fix" if gps.fix_type >= 3 else "no 3D fix"
        is_sure = telemetry.estimator and telemetry.estimator.has_position
        facts["position"] = (
            f"{fix}, {_UNKNOWN if gps.satellites is None else gps.satellites} satellites, "
            f"HDOP {gps.hdop or _UNKNOWN}, EKF {'ready' if is_sure else 'not ready'}"
        )
    if health:
        charge = "charge unknown" if health.battery_pct is None else f"{health.battery_pct:.0f}%"
        facts["battery"] = f"{charge}, {health.voltage_v:.1f} V" if health.voltage_v else charge
        verdicts = {True: "checks pass", False: "checks fail", None: "checks are off"}
        facts["pre-arm"] = verdicts[health.prearm_ok]
    if settings.is_done:
        top_m, bottom_m, radius_m, _, has_shapes = c.autopilot.fence
        sizes = {"up to": top_m, "down to": bottom_m, "radius": radius_m}
        parts = [f"{name} {size_m:g} m" for name, size_m in sizes.items() if size_m is not None]
        parts += [f"{len(settings.fence_items)} stored points"] * has_shapes
        facts["fence"] = ", ".join(parts) or "the autopilot's fence is off"
    if pad:
        along_m, _ = config.shape.locate(pad.reach.station.spot)
        facts["station"] = f"{along_m:.0f} m along the barrier, {pad.transit_m:.0f} m from here"
    flight = config.flight
    facts["coverage"] = (
        f"widest span {config.widest_span_m:.0f} m of the {config.shape.length_m:.0f} m "
        f"barrier; floor {flight.floor_m:g} m, ceiling {flight.ceiling_m:g} m"
    )
    is_up = c.broker_down_since_s is None
    facts["broker"] = f"{config.mqtt.url}, {'connected' if is_up else 'not connected'}"
    return facts


def command(
    config_file: ConfigFile,
    wait: Annotated[
        float, typer.Option(min=1, help="Seconds to wait for the vehicle to become ready.")
    ] = 10,
    as_json: JsonFlag = False,
) -> None:
    """Go through the preflight without arming. Exits 0 if the mission could fly."""
    from dronecover.autopilots.faults import Effect
    from dronecover.mission.machine import Mission
    from dronecover.runtime import Result, Runtime, run_loop
    from dronecover.site.config import load_config

    config = load_config(config_file)
    with policy_prints_aside():
        mission = Mission(config, check_wait_s=wait)

    async def main() -> Result:
        return await Runtime(config, mission).run()

    is_ready = run_loop(main()).outcome == "checked"
    facts = _facts(mission)
    findings: list[dict[str, Any]] = [
        {"code": code, "level": "warning" if effect == Effect.WARN else "error", "text": text}
        for code, effect, text in mission.aircraft.safety.faults
    ]
    if as_json:
        span_m = config.widest_span_m
        print_json({"ready": is_ready, "widest_span_m": span_m, **facts, "findings": findings})
    else:
        out = console()
        for name, text in facts.items():
            out.print(f"{name:<9}{printable(text)}", soft_wrap=True)
        for finding in findings:
            style = "yellow" if finding["level"] == "warning" else "red"
            out.print(
                Text(f"{finding['level']:<9}{printable(finding['text'])}", style), soft_wrap=True
            )
        out.print(Text("ready to fly" if is_ready else "NOT ready to fly", "bold"))
    raise typer.Exit(0 if is_ready else 1)
