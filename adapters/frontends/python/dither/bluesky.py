"""A Bluesky plan that tunes ophyd devices, under dither's safety layer."""

from __future__ import annotations

import asyncio
import inspect
import queue
import threading
import uuid
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

from bluesky import plan_stubs as stubs
from bluesky import preprocessors
from bluesky.utils import FailedStatus, Msg, RunEngineControlException, separate_devices

from . import _drivers
from ._errors import Error, InputError
from ._optimiser import Optimiser, _Order
from ._result import Result
from ._rig import Key, Rig
from ._variables import Motion, Ophyd, Sample, is_ophyd

__all__ = ["optimise"]

Plan = Generator[Any, Any, Any]

_INTERRUPTED = "the RunEngine was interrupted"
_LONGEST_IDLE_S = 0.1
_LONGEST_HALT_S = 10  # For the safety layer to find that it can move nothing, and record that.


class _Relay:
    """The safety layer runs on a thread of its own, and has the plan yield its messages."""

    name, parent = "dither", None

    def __init__(self) -> None:
        self.loop: asyncio.AbstractEventLoop
        self.pauses = 0
        self._requests: queue.SimpleQueue[tuple[Callable[[], Plan], Future[Any]]]
        self._requests = queue.SimpleQueue()
        self._arrived = asyncio.Event()
        self._is_closed = False

    def pause(self) -> None:
        """The RunEngine calls this when it is paused or suspended."""
        self.pauses += 1

    def resume(self) -> None:
        """What was asked for before may no longer be safe, so the safety layer must ask again."""
        while not self._requests.empty():
            self._requests.get()[1].set_exception(OSError(_INTERRUPTED))

    def run(self, plan: Callable[[], Plan]) -> Any:
        """Called from the safety layer. It waits for as long as the RunEngine is paused."""
        future: Future[Any] = Future()
        ended = threading.Event()
        future.add_done_callback(lambda _: ended.set())
        self._requests.put((plan, future))
        self.wake()
        while not ended.wait(_LONGEST_IDLE_S):
            if self._is_closed:
                raise Error("halted", "the RunEngine was halted")
        return future.result()

    def require_no_pause_since(self, pauses: int) -> None:
        if pauses != self.pauses:
            raise OSError(_INTERRUPTED)

    def wake(self) -> None:
        self.loop.call_soon_threadsafe(self._arrived.set)

    def serve(self, work: Callable[[], Result], stop: Callable[[], object]) -> Plan:
        """After RE.abort() or RE.stop() it goes on until the rig is safe."""
        outcome: Future[Result] = Future()
        interruption: BaseException | None = None
        # The order waits for the rig, and so for this plan.
        stopper = threading.Thread(target=stop, daemon=True)
        yield Msg("null", self)
        worker = threading.Thread(target=self._work, args=(work, outcome), daemon=True)
        worker.start()
        while not outcome.done():
            try:
                yield from self._serve_one()
            except FailedStatus:  # The safety layer sees that in the status itself.
                continue
            except (Exception, GeneratorExit) as error:
                if interruption is None:
                    interruption = error
                    stopper.start()
                    self.resume()
                if isinstance(error, GeneratorExit):
                    self._is_closed = True
                    worker.join(_LONGEST_HALT_S)
                    raise
        if interruption is not None:
            raise interruption from outcome.exception()
        return outcome.result()

    def _work(self, work: Callable[[], Result], outcome: Future[Result]) -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        self.wake()

    def _serve_one(self) -> Plan:
        self._arrived.clear()
        if self._requests.empty():
            yield from stubs.wait_for([self._idle])
            return
        plan, future = self._requests.get()
        try:
            future.set_result((yield from plan()))
        except RunEngineControlException:
            future.set_exception(OSError(_INTERRUPTED))
            raise
        except Exception as error:
            future.set_exception(error)

    async def _idle(self) -> None:
        timer = self.loop.call_later(_LONGEST_IDLE_S, self._arrived.set)
        await self._arrived.wait()
        timer.cancel()


class _Events:
    """Each reading is one event, which all of the sensors share."""

    def __init__(self, relay: _Relay) -> None:
        self.sensors: list[_Planned] = []
        self.devices: list[Any] = []
        self._relay = relay
        self._unread: dict[_Planned, Sample] = {}

    def forget(self) -> None:
        self._unread = {}

    def sample_of(self, sensor: _Planned) -> Sample:
        if sensor not in self._unread:
            pauses = self._relay.pauses
            for one in self.sensors:
                one.await_update()
            readings = self._relay.run(self._take)
            self._relay.require_no_pause_since(pauses)
            self._unread = {one: one.sample_among(readings) for one in self.sensors}
        return self._unread.pop(sensor)

    def _take(self) -> Plan:
        yield from stubs.checkpoint()
        return (yield from stubs.trigger_and_read(self.devices))


