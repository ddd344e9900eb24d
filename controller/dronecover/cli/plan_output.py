"""What `dronecover plan` prints: a row for each target and the totals, or the same as JSON."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len

from dronecover.cli.offline import region_name, some
from dronecover.cli.output import print_json, printable
from dronecover.coverage.offline import Trace
from dronecover.coverage.problem import AnyProblem, Problem

if TYPE_CHECKING:
    from dronecover.detections.files import TargetFile
    from dronecover.mission.planners.offline import SitePlan, Start
    from dronecover.mission.planners.offline_fleet import FleetPlan
    from dronecover.site.schema import Config
    from dronecover.world.frame import Place, Pose

Keys = dict[str, Any]

# Key, heading, width and decimals.
_Column = tuple[str, str, int, int]
_ON_THE_LINE: list[_Column] = [("along_m", "along m", 10, 2), ("height_m", "height m", 10, 2)]
_IN_SPACE: list[_Column] = [
    *_ON_THE_LINE,
    ("lat", "lat", 11, 6),
    ("lon", "lon", 11, 6),
    ("heading_deg", "heading", 7, 0),
]


def show_on_a_line(trace: Trace, policy: str, targets: "TargetFile", as_json: bool) -> None:
    plan = trace.plan
    waypoints, path = ([point._asdict() for point in each] for each in (plan.waypoints, plan.path))
    result = _result(trace, policy, targets, waypoints, path)
    _show(result, trace.planner.problem, targets, None, as_json)


def show_on_a_site(
    plan: "SitePlan", site: "Config", launch: "Place", targets: "TargetFile", as_json: bool
) -> None:
    problem = plan.trace.planner.problem
    waypoints, path = (
        [_waypoint_keys(site, launch, pose) for pose in each]
        for each in (plan.waypoints, plan.path)
    )
    if isinstance(problem, Problem):
        # The planner's own figures have not been through the frame and its rounding.
        points = [*plan.trace.plan.waypoints, *plan.trace.plan.path]
        for keys, point in zip([*waypoints, *path], points, strict=False):
            keys.update(point._asdict(), cross_m=0.0)
    result = _result(plan.trace, site.policy_name, targets, waypoints, path)
    result["optimum_is_lower_bound"] = not plan.optimum_is_exact
    _show(result, problem, targets, site, as_json)


def show_fleet(
    plan: "FleetPlan",
    site: "Config",
    starts: "Mapping[str, Start]",
    targets: "TargetFile",
    as_json: bool,
) -> None:
    def keys(name: str, pose: "Pose") -> Keys:
        return _waypoint_keys(site, starts[name].launch, pose)

    def launch(name: str) -> Keys:
        lat_deg, lon_deg = site.shape.frame.to_global(*starts[name].launch.spot)
        return {"lat": lat_deg, "lon": lon_deg}

    held = (each and keys(*each) | {"aircraft": each[0]} for each in plan.waypoints)
    result: Keys = {
        "waypoints": [next(held) if is_inside else None for is_inside in targets.is_inside],
        "aircraft": [
            {"name": name, "launch": launch(name)}
            | each._asdict()
            | {"path": [keys(name, pose) for pose in each.path]}
            for name, each in plan.aircraft.items()
        ],
        "planned_m": plan.planned_m,
        "optimum_m": plan.optimum_m,
        "optimum_is_lower_bound": not plan.optimum_is_exact,
        "ratio": plan.ratio,
        "policy": site.policy_name,
        "half_angle_deg": site.camera.half_angle_deg,
        "uncovered": plan.uncovered,
        "rejected": targets.rejected,
    }
    if as_json:
        print_json(result)
        return
    _print_rows(targets, result, _IN_SPACE, site)
    print(f"\n{_title(result)}, with {len(starts)} aircraft")
    for name, each in plan.aircraft.items():
        summary = f"{each.planned_m:,.2f} m; serves {some(each.targets) or 'none'} at the end"
        print(f"  {name}: {summary if each.path else 'not launched'}")
    _print_totals(result)


def _title(result: Keys) -> str:
    return f"{printable(result['policy'])} at a half-angle of {result['half_angle_deg']:g}°"


def _waypoint_keys(site: "Config", launch: "Place", pose: "Pose") -> Keys:
    along_m, cross_m = site.shape.locate(pose.spot)
    lat_deg, lon_deg = site.shape.frame.to_global(*pose.spot)
    return {
        "along_m": along_m,
        "height_m": pose.up_m - launch.up_m,
        "cross_m": cross_m,
        "lat": lat_deg,
        "lon": lon_deg,
        "heading_deg": pose.heading_deg,
        "above_ground_m": pose.up_m - site.site.ground.up_m(pose.spot),
    }


def _for_every_row(targets: "TargetFile", first: Keys, accepted: Sequence[Keys]) -> Iterator[Keys]:
    """A row that was not accepted has the waypoint before it."""
    planned, waypoint = iter(accepted), first
    for is_inside in targets.is_inside:
        yield (waypoint := next(planned) if is_inside else waypoint)


def _print_rows(
    targets: "TargetFile", result: Keys, columns: list[_Column], site: "Config | None"
) -> None:
    names = [printable(request.id or "-") for request in targets.requests]
    width, uncovered = min(24, max([2, *map(cell_len, names)])), set(result["uncovered"])
    headings = "".join(f"  {heading:>{size}}" for _, heading, size, _ in columns)
    headings += "  aircraft" * ("aircraft" in result)
    print(f"{'#':>5}  {'id':<{width}}  {'target m':>10}{headings}")
    rows = zip(targets.requests, names, result["waypoints"], targets.is_inside, strict=True)
    for number, (request, name, waypoint, is_inside) in enumerate(rows, 1):
        target = "gone" if request.gone else f"{request.along_m:.2f}"
        cells = _cells(waypoint, columns)
        remark = "" if is_inside else f"  outside the {region_name(site)}"
        if not remark and request.name in uncovered:
            remark = "  uncovered at the end"
        print(f"{number:>5}  {name}{' ' * (width - cell_len(name))}  {target:>10}{cells}{remark}")


def _cells(waypoint: Keys | None, columns: list[_Column]) -> str:
    if waypoint is None:
        return "".join(f"  {'-':>{size}}" for _, _, size, _ in columns)
    cells = "".join(f"  {waypoint[key]:>z{size}.{places}f}" for key, _, size, places in columns)
    return f"{cells}  {waypoint['aircraft']}" if "aircraft" in waypoint else cells


def _print_totals(result: Keys, climb_weight: float = 1.0) -> None:
    is_bound, ratio = result["optimum_is_lower_bound"], result["ratio"]
    print(f"planned    {result['planned_m']:,.2f} m")
    print(f"optimum    {result['optimum_m']:,.2f} m" + (", a lower bound" if is_bound else ""))
    if ratio is None:
        print("ratio      none: the optimum is 0")
    else:
        print(f"ratio      {ratio:.4f}" + (" at most" if is_bound else ""))
    if climb_weight != 1 and result["weighted_ratio"] is not None:
        print(f"weighted   {result['weighted_ratio']:.4f}, with height times {climb_weight:g}")
    if result["uncovered"]:
        print(f"uncovered  {some(result['uncovered'])}")


def _result(
    trace: Trace, policy: str, targets: "TargetFile", waypoints: list[Keys], path: list[Keys]
) -> Keys:
    plan = trace.plan
    return {
        "waypoints": list(_for_every_row(targets, path[0], waypoints)),
        "path": path,
        "planned_m": plan.planned_m,
        "optimum_m": plan.optimum_m,
        "optimum_is_lower_bound": False,
        "ratio": plan.ratio,
        "weighted_ratio": plan.weighted_ratio,
        "policy": policy,
        "half_angle_deg": trace.planner.problem.half_angle_deg,
        "start": {key: path[0][key] for key in ("along_m", "height_m")},
        "uncovered": plan.uncovered,
        "rejected": targets.rejected,
    }


def _show(
    result: Keys, problem: AnyProblem, targets: "TargetFile", site: "Config | None", as_json: bool
) -> None:
    if as_json:
        print_json(result)
        return
    _print_rows(targets, result, _ON_THE_LINE if isinstance(problem, Problem) else _IN_SPACE, site)
    start = result["start"]
    print(
        f"\n{_title(result)}, "
        f"starting {start['along_m']:z.2f} m along and {round(start['height_m'], 2):g} m up"
    )
    _print_totals(result, problem.climb_weight)
