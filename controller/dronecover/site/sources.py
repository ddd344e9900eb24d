"""The `[detections]` section: where detections come from, and which of them are believed."""

from pydantic import Field

from dronecover.site.section import Positive, Section


class Detections(Section):
    time_to_live_s: Positive | None = None
    max_targets: int = Field(10_000, ge=1)
