"""Reads PX4's fence and rally points, which it sends only one list at a time and in order."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

from dronecover import actions
from dronecover.autopilots.settings import PER_THIN_ROUND, ROUND_S, Setting, Settings, StoredList

_PER_ROUND = 16


class Px4Settings(Settings):
    """Any request for part of a list becomes a whole download of it."""

    def __init__(self, table: Mapping[str, Setting]) -> None:
        super().__init__(table)
        self._due: dict[StoredList[Any], None] = {}
        self._download: deque[actions.Query] = deque()
        self._download_s = -math.inf

    def poll(
        self, host_s: float, *, fence: bool, rally: bool, slowdown: float = 1.0
    ) -> list[actions.Query]:
        requests: list[actions.Query] = []
        for request in super().poll(host_s, fence=fence, rally=rally, slowdown=slowdown):
            if isinstance(request, actions.FenceRequest | actions.RallyRequest):
                self._due[self.fence if type(request) is self.fence.request else self.rally] = None
            elif isinstance(request, actions.ParameterRequest):
                requests.append(request)
        if host_s - self._download_s < ROUND_S * slowdown:
            return requests
        self._download_s = host_s
        if self._due and not self._download:
            del self._due[stored := next(iter(self._due))]
            self._download.extend(_whole(stored))
        count = min(_PER_ROUND if slowdown == 1 else PER_THIN_ROUND, len(self._download))
        return requests + [self._download.popleft() for _ in range(count)]


def _whole(stored: StoredList[Any]) -> Iterator[actions.Query]:
    yield stored.request(None)
    for index in range(stored.count or 0):
        # A gap makes PX4 break off, and a repeat does not. So one lost request does no harm.
        yield from [stored.request(index)] * 2
    yield stored.receipt
