"""Tells from a shape's words whether the aircraft is to keep out of it."""

import re
import string
from collections.abc import Mapping
from functools import lru_cache

from dronecover.site.suggest import plain_word

# These speak of flight, so they count wherever they stand.
_NO_FLIGHT = (
    r"no ?(fly|flight|drone|uas|uav)|nfz|prohibit|req authori[sz]ation|flugverbot|"
    r"(sur)?vol interdit|interdiction de (sur)?vol|divieto di (sor)?volo|vliegverbod"
)
# These are also said of people and cars, so they count only where the shape is named or classed.
_NO_ENTRY = (
    r"no ?go(?!od|lf)|keep ?out|exclu(sion|de)|restricted|forbidden|danger ?(area|zone)|"
    r"verbot|verboden|sperr(zone|gebiet)|interdit|prohibid|vietat"
)
_ANYWHERE, _IN_A_NAME = (
    re.compile(rf" (?<! not )(?<! non )({words})")
    for words in (_NO_FLIGHT, f"{_NO_FLIGHT}|{_NO_ENTRY}")
)
_AS_SPACES = str.maketrans(dict.fromkeys(string.punctuation + string.digits + "‐‑–—„“”‘’«»", " "))
_NAMING_KEY = re.compile(r"name|title|label|type|kind|class|categor|folder|layer|status|restrict")
_LONGEST_READ = 1000


def yes_or_no(value: object) -> bool | None:
    """A flag as JSON, a table or KML spells it. None if it is neither."""
    word = str(value).strip().lower()
    if word in ("true", "yes", "y", "1", "1.0"):
        return True
    return False if word in ("false", "no", "n", "0", "0.0") else None


def inclusion_flag(properties: Mapping[str, object]) -> bool | None:
    """What the file says outright: a fence, an exclusion zone, or nothing."""
    flags = (value for key, value in properties.items() if key.lower() == "inclusion")
    return yes_or_no(next(flags, None))


def says_keep_out(properties: Mapping[str, object]) -> bool:
    if (is_inclusion := inclusion_flag(properties)) is not None:
        return not is_inclusion
    return any(_says_keep_out(key, value) for key, value in properties.items() if value)


@lru_cache(maxsize=4096)  # The shapes of a file share their keys, and most of their values.
def names_keep_out(name: str) -> bool:
    name = name[:_LONGEST_READ]
    in_words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return _has_words(f"{name} {in_words}", _IN_A_NAME)


def _says_keep_out(key: str, value: object) -> bool:
    if names_keep_out(key) and yes_or_no(value):
        return True
    if not isinstance(value, str | list):
        return False
    text = str(value)[:_LONGEST_READ]
    return names_keep_out(text) if _is_naming(key) else _has_words(text, _ANYWHERE)


@lru_cache(maxsize=1024)
def _is_naming(key: str) -> bool:
    return _NAMING_KEY.search(plain_word(key)) is not None


def _has_words(text: str, words: re.Pattern[str]) -> bool:
    return words.search(" " + " ".join(text.lower().translate(_AS_SPACES).split())) is not None
