"""A task that lasts as long as a `with` block."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Coroutine
from typing import Any, TypeVar

from dronecover.tasks import stop

T = TypeVar("T")


@contextlib.asynccontextmanager
async def in_background(job: Coroutine[Any, Any, T]) -> AsyncIterator[asyncio.Task[T]]:
    """The task's own failure is left for whoever asks it for its result."""
    task = asyncio.create_task(job)
    try:
        yield task
    finally:
        await stop([task])
