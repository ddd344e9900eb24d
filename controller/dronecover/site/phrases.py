"""The wording that every layer's messages share."""

import re

# Controls, line and direction overrides, and what UTF-8 or XML cannot hold.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Spell out whatever in an id or a message could drive a terminal or break a file."""
    if text.isprintable():
        return text
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def count(number: int, noun: str) -> str:
    """Such as "1 place" or "1,200 places"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
