"""Loops that keep an optimiser fed: in this thread, on an executor, or on asyncio."""
import asyncio
import contextlib
import queue
import time
import uuid
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from functools import partial
from typing import Any, Protocol

import numpy as np

from . import _core
from ._attempt import Attempt, Interlocks, Outcome, Probe, Skipped, calls_before
from ._errors import Error, InputError, describe
from ._optimiser import Optimiser, Pair
from ._progress import Callback, showing_progress
from ._readings import Reading, Told
from ._result import Result
from ._rig import Rig
from ._study import Array, Study, lists_of

Measure = Callable[[Array], Reading]

_PAUSE_POLL_S = 0.02


class DaskClient(Protocol):
    def get_executor(self, **options: Any) -> Executor:
        ...


def _reader(measure: Measure | str, pair: Pair) -> Callable[[Probe], Reading]:
    if isinstance(measure, str):
        path = measure

        def read(probe: Probe) -> Reading:
            setting = probe.setting
            if setting.dtype == object:
                setting = np.array(lists_of(Study.load(path)).numbers(setting))
            return Told(*_core.measure(path, pair.id, probe.side == 1, probe.seed, setting))

        return read
    function = measure
    return lambda probe: function(probe.setting)


def _measure_pair(
    measure: Measure | str, pair: Pair, attempt: Attempt, _unique: str = ""
) -> Outcome:
    """`_unique` keeps Dask from answering a repeated pair with an earlier result."""
    read = _reader(measure, pair)
    for probe in attempt:
        with attempt:
            attempt.take(read(probe))
    return attempt.outcome()


class _Recorder:
    """Tells, fails or skips each pair, and gives up if nothing can be measured."""

    def __init__(self, optimiser: Optimiser, retries: int, callback: Callback | None) -> None:
        self._optimiser, self._retries, self._callback = optimiser, retries, callback
        self._failures: Counter[int] = Counter()
        before = optimiser.result()
        self._measured = Probe(0, before.x, 1)
        self._calls: int = before["nfev"]
        self._interlocks = Interlocks(optimiser.study)

    def attempt(self, pair: Pair) -> Attempt:
        """The last one gets a control: a probe that should measure if the source is alive."""
        is_last = self._failures[pair.id] >= self._retries
        return Attempt(pair, self._measured if is_last else None, self._interlocks)

    @property
    def is_tripping(self) -> bool:
        """Whether a trip has been read, though it may not have been recorded yet."""
        return self._interlocks.fired.is_set()

    def record(self, pair: Pair, readings: Callable[[], Outcome]) -> None:
        try:
            outcome = readings()
        except BrokenExecutor:
            raise
        except Exception as error:
            self._calls += calls_before(error)
            return self._fail(pair, error)
        self._calls += outcome.calls
        try:
            self._settle(pair, outcome)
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

    def conclude(self) -> Result:
        result = self._optimiser.stop()
        result["nfev"] = self._calls
        return result

    def _settle(self, pair: Pair, outcome: Outcome) -> None:
        sides = outcome.sides
        if outcome.trip is not None:
            setting, told = outcome.trip
            self._optimiser._run.trip(np.array(self._optimiser._setting(setting)), told)
        plus, minus = (None if isinstance(one, Skipped) else one for one in sides)
        if plus is not None or minus is not None:
            self._optimiser.tell(pair, plus, minus)
            side = 0 if plus is not None else 1
            self._measured = Probe(side, (pair.plus, pair.minus)[side], pair.seed)
        for name, one in zip(("plus", "minus"), sides):
            if isinstance(one, Skipped):
                self._optimiser.skip(pair, one.reason, side=name)

    def _fail(self, pair: Pair, error: Exception) -> None:
        self._optimiser.fail(pair, describe(error))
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
    measure: Measure | Rig | None = None,
    *,
    executor: Executor | DaskClient | None = None,
    retries: int | None = None,
    callback: Callback | None = None,
    progress: bool = False,
) -> Result:
    """Measure until the run is over: with a function or a Rig, or else the study file's [source].

    An `executor` keeps `in_flight` pairs running. A pair that raises or reads NaN is tried
    `retries` more times (default: 2, 7 for a Rig, or the file's), and then what failed is
    skipped. If a setting that measured before fails as well, the exception is raised. `progress`
    shows a bar.
    """
    with showing_progress(optimiser, callback, progress) as after_pair:
        return _optimise(optimiser, measure, executor, retries, after_pair)


