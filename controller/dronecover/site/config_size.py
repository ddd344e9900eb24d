"""Finds a configuration too large before it is parsed, which takes seconds for each 10 MB."""

import re

from dronecover.site.geography import MOST_EXCLUSIONS, MOST_POINTS

LARGEST_CONFIG_BYTES = 64_000_000
_MOST_OTHER_BYTES = 1_000_000
_MOST_BYTES_A_CORNER = 100
_MOST_BRACKETS = 50_000
_INNERMOST_LIST = re.compile(r"\[[^\[\]]*+\]")
_AFTER_A_KEY = re.compile(r"=\s*\Z")


def too_large(text: str) -> str | None:
    """The cause. Only lists of corners may make a file large, and only as far as they are valid."""
    if len(text) <= _MOST_OTHER_BYTES:
        return None
    other_bytes, zones = len(text), 0
    for found in _INNERMOST_LIST.finditer(text) if text.count("[") <= _MOST_BRACKETS else ():
        if (corners := found[0].count("{")) > MOST_POINTS + 1:
            return f"a list in it has {corners:,} entries; the most is {MOST_POINTS:,}"
        other_bytes -= min(len(found[0]), corners * _MOST_BYTES_A_CORNER)
        if corners > 2 and not _AFTER_A_KEY.search(
            text[max(found.start() - 40, 0) : found.start()]
        ):
            zones += 1
    if zones > MOST_EXCLUSIONS:
        return f"fence.exclusions: has {zones:,} entries; the most is {MOST_EXCLUSIONS}"
    # Besides the zones, there are the site's own points and the fence's.
    if other_bytes > _MOST_OTHER_BYTES or text.count("{") > (zones + 3) * (MOST_POINTS + 1):
        return f"it holds over {_MOST_OTHER_BYTES // 10**6} MB besides its outlines"
    return None
