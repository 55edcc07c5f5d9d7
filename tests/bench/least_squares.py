"""Data profiles on the Moré-Wild problems with noisy residuals, beside DFO-LS."""
import argparse
import contextlib
import ctypes
import itertools
import logging
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import dfols
import dither
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
LIBRARY = ctypes.CDLL(str(Path(__file__).parents[2] / "build/tests/bench/libmore_wild_library.so"))
LIBRARY.problem_name.restype = ctypes.c_char_p
BUDGETS = (5, 20, 100)  # In readings for each parameter and one more.
TOLERANCES = (1e-1, 1e-3, 1e-5)
NOISES = ("additive", "multiplicative")
NOISE = 0.01
MOST_VALUES = 100


def values_from(function: Any, problem: int, *arrays: Array) -> Array:
    out = np.empty(MOST_VALUES)
    return out[: function(ctypes.c_size_t(problem), *(one.ctypes for one in (*arrays, out)))]


class Trial:
    """One problem, with the noise of one run."""

    def __init__(self, problem: int, noise: str, seed: int) -> None:
        self.problem, self.noise, self.seed = problem, noise, seed
        self.start = values_from(LIBRARY.problem_start, problem)
        self.step = max(abs(self.start).max(), 1.0) / 10  # DFO-LS's own first radius.
        self.budgets = [budget * (self.start.size + 1) for budget in BUDGETS]
        self._random = np.random.default_rng([problem, seed])

    def residuals(self, x: Array) -> Array:
        return values_from(LIBRARY.problem_residuals, self.problem, np.array(x, float))

    def loss(self, x: Array) -> float:
        return float(np.nan_to_num((self.residuals(x) ** 2).sum(), nan=np.inf))

    def read(self, x: Array) -> Array:
        means = self.residuals(x)
        errors = NOISE * self._random.normal(size=means.size)
        return means + errors * (1 if self.noise == "additive" else means)


def with_dither(trial: Trial) -> list[Array]:
    parameters = [dither.Parameter(f"x{i}", x, trial.step) for i, x in enumerate(trial.start)]
    study = dither.Study(
        parameters, outputs=[dither.Output("r", 0)], pairs=trial.budgets[-1] // 2, seed=trial.seed
    )
    optimiser, answers, told = dither.Optimiser(study, journal=False), [], 0
    for budget in trial.budgets:
        while 2 * (told + 1) <= budget and (pair := optimiser.ask()):
            told += 1
            for side, x in ("plus", pair.plus), ("minus", pair.minus):
                if np.isfinite(values := trial.read(x)).all():
                    optimiser.tell(pair, **{side: values})
                else:
                    optimiser.skip(pair, side=side)
        answers.append(optimiser.result().x)
    return answers


def with_dfo_ls(trial: Trial, has_noise: bool = False) -> list[Array]:
    """Its answer is the setting with the lowest reading, so one run gives that for each budget."""
    readings = []

    def read(x: Array) -> Array:
        values = trial.read(x)
        readings.append((np.nan_to_num((values**2).sum(), nan=np.inf), x.copy()))
        return values

    np.random.seed(trial.seed)
    with contextlib.suppress(ValueError, np.linalg.LinAlgError):  # Its answers so far still count.
        dfols.solve(read, trial.start, maxfun=trial.budgets[-1], objfun_has_noise=has_noise)
    return [min(readings[:budget], key=lambda one: one[0])[1] for budget in trial.budgets]


SOLVERS: dict[str, Callable[[Trial], list[Array]]] = {
    "dither": with_dither,
    "DFO-LS": with_dfo_ls,
    "DFO-LS, told of noise": lambda trial: with_dfo_ls(trial, True),
}


def losses_of(case: tuple[int, str, int]) -> list[list[float]]:
    warnings.simplefilter("ignore")
    logging.disable()
    return [list(map(Trial(*case).loss, solve(Trial(*case)))) for solve in SOLVERS.values()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--each", action="store_true", help="print each problem's losses too")
    args = parser.parse_args()
    problems = range(LIBRARY.problem_count())
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(losses_of, itertools.product(problems, NOISES, seeds)))
    losses = np.reshape(found, (len(problems), len(NOISES), len(seeds), len(SOLVERS), -1))
    starts = np.array([(one := Trial(k, "", 0)).loss(one.start) for k in problems])
    least = losses.min(axis=(1, 2, 3, 4))
    gaps = ((losses.T - least) / (starts - least)).T
    for k in problems if args.each else ():
        shown = " ".join(f"{gap:8.1g}" for gap in np.median(gaps[k], axis=1).ravel())
        print(f"{k:2} {LIBRARY.problem_name(ctypes.c_size_t(k)).decode():22} {shown}")
    print("| noise | solver | to 0.1 | to 0.001 | to 0.00001 |")
    for (n, noise), (s, solver) in itertools.product(enumerate(NOISES), enumerate(SOLVERS)):
        shares = (100 * (gaps[:, n, :, s] <= most).mean(axis=(0, 1)) for most in TOLERANCES)
        cells = (" ".join(f"{share:.0f}" for share in each) for each in shares)
        print(f"| {noise} | {solver} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
