"""An Optuna sampler: `optuna.create_study(sampler=DitherSampler(n_trials=200))`."""
from __future__ import annotations

import math
import threading
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial, TrialState

from ._errors import InputError
from ._optimiser import Optimiser, Pair
from ._result import Result
from ._study import Array, Parameter, Study

Space = dict[str, BaseDistribution]

# Sides are handed out one at a time, so this many trials can be measured at once for each pair.
_SIDES = ("plus", "minus")


def _is_tunable(distribution: BaseDistribution) -> bool:
    is_numeric = isinstance(distribution, (FloatDistribution, IntDistribution))
    return is_numeric and not distribution.single()


def _origin(distribution: Any) -> float:
    """Optuna's grids begin at `low`, and ours at 0."""
    return float(distribution.low) if distribution.step is not None and not distribution.log else 0


def _parameter(name: str, distribution: Any) -> Parameter:
    low, high = (end - _origin(distribution) for end in (distribution.low, distribution.high))
    middle = math.sqrt(low * high) if distribution.log else (low + high) / 2
    scale = "log" if distribution.log else "linear"
    return Parameter(name, middle, None, low, high, resolution=distribution.step, scale=scale)


def _value(distribution: Any, ours: float) -> float:
    value: float = min(max(ours + _origin(distribution), distribution.low), distribution.high)
    return round(value) if isinstance(distribution, IntDistribution) else float(value)


class DitherSampler(optuna.samplers.BaseSampler):  # type: ignore[misc]
    """Tunes the numbers that every trial suggests. Two trials make a pair.

    `n_trials` is the budget that it plans by, and `n_jobs` how many trials run at once. Categories,
    and the first trial, are drawn at random. With noise the best trial is the luckiest, so take the
    answer from `best_params`.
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

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def result(self) -> Result:
        """Its parameters are x0, x1 and so on, in the order of `best_params`."""
        with self._lock:
            if self._optimiser is None:
                raise InputError("bad-request", "it takes two trials that suggest a number")
            return self._optimiser.result()

    @property
    def best_params(self) -> dict[str, float]:
        result = self.result()
        for warning in result.warnings:
            warnings.warn(warning, stacklevel=2)
        return self._params(result.x)

    def reseed_rng(self) -> None:
        self._random.reseed_rng()

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> Space:
        if len(study.directions) > 1:
            raise InputError("bad-study", "dither has one objective")
        told = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        return {
            name: one
            for name, one in sorted(told[0].distributions.items() if told else [])
            if _is_tunable(one) and all(other.distributions.get(name) == one for other in told)
        }

    def sample_relative(
        self, study: optuna.Study, trial: FrozenTrial, search_space: Space
    ) -> dict[str, float]:
        if not search_space:
            return {}
        with self._lock:
            optimiser = self._optimiser_for(study, search_space)
            if not self._waiting:
                if optimiser.done and optimiser.result().reason == "budget":
                    optimiser._run.resume(2 * optimiser.result().pairs)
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
            warnings.warn(f"dither tunes only numbers that every trial has; {param_name} is random")
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(
        self,
        study: optuna.Study,
        trial: FrozenTrial,
        state: TrialState,
        values: Sequence[float] | None,
    ) -> None:
        loss = values[0] if state == TrialState.COMPLETE and values else math.nan
        with self._lock:
            given = self._running.pop(trial.number, None)
            if self._optimiser is None:
                return
            if given is None:
                return self._add(self._optimiser, trial, loss)
            pair, side = given
            asked = self._params(getattr(pair, side))
            if any(trial.params.get(name, value) != value for name, value in asked.items()):
                self._waiting.insert(0, given)  # It was enqueued with values of its own.
                self._add(self._optimiser, trial, loss)
            elif math.isfinite(loss):
                self._optimiser.tell(pair, **{side: loss})
            else:
                self._optimiser.skip(pair, f"trial {trial.number} is {state.name}", side=side)

    def _params(self, x: Array) -> dict[str, float]:
        return {name: _value(one, ours) for (name, one), ours in zip(self._space.items(), x)}

    def _add(self, optimiser: Optimiser, trial: FrozenTrial, loss: float) -> None:
        if math.isfinite(loss) and all(name in trial.params for name in self._space):
            x = [trial.params[name] - _origin(one) for name, one in self._space.items()]
            optimiser._run.add(x, ([loss], 0.0))

    def _optimiser_for(self, study: optuna.Study, space: Space) -> Optimiser:
        if self._optimiser is None or space != self._space:
            self._space, self._waiting, self._running = space, [], {}
            parameters = [_parameter(f"x{i}", one) for i, one in enumerate(space.values())]
            goal = study.direction.name.lower()
            self._optimiser = Optimiser(replace(self._plan, parameters=parameters, goal=goal))
            for trial in study.get_trials(deepcopy=False, states=[TrialState.COMPLETE]):
                self._add(self._optimiser, trial, trial.value)
        return self._optimiser
