"""What a restart knows of a mission, and how the mission takes it up."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from dronecover import events
from dronecover.aircraft.clock import Now
from dronecover.aircraft.snapshot import Snapshot
from dronecover.mission.aiming import target_of
from dronecover.mission.member import Member
from dronecover.mission.planners.interface import Target
from dronecover.mission.targets import TargetTable
from dronecover.world.site import Site


class TargetSnapshot(NamedTuple):
    seen_at_s: float
    detection: events.Detection
    is_left_out: bool
    holders: list[str | None]


class MissionSnapshot(NamedTuple):
    """`record/facts.py` makes it from the log. Aircraft go by their keys there."""

    now: Now
    """The time of the last record."""
    aircraft: dict[str | None, Snapshot]
    targets: list[TargetSnapshot]
    """In the order of their plans: those served, and then those left out."""
    unnamed: int
    rejected: Counter[str]
    deaf_since: Now | None
    """When the broker was last heard, if that was before the last record."""


def restore(
    snapshot: MissionSnapshot, site: Site, members: Mapping[str | None, Member], table: TargetTable
) -> None:
    """Put aircraft, plans and targets as they were, and decide nothing."""
    known = {key: each for key, each in snapshot.aircraft.items() if key in members}
    for key, each in known.items():
        members[key].restore(each)
    for member in members.values():
        member.conditions.pass_time(snapshot.now)
    # An aircraft that had no plan in the log yet is given its targets again.
    plans: dict[str | None, tuple[list[Target], list[Target]]] = {
        key: ([], []) for key, each in known.items() if each.station and each.launch
    }
    entries = []
    for seen_at_s, detection, is_left_out, holders in snapshot.targets:
        target = target_of(site, detection, seen_at_s)
        # A flight logs no assignments: its one aircraft, whose key is None, holds all.
        keys = [key for key in (*holders, None) if key in plans]
        for key in keys:
            plans[key][is_left_out].append(target)
        entries.append((target, detection.label, [members[key].name for key in keys], is_left_out))
    for key, (served, left_out) in plans.items():
        plan = members[key].restore_sortie(known[key], served, left_out, snapshot.unnamed)
        table.open_plan(members[key].name, plan, members[key].lead_s)
    for target, label, names, is_left_out in sorted(entries, key=lambda entry: entry[0].time_s):
        table.restore(target, label, names, is_left_out=is_left_out)
    table.restore_unnamed(snapshot.unnamed if plans else 0)
