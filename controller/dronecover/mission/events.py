"""The path under which `dronecover.events` was first released."""

from dronecover.events import *  # noqa: F403