def _optimise(
    optimiser: Optimiser,
    measure: Measure | Rig | None,
    executor: Executor | DaskClient | None,
    retries: int | None,
    callback: Callback | None,
) -> Result:
    task = measure if measure is not None else optimiser.study.path
    if task is None:
        raise InputError(
            "bad-study", "give a function to measure with, or load a study with a [source]"
        )
    if isinstance(task, Rig) or (isinstance(task, str) and _core.load(task)[2]):
        if executor is not None:
            raise InputError("bad-study", "a rig measures one setting at a time, with no executor")
        return optimiser._drive(task, retries, callback)
    if retries is None:
        retries = _core.load(task)[1] if isinstance(task, str) else 2
    recorder = _Recorder(optimiser, retries, callback)
    if executor is not None:
        pool = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
        _run_on(pool, optimiser, task, recorder)
    while (pair := optimiser.ask()) is not None or _is_held(optimiser):
        if pair is None:
            time.sleep(_PAUSE_POLL_S)
            continue
        try:
            recorder.record(pair, partial(_measure_pair, task, pair, recorder.attempt(pair)))
        except BaseException:
            with contextlib.suppress(Error):
                optimiser.release(pair)
            raise
    return recorder.conclude()


def _is_held(optimiser: Optimiser) -> bool:
    """Whether an ask that has just given nothing did so for a pause, which may be over by now."""
    return optimiser._run.is_paused() or optimiser._run.is_ready()


def _is_halted(optimiser: Optimiser) -> bool:
    """At a time limit or a finish, the pairs that are being measured are still waited for."""
    return optimiser.done and not optimiser._run.is_cut_short()


def _run_on(pool: Executor, optimiser: Optimiser, task: Measure | str, recorder: _Recorder) -> None:
    finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    with _out(optimiser, recorder) as futures:
        while True:
            while not recorder.is_tripping and (pair := optimiser.ask()) is not None:
                attempt = recorder.attempt(pair)
                future = pool.submit(_measure_pair, task, pair, attempt, uuid.uuid4().hex)
                futures[future] = pair
                future.add_done_callback(finished.put)
            if not futures and not recorder.is_tripping and _is_held(optimiser):
                time.sleep(_PAUSE_POLL_S)
                continue
            if not futures or _is_halted(optimiser):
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
    progress: bool = False,
) -> Result:
    """As optimise(), with `in_flight` tasks. `timeout` is in seconds, for one measurement."""

    async def measure_pair(pair: Pair) -> Outcome:
        attempt = recorder.attempt(pair)
        for probe in attempt:
            with attempt:
                attempt.take(await asyncio.wait_for(measure(probe.setting), timeout))
        return attempt.outcome()

    with (
        showing_progress(optimiser, callback, progress) as after_pair,
        _out(optimiser, recorder := _Recorder(optimiser, retries, after_pair)) as tasks,
    ):
        while True:
            while not recorder.is_tripping and (pair := optimiser.ask()) is not None:
                tasks[asyncio.ensure_future(measure_pair(pair))] = pair
            if not tasks and not recorder.is_tripping and _is_held(optimiser):
                await asyncio.sleep(_PAUSE_POLL_S)
                continue
            if not tasks or _is_halted(optimiser):
                break
            finished, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            for task in sorted(finished, key=lambda one: tasks[one].id):
                recorder.record(tasks.pop(task), task.result)
    return recorder.conclude()
