from __future__ import annotations

import copy
import json
import operator
import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._errors import Error, InputError
from ._result import Result, result_from
from ._study import Array, PathLike, Study, channels_of, encode

Reading = ArrayLike | Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Pair:
    """Two settings to measure. `seed` is for a simulator, and the same for both sides."""

    id: int
    plus: Array
    minus: Array
    seed: int
    names: Sequence[str] = field(repr=False)

    @property
    def named_plus(self) -> dict[str, float]:
        return dict(zip(self.names, self.plus.tolist()))

    @property
    def named_minus(self) -> dict[str, float]:
        return dict(zip(self.names, self.minus.tolist()))


def _id_of(pair: Pair | int) -> int:
    number = pair.id if isinstance(pair, Pair) else operator.index(pair)
    if not 0 < number < 2**63:
        raise InputError("unknown-id", f"pair {number} has not been asked")
    return number


class Optimiser:
    """Ask and tell, with a journal that the command line can read.

    A `journal` that exists is resumed. Without one, a temporary file holds the run so that it can
    be pickled; `journal=False` keeps nothing. `warm_start` is an earlier experiment's table or
    journal, and `columns` maps the study's names to that table's. `resume` lifts a latched trip.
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
    ) -> None:
        self._open(study, journal, sync, warm_start=warm_start, columns=columns, resume=resume)

    def _open(
        self,
        study: Study,
        journal: PathLike | bool | None,
        sync: bool,
        history: bytes = b"",
        warm_start: PathLike | None = None,
        columns: Mapping[str, str] | None = None,
        resume: bool = False,
    ) -> None:
        self.study = copy.copy(study)
        self._names = tuple(parameter.name for parameter in study.parameters)
        self._channels = channels_of(study)
        self._scratch = None
        if journal is None or journal is True:
            self._scratch = tempfile.NamedTemporaryFile(prefix="dither-")
            self._scratch.write(history)
            self._scratch.flush()
            journal, sync = self._scratch.name, False
        self._journal = "" if journal is False else os.path.abspath(journal)
        document, coded = encode(study)
        earlier = (
            _core.observations(os.fspath(warm_start), document, columns or {}) if warm_start else []
        )
        self._opened: _core.Core | None = _core.Core(
            document, coded, self._journal, sync, bool(history), resume, earlier
        )
        for notice in self._run.notices():
            warnings.warn(notice.replace("--resume", "resume=True"), stacklevel=3)

    @property
    def _run(self) -> _core.Core:
        if self._opened is None:
            raise Error("closed", "the optimiser has been closed")
        return self._opened

    def ask(self) -> Pair | None:
        """Return the next pair, or None if the run is over or all that may be out are out."""
        asked = self._run.ask()
        return None if asked is None else Pair(*asked, self._names)

    def tell(
        self, pair: Pair | int, plus: Reading | None = None, minus: Reading | None = None
    ) -> None:
        """Record one side or both: a loss, a list with the measured values after it, or a dict."""
        self._run.tell(_id_of(pair), self._values(plus), self._values(minus))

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
        return self._run.centre()

    def result(self) -> Result:
        return result_from(json.loads(self._run.result()), self._names)

    @property
    def _position_file(self) -> str:
        return f"{self._journal}.position" if self._journal and self._scratch is None else ""

    def _drive(self, run: _core.RigRun) -> Result:
        return result_from(json.loads(self._run.drive(run)), self._names)

    def close(self) -> None:
        """Let go of the journal and its lock."""
        self._opened = None
        if self._scratch is not None:
            self._scratch.close()

    def __enter__(self) -> Optimiser:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getstate__(self) -> dict[str, Any]:
        waiting, stopped = self._run.unrecorded()
        if not self._journal:
            raise Error("no-journal", "an optimiser made with journal=False cannot be pickled")
        return {
            "study": self.study,
            "journal": Path(self._journal).read_bytes(),
            "waiting": waiting,
            "stopped": stopped,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._open(state["study"], None, False, state["journal"])
        for pair in state["waiting"]:
            self.release(pair)
        if state["stopped"]:
            self._run.finish("")

    def _values(self, reading: Reading | None) -> list[float] | None:
        if reading is None:
            return None
        try:
            if isinstance(reading, Mapping):
                reading = [reading[name] for name in self._channels]
            values: list[float] = np.asarray(reading, dtype=float).ravel().tolist()
        except (KeyError, TypeError, ValueError):
            values = []
        if len(values) != len(self._channels):
            raise InputError(
                "bad-reading", f"a reading needs a number for each of {self._channels}"
            )
        return values
