"""The path under which `dronecover.actions` was first released."""

from dronecover.actions import *  # noqa: F403