class _Planned(Ophyd):
    """Moves and readings are messages. Looks are not, so the watch goes on through a pause."""

    def __init__(self, device: Any, relay: _Relay, events: _Events) -> None:
        super().__init__(device)
        self._relay, self._events = relay, events

    def outcome_of(self, returned: Any) -> Any:
        if not inspect.iscoroutine(returned):
            return returned
        return asyncio.run_coroutine_threadsafe(returned, self._relay.loop).result()

    def await_update(self) -> None:
        if self.is_scanned:
            self.fresh_sample()

    def sample_among(self, readings: Mapping[str, Any]) -> Sample:
        own = self.outcome_of(self.device.describe())
        if not own.keys() & readings.keys():  # Its device leaves it out of events.
            return self.sample()
        return self.sample_in({key: readings[key] for key in own if key in readings})

    def measure(self) -> Sample:
        return self._events.sample_of(self)

    def move(self, value: Any) -> Motion:
        self.require_connection(self.device)
        group, pauses = str(uuid.uuid4()), self._relay.pauses
        status = self._relay.run(partial(stubs.abs_set, self.device, value, group=group))
        is_moving = self.until_done(status)

        def motion() -> str:
            if status is not None and not status.done:
                return is_moving() or "it has just arrived"
            self._relay.run(partial(stubs.wait, group))
            # A pause stops a motor on its way, and calls that a success.
            self._relay.require_no_pause_since(pauses)
            return is_moving()

        return motion


async def _running_loop() -> asyncio.AbstractEventLoop:
    return asyncio.get_running_loop()


def optimise(
    optimiser: Optimiser,
    rig: Rig,
    *,
    also_read: Sequence[Any] = (),
    md: Mapping[str, Any] | None = None,
    **options: Any,
) -> Plan:
    """Return a plan that does what `dither.optimise(optimiser, rig)` does, and returns the result.

    The rig's ophyd and ophyd-async devices are staged, and are set, triggered and read by the
    RunEngine. Each reading is an event of the primary stream, with the devices in `also_read` too.
    `md` is added to the run's metadata, and `options` are those of `dither.optimise`.
    """
    relay = _Relay()
    events = _Events(relay)

    def planned(table: Mapping[Key, Any]) -> dict[Key, Any]:
        return {
            key: _Planned(one, relay, events) if is_ophyd(one) else one
            for key, one in table.items()
        }

    before = [] if rig.before_read is None else rig.before_read
    relayed = replace(
        rig,
        set=planned(rig.set),
        read=planned(rig.read),
        get=planned(rig.get),
        gate=planned({"gate": rig.gate})["gate"],
        done=planned(rig.done) if isinstance(rig.done, Mapping) else planned({"": rig.done})[""],
        before_read=[*(before if isinstance(before, list) else [before]), events.forget],
    )
    events.sensors = [one for one in relayed.read.values() if isinstance(one, _Planned)]
    if not events.sensors:
        raise InputError("bad-study", "rig.read has no ophyd device, so there would be no events")
    motors = list(filter(is_ophyd, rig.set.values()))
    detectors = separate_devices([*(one.detector for one in events.sensors), *also_read])
    events.devices = separate_devices([*detectors, *motors])
    metadata = {
        "plan_name": "dither",
        "motors": [one.name for one in motors],
        "detectors": [one.name for one in detectors],
        "hints": {"dimensions": [(["time"], "primary")]},
        **(md or {}),
    }
    result: list[Result] = []

    def tune() -> Plan:
        started = yield from stubs.wait_for([_running_loop])
        if not started:
            raise InputError("bad-request", "this plan depends on its readings, so it needs a run")
        relay.loop = next(iter(started)).result()
        work = partial(_drivers.optimise, optimiser, relayed, **options)
        result.append((yield from relay.serve(work, partial(optimiser._give, _Order.STOP))))

    # A rewind would repeat a ramp's moves from wherever the rig then is.
    unrewound = preprocessors.rewindable_wrapper(tune(), False)
    run = preprocessors.run_wrapper(unrewound, md=metadata)
    yield from preprocessors.stage_wrapper(run, events.devices)
    return result[0]
