"""An Optuna sampler: `optuna.create_study(sampler=DitherSampler(n_trials=200))`."""
from __future__ import annotations

import math
import statistics
import threading
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from ._errors import InputError
from ._optimiser import Optimiser, Pair
from ._result import Result
from ._study import Array, Constraint, Parameter, Study

Space = dict[str, BaseDistribution]

# Sides are handed out one at a time, so this many trials can be measured at once for each pair.
_SIDES = ("plus", "minus")


# With more parameters, or more choices, the engine takes no names.
_MOST_BESIDE_NAMES, _MOST_CHOICES = 64, 1000


def _is_tunable(distribution: BaseDistribution, parameters: int) -> bool:
    if isinstance(distribution, CategoricalDistribution):
        return parameters <= _MOST_BESIDE_NAMES and 1 < len(distribution.choices) <= _MOST_CHOICES
    return not distribution.single()


def _origin(distribution: Any) -> float:
    """Optuna's grids begin at `low`, and ours at 0."""
    return float(distribution.low) if distribution.step is not None and not distribution.log else 0


def _parameter(name: str, distribution: Any) -> Parameter:
    """A choice may be any object, so its name is its place."""
    if isinstance(distribution, CategoricalDistribution):
        return Parameter(name, "0", values=[str(k) for k in range(len(distribution.choices))])
    low, high = (end - _origin(distribution) for end in (distribution.low, distribution.high))
    middle = math.sqrt(low * high) if distribution.log else (low + high) / 2
    scale = "log" if distribution.log else "linear"
    return Parameter(name, middle, None, low, high, resolution=distribution.step, scale=scale)


def _number(distribution: Any, theirs: Any) -> float:
    if isinstance(distribution, CategoricalDistribution):
        return float(distribution.to_internal_repr(theirs))
    return float(theirs - _origin(distribution))


def _value(distribution: Any, ours: Any) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[int(ours)]
    value: float = min(max(ours + _origin(distribution), distribution.low), distribution.high)
    return round(value) if isinstance(distribution, IntDistribution) else float(value)


def _complete_trials(study: optuna.Study) -> list[FrozenTrial]:
    """All of them: under Hyperband a sampler gets a study whose own method gives one bracket's."""
    trials: list[FrozenTrial]
    trials = optuna.Study.get_trials(study, deepcopy=False, states=[TrialState.COMPLETE])
    return trials


def _constraints(trial: FrozenTrial) -> dict[str, float]:
    """Each holds at 0 or below. Before `set_constraint`, Optuna kept them as a list."""
    if hasattr(trial, "constraints"):
        return dict(trial.constraints)
    return {str(k): value for k, value in enumerate(trial.system_attrs.get("constraints") or ())}


def _final_value(pruned: FrozenTrial, complete: Iterable[FrozenTrial]) -> float:
    """Its last report, and what complete trials usually gained from that step on; or else NaN."""
    step = pruned.last_step
    gains = [
        trial.value - trial.intermediate_values[step]
        for trial in complete
        if math.isfinite(trial.value - trial.intermediate_values.get(step, math.nan))
    ]
    return float(pruned.intermediate_values[step] + statistics.median(gains)) if gains else math.nan


