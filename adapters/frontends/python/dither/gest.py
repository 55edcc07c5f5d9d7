"""A generator of the gest-api standard, for Xopt and libEnsemble."""

from __future__ import annotations

import json
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import gest_api

from . import _core, _vocs
from ._errors import InputError
from ._journal import budget_in
from ._optimiser import Optimiser
from ._result import Result
from ._study import PathLike, Study

__all__ = ["Generator"]

_SIDES = "plus", "minus"

Point = dict[str, Any]


def _as_grown_in(journal: str, study: Study) -> Study:
    """An earlier run raises its budget and its width as it is asked for more points."""
    in_flight = json.loads(_core.history(journal)[0])["study"].get("in_flight", 1)
    budget = budget_in(journal)
    pairs = max(budget, study.pairs) if budget and study.pairs else study.pairs
    return replace(study, in_flight=max(in_flight, study.in_flight), pairs=pairs)


class Generator(gest_api.Generator):  # type: ignore[misc]
    """Suggests the sides of dither's pairs, as many at a time as it is asked for.

    `evaluations` is the budget that it plans by; it goes on past that if it is asked to. `start`
    and `step` give those of some variables. If all have a start or a `default_value` the search is
    local, and otherwise it takes in the whole box. With `cautious`, the suggested points keep to
    the constraints as well as the answer. A `journal` that exists is resumed. The rest are the
    keywords of a `dither.Study`, such as `seed`, `search` and `track`.
    """

    name = "dither"
    returns_id = True

    def __init__(
        self,
        vocs: Any,
        *,
        evaluations: int = 200,
        start: Mapping[str, Any] | None = None,
        step: Mapping[str, float] | None = None,
        cautious: bool = False,
        journal: PathLike | None = None,
        **keys: Any,
    ) -> None:
        super().__init__(vocs)
        self.vocs = vocs
        self._terms = terms = _vocs.Translation(vocs, start or {}, step or {}, cautious)
        is_local = terms.has_start or terms.contexts or cautious or keys.get("track")
        defaults: dict[str, Any] = {
            "pairs": None if keys.get("track") else math.ceil(evaluations / len(_SIDES)),
            "search": "local" if is_local else "global",
        }
        self._study = Study(
            terms.parameters,
            terms.constraints,
            goal=terms.goal,
            outputs=terms.outputs,
            contexts=terms.contexts,
            **defaults | keys,
        )
        Optimiser(self._study, False).close()  # So that a mistake shows here.
        self._journal = None if journal is None else os.path.abspath(journal)
        # It is opened at its first use, so that the copy which Xopt makes gets the journal.
        self._opened: Optimiser | None = None
        self._waiting: list[Point] = []
        self._out: dict[int, Point] = {}

    def _validate_vocs(self, vocs: Any) -> None:
        _vocs.check(vocs)

    def __getstate__(self) -> dict[str, Any]:
        if self._opened is None or self._journal is None:
            return dict(vars(self))
        warnings.warn(f"a copy of a generator that is in use does not write to {self._journal}")
        return vars(self) | {"_journal": None}

    @property
    def optimiser(self) -> Optimiser:
        """For `history()`, `report()` and corrections."""
        if self._opened is None:
            if self._journal and os.path.exists(self._journal) and os.path.getsize(self._journal):
                self._study = _as_grown_in(self._journal, self._study)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".* holds a run that is over")
                self._opened = Optimiser(self._study, self._journal)
        return self._opened

    def result(self) -> Result:
        return self.optimiser.result()

    @property
    def best(self) -> Point:
        """The estimate of the best point. With noise, the best evaluation is only the luckiest."""
        result = self.result()
        if result.estimate is None:
            raise InputError("bad-request", f"the run has no answer: {result.message}")
        if not result.pairs and not len(result.history()):
            raise InputError(
                "bad-request",
                "this generator has had no results; if a copy of it ran in another process, as in "
                "libEnsemble, give it a journal",
            )
        unmet = [] if result.feasible else ["the constraints are not shown to hold"]
        for warning in result.warnings + unmet:
            warnings.warn(warning, stacklevel=2)
        return self._terms.point(result.estimate)

    def suggest(self, num_points: int | None = None) -> list[Point]:
        """Return exactly so many points; by default, the two of one pair."""
        count = len(self._waiting) or len(_SIDES) if num_points is None else num_points
        if count < 0:
            raise InputError("bad-request", f"num_points is {count}")
        if count > len(self._waiting):
            self._ask(math.ceil((count - len(self._waiting)) / len(_SIDES)))
        points, self._waiting = self._waiting[:count], self._waiting[count:]
        self._out |= {one["_id"]: one for one in points}
        return [dict(one) for one in points]

    generate = suggest  # AsynchronousXopt calls it so.

    def _ask(self, pairs: int) -> None:
        optimiser = self.optimiser
        ids = [*self._out, *(one["_id"] for one in self._waiting)]
        in_flight = pairs + len({one // len(_SIDES) for one in ids})
        told, budget = optimiser._run.progress()
        if budget is not None and told + in_flight > budget:
            optimiser._extend(max(2 * budget, told + in_flight))
        if in_flight > (width := optimiser.study.in_flight):
            # Each widening replays the run, so a width that keeps growing does so by a share.
            optimiser._widen(max(in_flight, width + width // 4))
        for _ in range(pairs):
            pair = optimiser.ask()
            if pair is None:
                reason = optimiser.result().reason
                raise InputError("bad-request", f"the run is over, for the reason {reason!r}")
            for k, setting in enumerate((pair.named_plus, pair.named_minus)):
                self._waiting.append(
                    self._terms.point(setting) | {"_id": len(_SIDES) * pair.id + k}
                )

    def ingest(self, results: Sequence[Mapping[str, Any]]) -> None:
        """Record evaluations, its own or others. If any is refused, the rest are still recorded."""
        refusals = []
        for k, result in enumerate(results):
            try:
                self._take(result)
            except InputError as error:
                refusals.append(f"results[{k}]: {error}")
        if refusals:
            raise InputError("bad-reading", "; ".join(refusals))

    def add_data(self, frame: Any) -> None:
        """Xopt's way to hand over the table of an earlier run."""
        if frame is not None:
            self.ingest(frame.drop(columns="_id", errors="ignore").to_dict(orient="records"))

    def _take(self, result: Mapping[str, Any]) -> None:
        setting, reading = self._terms.setting(result), self._terms.reading(result)
        number = self._number_of(result, setting)
        if number is None:
            if reading is not None:
                self.optimiser.add(setting, reading)
            return
        pair, k = divmod(number, len(_SIDES))
        try:
            if reading is None:
                self.optimiser.skip(pair, "its evaluation failed", side=_SIDES[k])
            else:
                self.optimiser.tell(pair, **{_SIDES[k]: reading | setting})
        except InputError as error:
            # A resumed run suggests both sides of a pair that it has only one of.
            if error.code != "already-told":
                raise
            if reading is not None:
                self.optimiser.add(setting, reading)
        del self._out[number]

    def _number_of(self, result: Mapping[str, Any], setting: Point) -> int | None:
        """A table has NaN for the id of a row without one, and some callers drop the id."""
        given = result.get("_id")
        if given is None or given != given:
            same = (k for k, one in self._out.items() if self._terms.setting(one) == setting)
            return next(same, None)
        if given not in self._out:
            raise InputError("unknown-id", f"no point with the _id {given} is awaited")
        return int(given)
