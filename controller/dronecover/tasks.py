"""Starts and stops tasks that may not heed a cancellation.

A library can swallow one that comes just as its answer does, as aiomqtt does on Python 3.11.
`asyncio.run` and `asyncio.TaskGroup` cancel once and then wait for ever, so they do not serve.
"""

import asyncio
from collections.abc import Collection, Coroutine
from typing import Any, TypeVar

_CANCEL_AGAIN_S = 0.5
_MOST_CANCELLATIONS = 10

T = TypeVar("T")


async def stop(tasks: Collection[asyncio.Future[Any]]) -> None:
    """Cancel them until they end, and leave behind any that will not. Their errors are dropped."""
    if not tasks:
        return
    ended = asyncio.gather(*tasks, return_exceptions=True)
    interruption = None
    for _ in range(_MOST_CANCELLATIONS):
        for task in tasks:
            task.cancel()
        try:
            await asyncio.wait([ended], timeout=_CANCEL_AGAIN_S)
        except asyncio.CancelledError as error:  # The caller is being stopped in its turn.
            interruption = error
        if ended.done():
            break
    if interruption:
        raise interruption


async def run_together(*jobs: Coroutine[Any, Any, T]) -> list[T]:
    """Their results. The first to fail stops the others, and its error is raised."""
    tasks = [asyncio.create_task(job) for job in jobs]
    try:
        finished, _ = await asyncio.wait(tasks, return_when="FIRST_EXCEPTION")
        return [task.result() for task in tasks if task in finished]
    finally:
        await stop(tasks)


def run_loop(main: Coroutine[Any, Any, T]) -> T:
    """`asyncio.run` on a selector loop: the MQTT client cannot use Windows' default one."""
    runner = asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)
    loop = runner.get_loop()
    try:
        return runner.run(run_together(main))[0]  # So that Ctrl-C is repeated too.
    finally:
        loop.run_until_complete(stop(asyncio.all_tasks(loop)))
        if asyncio.all_tasks(loop):
            loop.close()  # The runner would wait for them.
        else:
            runner.close()