class DitherSampler(optuna.samplers.BaseSampler):  # type: ignore[misc]
    """Tunes the numbers and categories that every trial suggests. Two trials make a pair.

    `n_trials` is the budget that it plans by, and `n_jobs` how many trials run at once. The first
    trial is drawn at random. With noise the best trial is the luckiest, so take the answer from
    `best_params`.
    """

    def __init__(
        self,
        n_trials: int = 200,
        *,
        seed: int | None = None,
        n_jobs: int = 1,
        search: str = "global",
    ) -> None:
        self._plan = Study(
            [],
            pairs=max(n_trials // len(_SIDES), 1),
            seed=seed,
            in_flight=math.ceil((n_jobs + 1) / len(_SIDES)),
            search=search,
        )
        self._random = optuna.samplers.RandomSampler(seed)
        self._lock = threading.RLock()
        self._space: Space = {}
        self._optimiser: Optimiser | None = None
        self._waiting: list[tuple[Pair, str]] = []
        self._running: dict[int, tuple[Pair, str]] = {}
        self._constraints: list[str] = []
        self._study: optuna.Study | None = None
        # The numbers of the trials that the optimiser has had, in the study of that name.
        self._taken: set[int] | None = set()
        self._study_name: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None, "_study": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(_constraints=[], _study=None, _taken=None, _study_name=None)
        self.__dict__.update(state, _lock=threading.RLock())

    def result(self) -> Result:
        """Its parameters are x0, x1, ... and its constraints c0, c1, ... in the order of names."""
        with self._lock:
            if self._optimiser is None:
                raise InputError("bad-request", "it takes two trials that suggest something")
            if self._study is not None:
                self._take_up_trials(self._optimiser, self._study)
            return self._optimiser.result()

    @property
    def best_params(self) -> dict[str, Any]:
        result = self.result()
        unmet = [] if result.feasible else ["the constraints are not shown to hold"]
        for warning in result.warnings + unmet:
            warnings.warn(warning, stacklevel=2)
        return self._params(result.x)

    def reseed_rng(self) -> None:
        self._random.reseed_rng()

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> Space:
        if len(study.directions) > 1:
            raise InputError("bad-study", "dither has one objective")
        told = _complete_trials(study)
        return {
            name: one
            for name, one in sorted(told[0].distributions.items() if told else [])
            if _is_tunable(one, len(told[0].distributions))
            and all(other.distributions.get(name) == one for other in told)
        }

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: Space
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            optimiser = self._optimiser_for(study, search_space)
            if not self._waiting:
                if optimiser.done and optimiser.result().reason == "budget":
                    optimiser._extend(2 * optimiser.result().pairs)
                pair = optimiser.ask()
                if pair is None:
                    return self._params(optimiser.result().x)
                self._waiting = [(pair, side) for side in _SIDES]
            pair, side = self._running[trial.number] = self._waiting.pop(0)
            return self._params(getattr(pair, side))

    def sample_independent(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        if self._optimiser is not None and param_name not in self._space:
            warnings.warn(f"dither tunes only what every trial has; {param_name} is random")
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        state: TrialState,
        values: Sequence[float] | None,
    ) -> None:
        loss = values[0] if state == TrialState.COMPLETE and values else math.nan
        # What a pruned trial would have said of the constraints is not known.
        if state == TrialState.PRUNED and _constraints(trial).keys() >= set(self._constraints):
            loss = _final_value(trial, _complete_trials(study))
        with self._lock:
            if self._optimiser is None or self._study_name not in (None, study.study_name):
                return
            given = self._running.pop(trial.number, None)
            if self._taken is not None:
                self._taken.add(trial.number)
            if given is None:
                return self._add(self._optimiser, trial, loss)
            pair, side = given
            asked = self._params(getattr(pair, side))
            if any(trial.params.get(name, value) not in [value] for name, value in asked.items()):
                self._waiting.insert(0, given)  # It was enqueued with values of its own.
                self._add(self._optimiser, trial, loss)
            elif reading := self._reading(trial, loss):
                self._optimiser.tell(pair, **{side: reading})
            else:
                self._optimiser.skip(pair, f"trial {trial.number} is {state.name}", side=side)

    def _params(self, x: Array) -> dict[str, Any]:
        return {name: _value(one, ours) for (name, one), ours in zip(self._space.items(), x)}

    def _reading(self, trial: FrozenTrial, loss: float) -> list[float]:
        """Empty if it is not finite. For Optuna, a constraint that a trial does not set holds."""
        given = _constraints(trial)
        values = [loss, *(given.get(name, 0.0) for name in self._constraints)]
        return values if all(map(math.isfinite, values)) else []

    def _add(self, optimiser: Optimiser, trial: FrozenTrial, loss: float) -> None:
        reading = self._reading(trial, loss)
        if reading and all(name in trial.params for name in self._space):
            x = [_number(one, trial.params[name]) for name, one in self._space.items()]
            optimiser._run.add(x, optimiser._form.told(reading))

    def _take_up_trials(self, optimiser: Optimiser, study: optuna.Study) -> None:
        """Those that did not pass through this sampler: earlier, added, or another process's."""
        complete = _complete_trials(study)
        if self._taken is None:  # An older pickle does not say.
            self._taken = {trial.number for trial in complete}
        for trial in complete:
            if trial.number not in self._taken:
                self._taken.add(trial.number)
                self._add(optimiser, trial, trial.value)

    def _optimiser_for(self, study: optuna.Study, space: Space) -> Optimiser:
        constraints = sorted({key for one in _complete_trials(study) for key in _constraints(one)})
        is_same = (space, constraints) == (self._space, self._constraints)
        if (
            self._optimiser is None
            or not is_same
            or self._study_name not in (None, study.study_name)
        ):
            self._space, self._constraints = space, constraints
            self._waiting, self._running, self._taken = [], {}, set()
            plan = replace(
                self._plan,
                parameters=[_parameter(f"x{i}", one) for i, one in enumerate(space.values())],
                constraints=[Constraint(measured=f"c{k}", max=0) for k in range(len(constraints))],
                goal=study.direction.name.lower(),
            )
            self._optimiser = Optimiser(plan)
        self._study, self._study_name = study, study.study_name
        self._take_up_trials(self._optimiser, study)
        return self._optimiser
