"""Other optimisers on the same budget. Each returns its estimate, and knows the constraints."""

import dither
import numpy as np
import optuna
import scipy.optimize
from problems import NAMED

optuna.logging.set_verbosity(optuna.logging.ERROR)


def with_dither(problem, pairs, seed, **options):
    with dither.Optimiser(problem.study(seed, pairs=pairs, **options), False) as optimiser:
        return dither.optimise(optimiser, problem.measure(seed)).x


def spsa(problem, pairs, seed):
    """The paper's hand-tuned gains on the paper's problem; elsewhere, calibrated ones."""
    tuned = {"a": 0.1, "A": 100, "r": 10} if problem is NAMED["rosen-suzuki"] else {}
    return with_dither(problem, pairs, seed, method={"name": "spsa"} | tuned)


def cobyla(problem, pairs, seed):
    """Up to 15 points a parameter, each the mean of an equal share of the readings."""
    measure, points = problem.measure(seed), min(15 * len(problem.start), 2 * pairs)

    def setting(z):
        return problem.start + z * problem.step

    def slack(z):
        room = np.concatenate([setting(z) - problem.low, problem.high - setting(z)])
        return [*room[np.isfinite(room)], *(-q(setting(z)) for q in problem.q), 1]

    found = scipy.optimize.minimize(
        lambda z: np.mean([measure(setting(z)) for _ in range(2 * pairs // points)]),
        np.zeros(len(problem.start)),
        method="COBYLA",
        constraints={"type": "ineq", "fun": slack},
        options={"maxiter": points},
    )
    return setting(found.x)


def tpe(problem, pairs, seed):
    """It needs a box, and gets one around the start and the optimum, with two steps to spare."""
    low = np.maximum(np.minimum(problem.start, problem.optimum) - 2 * problem.step, problem.low)
    high = np.minimum(np.maximum(problem.start, problem.optimum) + 2 * problem.step, problem.high)
    sampler = optuna.samplers.TPESampler(
        seed=seed, constraints_func=lambda trial: trial.user_attrs["q"]
    )
    trials, measure, seen = optuna.create_study(sampler=sampler), problem.measure(seed), []
    for _ in range(2 * pairs):
        trial = trials.ask()
        x = np.array([trial.suggest_float(*row) for row in zip(problem.names, low, high)])
        excess = [0, *(q(x) for q in problem.q)]
        trial.set_user_attr("q", excess)
        seen.append((max(excess), measure(x), x.tolist()))
        trials.tell(trial, seen[-1][1])
    return np.array(min(seen)[2])


METHODS = {"auto": with_dither, "spsa": spsa, "COBYLA": cobyla, "TPE": tpe}
