"""What a user probably meant."""

import difflib
import re
from collections.abc import Iterable


def plain_word(word: str) -> str:
    return re.sub(r"[\W_]", "", word).lower()


def closest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice most like `word`. Case, punctuation and a missing unit count for little."""
    by_plain = {plain_word(choice): choice for choice in choices}
    plain = plain_word(word[:100])
    if close := difflib.get_close_matches(plain, by_plain, n=1, cutoff=cutoff):
        return by_plain[close[0]]
    for name, choice in by_plain.items():
        if min(len(name), len(plain)) >= 3 and (name.startswith(plain) or plain.startswith(name)):
            return choice
    return None


def hint(word: str, choices: Iterable[str]) -> str:
    """A suggestion if there is one, else all the choices."""
    choices = list(choices)
    close = closest(word, choices)
    return f"did you mean {close}?" if close else f"choose from {', '.join(choices)}"
