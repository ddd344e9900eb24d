"""The limits that keep the reading of any flight log within 2 GB of memory."""

from dronecover.errors import InputError

MOST_RECORDS = 5_000_000
_MOST_SPANS = 10_000
# What takes more memory or time than a position counts as several records.
_RECORDS_PER_STATE, _RECORDS_PER_TEXT, _RECORDS_PER_LOG = 10, 20, 1000
_JUDGED_FROM_SHARE = 0.04


class Allowance:
    """Counts what a reader keeps. It refuses as soon as the whole file is set to pass the limit."""

    def __init__(self) -> None:
        self.share_read = 1.0
        self._records = 0

    def take(self, *, records: int = 0, states: int = 0, texts: int = 0, logs: int = 0) -> None:
        self._records += records + _RECORDS_PER_STATE * states + _RECORDS_PER_TEXT * texts
        self._records += _RECORDS_PER_LOG * logs
        if self._records > MOST_RECORDS * max(self.share_read, _JUDGED_FROM_SHARE):
            raise InputError(
                f"it is too large: at the rate so far it holds "
                f"{self._records / self.share_read:,.0f} records in use, and the limit is "
                f"{MOST_RECORDS:,}; split it into shorter logs"
            )


def check_spans(number: int, what: str) -> None:
    """Refuse too many boots or armings."""
    if number > _MOST_SPANS:
        raise InputError(f"it holds {number:,} {what}, and the limit is {_MOST_SPANS:,}")
