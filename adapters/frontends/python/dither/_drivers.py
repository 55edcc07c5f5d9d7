"""Loops that keep an optimiser fed: in this thread, on an executor, or on asyncio."""
import asyncio
import contextlib
import queue
import uuid
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from functools import partial
from typing import Any, Protocol

from . import _core
from ._errors import Error, InputError
from ._optimiser import Optimiser, Pair, Reading
from ._result import Result
from ._study import Array

Measure = Callable[[Array], Reading]
Callback = Callable[[Array], object]
Sides = tuple[Reading, Reading]


class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Executor:
        ...


def _measure_pair(measure: Measure | str, pair: Pair, _unique: str = "") -> Sides:
    """`_unique` keeps Dask from answering a repeated pair with an earlier result."""
    if isinstance(measure, str):
        return (
            _core.measure(measure, pair.id, False, pair.seed, pair.plus),
            _core.measure(measure, pair.id, True, pair.seed, pair.minus),
        )
    return measure(pair.plus), measure(pair.minus)


class _Recorder:
    """Tells or fails each pair, and gives up on one that fails too often."""

    def __init__(self, optimiser: Optimiser, retries: int, callback: Callback | None) -> None:
        self._optimiser, self._retries, self._callback = optimiser, retries, callback
        self._failures: Counter[int] = Counter()

    def record(self, pair: Pair, readings: Callable[[], Sides]) -> None:
        try:
            plus, minus = readings()
            if plus is None or minus is None:
                raise InputError("bad-reading", "the measurement returned None")
        except BrokenExecutor:
            raise
        except Exception as error:
            return self._fail(pair, error)
        try:
            self._optimiser.tell(pair, plus, minus)
        except Error as error:
            if error.code != "bad-reading":
                raise
            return self._fail(pair, error)
        self._failures.pop(pair.id, None)
        if self._callback is not None:
            try:
                self._callback(self._optimiser.centre)
            except StopIteration:
                self._optimiser.stop("the callback asked to stop")

    def _fail(self, pair: Pair, error: Exception) -> None:
        self._optimiser.fail(pair, f"{type(error).__name__}: {error}")
        self._failures[pair.id] += 1
        if self._failures[pair.id] > self._retries:
            raise error


@contextlib.contextmanager
def _out(optimiser: Optimiser, recorder: _Recorder) -> Iterator[dict[Any, Pair]]:
    """The pairs being measured. However a loop ends, readings that have arrived are kept."""
    futures: dict[Any, Pair] = {}
    try:
        yield futures
    finally:
        for future, pair in futures.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                with contextlib.suppress(Error):
                    recorder.record(pair, future.result)
            else:
                future.cancel()
                optimiser.release(pair)


def optimise(
    optimiser: Optimiser,
    measure: Measure | None = None,
    *,
    executor: Executor | DaskClient | None = None,
    retries: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Measure until the run is over: with `measure`, or else with the study file's [source].

    An `executor` keeps `in_flight` pairs running. A pair that raises or reads NaN is tried
    `retries` more times (default: 2, or the file's), and then its exception is raised.
    """
    task = measure if measure is not None else optimiser.study.path
    if task is None:
        raise InputError(
            "bad-study", "give a function to measure with, or load a study with a [source]"
        )
    if retries is None:
        retries = _core.load(task)[1] if isinstance(task, str) else 2
    recorder = _Recorder(optimiser, retries, callback)
    if executor is not None:
        pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        _run_on(pool, optimiser, task, recorder)
    while (pair := optimiser.ask()) is not None:
        try:
            recorder.record(pair, partial(_measure_pair, task, pair))
        except BaseException:
            with contextlib.suppress(Error):
                optimiser.release(pair)
            raise
    return optimiser.stop()


def _run_on(pool: Executor, optimiser: Optimiser, task: Measure | str, recorder: _Recorder) -> None:
    finished: queue.SimpleQueue[Future[Sides]] = queue.SimpleQueue()
    with _out(optimiser, recorder) as futures:
        while True:
            while (pair := optimiser.ask()) is not None:
                future = pool.submit(_measure_pair, task, pair, uuid.uuid4().hex)
                futures[future] = pair
                future.add_done_callback(finished.put)
            if not futures or optimiser.done:
                return
            future = finished.get()
            recorder.record(futures.pop(future), future.result)


async def optimise_async(
    optimiser: Optimiser,
    measure: Callable[[Array], Awaitable[Reading]],
    *,
    timeout: float | None = None,
    retries: int = 2,
    callback: Callback | None = None,
) -> Result:
    """As optimise(), with `in_flight` tasks. `timeout` is in seconds, for one measurement."""

    async def measure_pair(pair: Pair) -> Sides:
        return (
            await asyncio.wait_for(measure(pair.plus), timeout),
            await asyncio.wait_for(measure(pair.minus), timeout),
        )

    recorder = _Recorder(optimiser, retries, callback)
    with _out(optimiser, recorder) as tasks:
        while True:
            while (pair := optimiser.ask()) is not None:
                tasks[asyncio.ensure_future(measure_pair(pair))] = pair
            if not tasks or optimiser.done:
                break
            finished, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in sorted(finished, key=lambda one: tasks[one].id):
                recorder.record(tasks.pop(task), task.result)
    return optimiser.stop()
