from __future__ import annotations

import contextlib
import copy
import json
import logging
import operator
import os
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from . import _core
from ._calls import is_aside
from ._errors import Error, InputError
from ._journal import HasJournal, Journal, budget_in
from ._numbers import numbers_for
from ._readings import Form, Reading, Told
from ._result import Result, result_from
from ._rig import Rig, drive
from ._study import Array, PathLike, Study, encode, lists_of


@dataclass(frozen=True, eq=False)
class Pair:
    """Two settings to measure. `seed`, for a simulator, is one for both and new after a fail.

    If any parameter is a list of names, each setting is an array of objects.
    """

    id: int
    plus: Array
    minus: Array
    seed: int
    names: Sequence[str] = field(repr=False)

    @property
    def named_plus(self) -> dict[str, Any]:
        return dict(zip(self.names, self.plus.tolist()))

    @property
    def named_minus(self) -> dict[str, Any]:
        return dict(zip(self.names, self.minus.tolist()))


class _Order(IntEnum):
    """As the driver numbers them."""

    PAUSE, PROCEED, FINISH, STOP, GOTO = range(5)


def _in_python(text: str) -> str:
    """Advice names the program's flags, which are keywords here."""
    for flag, keyword in [
        (r"--(resume|accept-changes|skip-bad-lines)", lambda m: f"{m[1].replace('-', '_')}=True"),
        (r"--column ([^=]+)=(\w+)", lambda m: f"columns={{{m[1]!r}: {m[2]!r}}}"),
        (r"--assume ([^=]+)=(\w+)", lambda m: f"assume={{{m[1]!r}: {m[2]}}}"),
        (r"--decimal (point|comma)", lambda m: f"decimal={'.' if m[1] == 'point' else ','!r}"),
    ]:
        text = re.sub(flag, keyword, text)
    return text


@contextlib.contextmanager
def _advising_in_python() -> Iterator[None]:
    try:
        yield
    except Error as error:
        error.args = (error.code, _in_python(str(error)))
        raise


def _id_of(pair: Pair | int) -> int:
    number = pair.id if isinstance(pair, Pair) else operator.index(pair)
    if not 0 < number < 2**63:
        raise InputError("unknown-id", f"pair {number} has not been asked")
    return number


def _numbers(given: Reading, names: Sequence[str], what: str) -> list[float]:
    try:
        return numbers_for(given, names)
    except ValueError as error:
        needs = f"{what} needs a number for each of {list(names)}"
        raise InputError("bad-reading", f"{needs}: {error}") from None


def _assumed(study: Study, given: Mapping[str, Any]) -> dict[str, float]:
    lists = lists_of(study)
    try:
        return {name: lists.number(name, value) for name, value in given.items()}
    except ValueError as error:
        raise InputError("bad-request", f"assume: {error}") from None


