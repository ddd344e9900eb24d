"""The mission of each kind."""

from dronecover.coverage.policies import PolicySpec
from dronecover.errors import InputError
from dronecover.mission.base import Kind, Mission
from dronecover.mission.single import SingleMission
from dronecover.site.schema import Config


def make_mission(
    kind: Kind, config: Config, policy: PolicySpec | None = None, check_wait_s: float | None = None
) -> Mission:
    if kind == "watch":
        from dronecover.mission.watch import Watch  # Its geometry takes 20 MB.

        return Watch(config, policy, check_wait_s=check_wait_s)
    if len(config.fleet) > 1:
        names = ", ".join(each.name for each in config.fleet)
        raise InputError(
            f"`fly` takes one aircraft; choose one of {names} with --aircraft, or `watch`"
        )
    return SingleMission(config, policy, check_wait_s=check_wait_s)


def with_only(config: Config, aircraft: str | None) -> Config:
    """The same site with just the aircraft of this name; with None, as it is."""
    if aircraft is None:
        return config
    if not (chosen := [each for each in config.fleet if each.name == aircraft]):
        names = ", ".join(each.name for each in config.fleet)
        raise InputError(f"--aircraft: no aircraft is named {aircraft!r}; there is {names}")
    if len(config.fleet) == 1:
        return config
    return Config.model_validate(config.model_dump() | {"aircraft": [chosen[0].model_dump()]})
