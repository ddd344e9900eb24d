"""Everything that a mission can ask for or announce. Each is one line of the mission log.

Names and fields are part of the log format: add to them with defaults, and rename nothing.
"""

from typing import Any, Literal

from dronecover.events import FULL_POSITION_HZ, Item

Level = Literal["info", "warning", "error"]
Outcome = Literal["landed", "refused", "aborted", "overridden", "detached", "checked"]


class Action(Item):
    pass


class Query(Action):
    """Asks the autopilot for something. It moves nothing, so it may be sent at any time."""


class StreamRequest(Query):
    is_idle: bool = False
    """An aircraft that waits on the ground is asked for less, to leave room on a shared link."""
    position_hz: float = FULL_POSITION_HZ
    """As `LinkRate` last advised."""


class FirmwareRequest(Query):
    pass


class PrearmRequest(Query):
    pass


class ParameterRequest(Query):
    name: str


class FenceRequest(Query):
    """Asks for one item of the stored fence, or with no index for how many there are."""

    index: int | None = None


class FenceReceipt(Query):
    pass


class RallyRequest(Query):
    """Asks for one rally point, or with no index for how many there are."""

    index: int | None = None


class RallyReceipt(Query):
    pass


class HomeRequest(Query):
    pass


class CameraRequest(Query):
    """Asks for the camera's field of view."""


class Probe(Query):
    """Asks for an answer at once, which shows that nothing of ours is waiting in the link."""

    token: int


class Command(Action):
    """Moves the aircraft or changes its mode. Never sent against the pilot."""


class ModeChange(Command):
    mode: str


class Arming(Command):
    pass


class Takeoff(Command):
    """Here and below, `height_m` is above the launch point. The other heights say the same."""

    height_m: float
    above_home_m: float | None = None
    alt_amsl_m: float | None = None


class Goto(Command):
    lat_deg: float
    lon_deg: float
    height_m: float
    heading_deg: float
    along_m: float | None = None
    cross_m: float | None = None
    """Only version 1 of the log has these two."""
    above_home_m: float | None = None
    alt_amsl_m: float | None = None


class Stop(Command):
    """Brake and hover. It is a velocity of zero, so it needs no knowledge of the position.

    The fields hold the last known place, within the limits, for the packet's unused position.
    """

    lat_deg: float
    lon_deg: float
    height_m: float
    heading_deg: float
    above_home_m: float | None = None
    alt_amsl_m: float | None = None


class PointDown(Command):
    """Point the gimbal straight down, with its yaw following the nose."""


class Video(Command):
    record: bool


class ConsentRequest(Action):
    """Ask the operator whether to arm."""

    summary: str


class StateChange(Action):
    state: str
    reason: str = ""


class Launch(Action):
    """Where the aircraft stood when it was armed. Its heights count from here."""

    lat_deg: float
    lon_deg: float
    alt_amsl_m: float


class LaunchAltitude(Action):
    """The autopilot's altitude has drifted, and by that altitude the launch point is now here."""

    alt_amsl_m: float


class Hold(Action):
    """The aircraft is to hold until an operator resumes; or, with no reason, no longer."""

    reason: str | None
    is_stuck: bool = False
    """If so, it holds because it could not reach its waypoint."""


class StopPoint(Action):
    """Where the autopilot chose to hold after our `Stop`. A restart must know it as ours."""

    lat_deg: float
    lon_deg: float
    alt_amsl_m: float


class DescentBegun(Action):
    """The flight is to end, by a return to the launch point or by a landing in place."""

    in_place: bool
    reason: str
    outcome: Outcome


class Look(Action):
    """Where the camera looks from now on: -90 is straight down, and the yaw is from true north.

    Both are None while it looks as configured, or nothing reports otherwise.
    """

    pitch_deg: float | None
    yaw_deg: float | None


class Station(Action):
    """The scored part starts here. The aircraft may fly from `min_along_m` to `max_along_m`."""

    along_m: float
    height_m: float
    min_along_m: float
    max_along_m: float
    launch_lat_deg: float
    launch_lon_deg: float
    east_m: float | None = None
    north_m: float | None = None
    up_m: float | None = None
    heading_deg: float | None = None


class Decision(Action):
    """The waypoint or the region changed. `left_m` and `right_m` are None with nothing to see."""

    along_m: float
    height_m: float
    left_m: float | None
    right_m: float | None
    floor_m: float
    planned_m: float
    optimum_m: float
    optimum_is_lower_bound: bool
    east_m: float | None = None
    north_m: float | None = None
    up_m: float | None = None
    heading_deg: float | None = None
    memory: dict[str, Any] | None = None
    """What the planner needs to go on from here after a restart."""


class Odometry(Action):
    """The scored distance so far, up to this place."""

    flown_m: float
    east_m: float
    north_m: float
    up_m: float


class Assignment(Action):
    """In a watch, a target is given to an aircraft, or (not `held`) taken from it."""

    id: str
    held: bool


class Handover(Action):
    """The aircraft now sees this target, so the aircraft named `giver` is free of it."""

    id: str
    giver: str


class LaunchBar(Action):
    """In a watch, an operator's command bars this aircraft's launches, or lifts the bar."""

    barred: bool


class Merge(Action):
    """In a flight, these targets lost their names to `max_targets`. So many now have none."""

    ids: list[str]
    count: int


class DeclaredDown(Action):
    """An operator says that the aircraft is on the ground and out of the way, wherever it is."""


class TargetChange(Action):
    """The limits left a target out or let it in again; or it expired; or it was not taken on."""

    id: str
    change: Literal["uncovered", "served", "expired", "ignored"]


class Notice(Action):
    """Words for the operator. `code` names the row of the safety table, if there is one."""

    level: Level
    code: str
    text: str


class End(Action):
    outcome: Outcome
    reason: str
    flown_m: float