class Optimiser(HasJournal):
    """Ask and tell, with a journal that the command line can read.

    A `journal` that exists is resumed. Without one, a temporary file holds the run so that it can
    be pickled; `journal=False` keeps nothing. `warm_start` is an earlier experiment's table or
    journal, `columns` maps the study's names to that table's, and `assume` gives the values of
    parameters that it lacks; `delimiter`, `decimal` and `skip_bad_lines` say how to read it.
    If it is a log of samples, `settings` is the log of when each setting was made, and `delay` the
    samples' time less the settings', which is learnt if it is left out.
    `resume` lifts a latched trip, and believes where a rig says that it is. `accept_changes` goes
    on in a journal though the study has been edited.
    """

    def __init__(
        self,
        study: Study,
        journal: PathLike | bool | None = None,
        *,
        sync: bool = True,
        warm_start: PathLike | None = None,
        columns: Mapping[str, str] | None = None,
        resume: bool = False,
        accept_changes: bool = False,
        assume: Mapping[str, float | str] | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        skip_bad_lines: bool = False,
        settings: PathLike | None = None,
        delay: float | None = None,
    ) -> None:
        if not isinstance(study, Study):
            raise InputError("bad-study", f"the study is a {type(study).__name__}, not a Study")
        earlier: list[Any] = []
        if (settings and not warm_start) or (delay is not None and not settings):
            raise InputError("bad-request", "delay needs settings, and settings needs a warm_start")
        if warm_start:
            if decimal not in (None, ".", ",") or len((delimiter or " ").encode()) != 1:
                raise InputError(
                    "bad-request", "decimal is '.' or ',', and delimiter is one character"
                )
            with _advising_in_python():
                earlier, notices = _core.observations(
                    os.fspath(warm_start),
                    encode(study)[0],
                    {} if columns is None else dict(columns),
                    _assumed(study, assume or {}),
                    delimiter or "\0",
                    decimal or "\0",
                    skip_bad_lines,
                    os.fspath(settings or ""),
                    delay,
                )
            for notice in notices:
                logging.getLogger("dither").warning(notice)
        kept = None if journal is False else Journal(None if journal is True else journal)
        self._open(study, kept, sync, False, resume, accept_changes, earlier)
        if kept is not None and self._run.is_spent():
            warnings.warn(
                f"{kept.path} holds a run that is over, so nothing will be measured; raise pairs "
                "to go on, or use another journal",
                stacklevel=2,
            )

    def _open(
        self,
        study: Study,
        journal: Journal | None,
        sync: bool,
        mid_study: bool,
        resume: bool = False,
        accept_changes: bool = False,
        earlier: Sequence[Any] = (),
    ) -> None:
        document, coded = encode(study)
        self.study = copy.copy(study)
        self._names = tuple(parameter.name for parameter in study.parameters)
        self._lists = lists_of(study)
        self._journal = journal
        self._trusts_origin = resume
        path = "" if journal is None else journal.path
        sync = sync and journal is not None and not journal.is_temporary
        with _advising_in_python():
            self._opened: _core.Core | None = _core.Core(
                document, coded, path, sync, mid_study, resume, accept_changes, list(earlier)
            )
        self._form = Form(study)
        for notice in self._run.notices():
            warnings.warn(_in_python(notice), stacklevel=3)

    def _extend(self, pairs: int) -> None:
        self._run.resume(pairs)
        self.study.pairs = pairs

    def _widen(self, in_flight: int) -> None:
        """Let more pairs be out. Those that are out stay so."""
        study = replace(self.study, in_flight=in_flight)
        Optimiser(study, False).close()  # A refusal must leave this run open.
        self.close()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The notice of this very change.
            self._open(study, self._journal, True, True, accept_changes=True)

    def __repr__(self) -> str:
        if self._opened is None:
            return "<Optimiser, closed>"
        pairs, budget = self._run.progress()
        spent = f"{pairs} pairs" if budget is None else f"{pairs} of {budget} pairs"
        return f"<Optimiser of {len(self._names)} parameters, after {spent}>"

    @property
    def _run(self) -> _core.Core:
        if self._opened is None:
            raise Error("closed", "the optimiser has been closed")
        return self._opened

    def ask(self, context: ArrayLike | Mapping[str, float] | None = None) -> Pair | None:
        """Return the next pair, or None if the run is over or paused, or all pairs are out.

        It is planned for `context`, or else for the latest that was told.
        """
        asked = self._run.ask(self._form.context(context))
        if asked is None:
            return None
        number, plus, minus, seed = asked
        return Pair(number, self._lists.shown(plus), self._lists.shown(minus), seed, self._names)

    def tell(
        self, pair: Pair | int, plus: Reading | None = None, minus: Reading | None = None
    ) -> None:
        """Record one side or both: a loss, a list with the measured values after it, or a dict.

        Anything with labels, such as a Series, is read as a dict is. That may also have "sd", the
        loss's own standard deviation; a parameter's name, for the value that was really applied;
        and other names, which the journal keeps. An output may be an array. None is a value that
        is missing.
        """
        self._run.tell(_id_of(pair), self._values(plus), self._values(minus))

    def tell_difference(self, pair: Pair | int, difference: float) -> None:
        """For a study with `compare`: plus less minus, such as 1, 0 or -1 for a game."""
        (value,) = _numbers(difference, ["difference"], "a comparison")
        self._run.tell_difference(_id_of(pair), value)

    def amend(
        self, pair: Pair | int, plus: Reading | None = None, minus: Reading | None = None
    ) -> None:
        """Correct one side or both. The run goes on as if they had always been so."""
        self._run.amend(_id_of(pair), self._values(plus), self._values(minus))

    def withdraw(self, pair: Pair | int, *, added: bool = False) -> None:
        """Take back a pair's readings, or with `added` the measurement of that number."""
        self._run.withdraw(_id_of(pair), added)

    def add(self, x: ArrayLike | Mapping[str, Any], reading: Reading) -> int:
        """Record a reading at a setting of your own, and return its number."""
        setting = self._setting(x)
        number, is_used, doubt = self._run.add(setting, self._form.told(reading))
        if doubt:
            warnings.warn(
                f"{doubt}; if that is a slip, withdraw({number}, added=True)", stacklevel=2
            )
        if not is_used:
            warnings.warn("the method cannot learn from this measurement here", stacklevel=2)
        return number

    def fail(self, pair: Pair | int, reason: str = "") -> None:
        """Record that a pair could not be measured. It is asked again."""
        self._run.fail(_id_of(pair), reason.encode(errors="replace").decode())

    def skip(self, pair: Pair | int, reason: str = "", *, side: str | None = None) -> None:
        """Record that a side, "plus" or "minus", cannot be measured; or all not yet told."""
        if side not in (None, "plus", "minus"):
            raise InputError("bad-request", f"side is {side!r}; it must be 'plus' or 'minus'")
        minus = None if side is None else side == "minus"
        self._run.skip(_id_of(pair), minus, reason.encode(errors="replace").decode())

    def release(self, pair: Pair | int) -> None:
        """Take back a pair whose holder has gone. It is asked again."""
        self._run.release(_id_of(pair))

    def pause(self) -> None:
        """Hold the run, from any thread or from a callback. No reading that has begun is lost."""
        self._give(_Order.PAUSE)

    def proceed(self) -> None:
        """Let a paused run go on."""
        self._give(_Order.PROCEED)

    def finish(self) -> None:
        """End the run now, as finished, so that a rig is parked at the estimate."""
        self._give(_Order.FINISH)

    def goto(self, where: str | ArrayLike | Mapping[str, Any], rig: Rig | None = None) -> None:
        """Ramp the rig to "start", "estimate", "safe", "found" or a setting.

        A run that is going on is paused first. Without one, give the `rig`, unless it is the study
        file's; it is then left as after a run that succeeds.
        """
        place = where if isinstance(where, str) else ""
        setting = [] if isinstance(where, str) else self._setting(where)
        if self._give(_Order.GOTO, place, setting):
            return
        source = rig if rig is not None else self.study.path
        if source is None or (isinstance(source, str) and not _core.load(source)[2]):
            raise InputError("bad-request", "no rig is being driven, so goto needs one")
        outcome, cause = drive(self, source, destination=(place, setting))
        if outcome["failed"]:
            raise Error("rig-failed", _in_python(outcome["message"])) from cause

    def _give(self, order: _Order, place: str = "", setting: Sequence[float] = ()) -> bool:
        with _advising_in_python():
            return self._run.give(order, place, list(setting), not is_aside())

    def stop(self, message: str = "") -> Result:
        """End the run, unless it is over already, and record its result."""
        self._run.finish(message)
        return self.result()

    @property
    def done(self) -> bool:
        return self._run.done()

    @property
    def centre(self) -> Array:
        """The point being probed around. Cheap, unlike result()."""
        return self._lists.shown(self._run.centre())

    def result(self, context: ArrayLike | Mapping[str, float] | None = None) -> Result:
        """What is known so far; for `context`, or else for the latest that was told."""
        document = self._run.result(self._form.context(context))
        return result_from(json.loads(document), self._names, self._journal)

    @property
    def _position_file(self) -> str:
        journal = self._journal
        return "" if journal is None or journal.is_temporary else f"{journal.path}.position"

    def _drive(
        self, rig: Rig | str, retries: int | None, callback: Callable[[Array], object] | None
    ) -> Result:
        document, cause = drive(self, rig, retries, callback)
        result = result_from(document, self._names, self._journal)
        for text in result.warnings:
            if " reads back " in text:
                warnings.warn(text, stacklevel=4)
        if result.reason == "error":
            raise Error("rig-failed", _in_python(result.message)) from cause
        return result

    def close(self) -> None:
        """Let go of the journal and its lock."""
        self._opened = None

    def __enter__(self) -> Optimiser:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        waiting, stopped = self._run.unrecorded()
        if self._journal is None:
            raise Error("no-journal", "an optimiser made with journal=False cannot be pickled")
        return {
            "study": self.study,
            "journal": Path(self._journal.path).read_bytes(),
            "waiting": waiting,
            "stopped": stopped,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        study, journal = state["study"], Journal(None, state["journal"])
        try:
            self._open(study, journal, False, True)
        except InputError:  # An earlier release's sampler raised its budget in the journal alone.
            self._open(replace(study, pairs=budget_in(journal.path)), journal, False, True)
        for pair in state["waiting"]:
            self.release(pair)
        if state["stopped"]:
            self._run.finish("")

    def _setting(self, given: Any) -> list[float]:
        try:
            return self._lists.numbers(given)
        except ValueError as error:
            needs = f"a setting needs a number, or a name, for each of {list(self._names)}"
            raise InputError("bad-reading", f"{needs}: {error}") from None

    def _values(self, reading: Reading | None) -> Told | None:
        return None if reading is None else self._form.told(reading)
