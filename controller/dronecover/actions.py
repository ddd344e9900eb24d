"""Everything that a mission can ask for or announce. Each is one line of the mission log.

Names and fields are part of the log format: add to them with defaults, and rename nothing.
"""

from typing import Literal

from dronecover.events import Item

Level = Literal["info", "warning", "error"]
Outcome = Literal["landed", "refused", "aborted", "overridden", "detached", "checked"]


class Action(Item):
    pass


class Query(Action):
    """Asks the autopilot for something. It moves nothing, so it may be sent at any time."""


class StreamRequest(Query):
    pass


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


class Command(Action):
    """Moves the aircraft or changes its mode. Never sent against the pilot."""


class ModeChange(Command):
    mode: str


class Arming(Command):
    pass


class Takeoff(Command):
    height_m: float


class Goto(Command):
    lat_deg: float
    lon_deg: float
    height_m: float
    heading_deg: float
    along_m: float
    cross_m: float


class Stop(Command):
    """Brake and hover. It is a velocity of zero, so it needs no knowledge of the position.

    The fields hold the last known place, within the limits, for the packet's unused position.
    """

    lat_deg: float
    lon_deg: float
    height_m: float
    heading_deg: float


class ConsentRequest(Action):
    """Ask the operator whether to arm."""

    summary: str


class StateChange(Action):
    state: str
    reason: str = ""


class Station(Action):
    """The scored part starts here. The aircraft may fly from `min_along_m` to `max_along_m`."""

    along_m: float
    height_m: float
    min_along_m: float
    max_along_m: float
    launch_lat_deg: float
    launch_lon_deg: float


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
