"""Accuracy: the median, over seeds, of the distance to the optimum in steps."""

import argparse
import itertools
import math
import random
import statistics
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import dither
import numpy as np
from peers import METHODS
from problems import DRAWN, NAMED, PROBLEMS

CONDITIONS = ["clean", "rescaled", "in-flight", "spikes", "drift", "measured"]


def disturbed(problem, condition, seed):
    measure, draw, count = problem.measure(seed), random.Random(-seed - 1000), itertools.count()
    sd = problem.noise_sd
    return {
        "rescaled": lambda x: 1e-3 + 1e-9 * measure(x),
        "spikes": lambda x: measure(x) + draw.choices([0, -100, 100], [198, 1, 1])[0] * sd,
        "drift": lambda x: measure(x) + 25 * sd * next(count) / problem.pairs,
        "measured": lambda x: [measure(x), *(q(x) + draw.gauss(0, sd / 4) for q in problem.q)],
    }.get(condition, measure)


def trial(name, condition, seed, in_flight=1):
    """Return the error, and for each parameter whether its interval holds the optimum."""
    problem = PROBLEMS[name]
    study = problem.study(seed, in_flight=8 if condition == "in-flight" else in_flight)
    if condition == "measured":
        study.constraints = [
            dither.Constraint(measured=f"q{j}", max=0) for j in range(len(problem.q))
        ]
    optimiser, measure = dither.Optimiser(study, False), disturbed(problem, condition, seed)
    order, out = random.Random(seed), []
    while not optimiser.done:
        out.extend(iter(optimiser.ask, None))
        pair = out.pop(order.randrange(len(out)))
        optimiser.tell(pair, measure(pair.plus), measure(pair.minus))
    result = optimiser.result()
    intervals = [(result.interval or {}).get(one) for one in problem.names]
    return problem.error(result.x), [
        one and one[0] - 1e-6 <= x <= one[1] + 1e-6 for one, x in zip(intervals, problem.optimum)
    ]


def peer_error(name, method, pairs, seed):
    return PROBLEMS[name].error(METHODS[method](PROBLEMS[name], pairs, seed))


def warm_error(name, logged, pairs, seed):
    """After a log of random settings within three steps of the line from start to optimum."""
    problem, draw = PROBLEMS[name], np.random.default_rng(seed)
    measure = problem.measure(seed)
    with tempfile.NamedTemporaryFile("w") as log:
        print(*problem.names, "loss", sep=",", file=log)
        for _ in range(logged):
            x = problem.start + draw.uniform() * (problem.optimum - problem.start)
            x = np.clip(x + draw.uniform(-3, 3, len(x)) * problem.step, problem.low, problem.high)
            print(*x, measure(x), sep=",", file=log, flush=True)
        optimiser = dither.Optimiser(
            problem.study(seed, pairs=pairs), False, warm_start=log.name if logged else None
        )
    return problem.error(dither.optimise(optimiser, measure).x)


def row(*cells):
    print(
        "|",
        " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells),
        "|",
        flush=True,
    )


class Tables:
    def __init__(self, pool, seeds, only):
        self.each_seed = lambda work, *arguments, **options: list(
            pool.map(partial(work, *arguments, **options), seeds)
        )
        self.only = only

    def median(self, work, *arguments):
        return statistics.median(self.each_seed(work, *arguments))

    def summary(self, name, condition, **options):
        errors, hits = zip(*self.each_seed(trial, name, condition, **options))
        return statistics.median(errors), max(errors), [hit for run in hits for hit in run]

    def problems(self):
        row(
            "problem",
            "pairs",
            "error",
            "worst",
            "over floor",
            "intervals given",
            "cover",
            "spsa",
            "COBYLA",
        )
        for name in self.only or NAMED:
            problem, (error, worst, hits) = PROBLEMS[name], self.summary(name, "clean")
            given = [hit for hit in hits if hit is not None]
            row(
                name,
                problem.pairs,
                error,
                worst,
                error / problem.floor if problem.floor else "",
                f"{len(given) / len(hits):.0%}",
                f"{np.mean(given):.0%}" if given else "",
                self.median(peer_error, name, "spsa", problem.pairs),
                (
                    self.median(peer_error, name, "COBYLA", problem.pairs)
                    if len(problem.start) < 10
                    else ""
                ),
            )

    def over_floor(self, condition, **options):
        found = {name: self.summary(name, condition, **options) for name in self.only or DRAWN}
        ratio = statistics.geometric_mean(
            one[0] / PROBLEMS[name].floor for name, one in found.items()
        )
        hits = [hit for one in found.values() for hit in one[2]]
        given = [hit for hit in hits if hit is not None]
        return ratio, f"{len(given) / len(hits):.0%}", f"{np.mean(given):.0%}"

    def over_problems(self, work, *arguments):
        return statistics.geometric_mean(
            self.median(work, name, *arguments) for name in self.only or DRAWN
        )

    def conditions(self):
        row("condition", "over floor", "intervals given", "cover")
        for condition in CONDITIONS:
            row(condition, *self.over_floor(condition))

    def in_flight(self):
        row("in flight", "over floor", "intervals given", "cover")
        for width in (1, 8, 64, 512):
            row(width, *self.over_floor("clean", in_flight=width))

    def small(self):
        row("pairs", *METHODS)
        for pairs in (50, 200):
            row(pairs, *(self.over_problems(peer_error, method, pairs) for method in METHODS))

    def warm(self):
        row("pairs", "cold", "200 logged", "2000 logged")
        for pairs in (10, 50, 200, 1000):
            row(pairs, *(self.over_problems(warm_error, size, pairs) for size in (0, 200, 2000)))

    def curves(self):
        print("measurements", *METHODS, "noise floor", sep=",")
        floor = statistics.geometric_mean(
            PROBLEMS[name].floor * math.sqrt(PROBLEMS[name].pairs) for name in self.only or DRAWN
        )
        for pairs in (25, 50, 100, 250, 1000, 4000):
            errors = [
                (
                    math.nan
                    if method == "TPE" and pairs > 100
                    else self.over_problems(peer_error, method, pairs)
                )
                for method in METHODS
            ]
            print(2 * pairs, *errors, floor / math.sqrt(pairs), sep=",")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "table", choices=["problems", "conditions", "in_flight", "small", "warm", "curves"]
    )
    parser.add_argument("--only", nargs="*", choices=PROBLEMS)
    parser.add_argument("--seeds", type=int, default=4)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    with ProcessPoolExecutor() as workers:
        getattr(Tables(workers, range(1, given.seeds + 1), given.only), given.table)()
