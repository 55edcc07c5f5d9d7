"""Tasks of a few dozen readings that nothing was tuned on. Each function draws one from a seed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dither
import numpy as np
import scipy.linalg
import scipy.optimize


@dataclass
class Task:
    parameters: list[dither.Parameter]
    readings: int
    regret: Callable[[Any], float]  # The mean loss, less the best.
    noise_sd: float
    search: str = "local"

    @property
    def start(self):
        return [one.start for one in self.parameters]

    @property
    def has_lists(self):
        return any(one.values for one in self.parameters)

    def meter(self, seed):
        noise = np.random.default_rng([seed, 1])
        return lambda x: self.regret(x) + noise.normal(0, self.noise_sd)

    def gap(self, x):
        return float(np.clip(self.regret(x) / self.regret(self.start), 1e-6, 10))


def unit_box(start):
    return [dither.Parameter(f"x{i}", float(x), min=0, max=1) for i, x in enumerate(start)]


def least_of(loss, size, draw):
    starts = draw.uniform(0, 1, (12, size))
    return min(scipy.optimize.minimize(loss, x, bounds=[(0, 1)] * size).fun for x in starts)


def polariser(seed):
    """Two wave plates and a retarder put light through an analyser; the loss is what is lost."""
    draw = np.random.default_rng(seed)
    best = draw.uniform(0.3, 0.7, 3)
    turns = [np.array(axis) for axis in ([[0, 1], [1, 0]], [[1, 0], [0, -1]], [[0, -1j], [1j, 0]])]

    def plates(x):
        one, two, three = (scipy.linalg.expm(2.5j * a * turn) for a, turn in zip(x, turns))
        return one @ two @ three

    def regret(x):
        return float(1 - abs(np.trace(plates(best).conj().T @ plates(x)) / 2) ** 2)

    return Task(unit_box(best + draw.choice([-0.2, 0.2], 3)), 40, regret, 0.01)


def reactor(seed):
    """A turns into B, which is wanted and decays. Heat, time, catalyst and quench all trade."""
    draw = np.random.default_rng(seed)
    forming, decaying = draw.uniform(3, 4), draw.uniform(4.5, 6)

    def loss(x):
        heat, time, catalyst, quench = x
        first = np.exp(forming * (heat - 0.5)) * (0.3 + 3 * catalyst)
        second = 0.2 * np.exp(decaying * (heat - 0.5)) * (1 + 3 * catalyst**2) * (1.5 - quench)
        wait = 0.1 + 4 * time
        made = first / (second - first) * (np.exp(-first * wait) - np.exp(-second * wait))
        return float(0.3 * quench**2 - made)

    least = least_of(loss, 4, draw)
    return Task(unit_box([0.7, 0.6, 0.2, 0.1]), 60, lambda x: loss(x) - least, 0.01)


def lens(seed):
    """Six adjustments of a lens, some of which hardly matter. The reading is the spot's radius."""
    draw = np.random.default_rng(seed)
    best, mixing = draw.uniform(0.3, 0.7, 6), np.linalg.qr(draw.normal(size=(6, 6)))[0]
    aberrations = np.geomspace(1, 8, 6)[:, None] * mixing

    def regret(x):
        return float(np.sqrt(0.25 + np.sum((aberrations @ (np.array(x) - best)) ** 2)) - 0.5)

    return Task(unit_box(best + draw.choice([-0.2, 0.2], 6)), 70, regret, 0.02)


def camel(seed):
    """The six-hump camel function, from a start in one of its side valleys."""
    draw = np.random.default_rng(seed)

    def regret(u):
        x, y = 4.4 * u[0] - 2.2, 2.4 * u[1] - 1.2
        return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2 + 1.0316285

    return Task(unit_box([0.88, 0.17] + draw.uniform(-0.04, 0.04, 2)), 40, regret, 0.05, "global")


def solver(seed):
    """A run time, by one of five solvers, a block size and a relaxation."""
    draw = np.random.default_rng(seed)
    solvers, blocks = ["cg", "gmres", "minres", "bicgstab", "qmr"], [4, 8, 16, 32, 64, 128]
    costs = dict(zip(draw.permutation(solvers), np.linspace(1, 2, 5)))
    best = {name: (draw.choice(blocks[1:5]), draw.uniform(0.4, 0.8)) for name in solvers}

    def regret(x):
        block, relaxation = best[x[0]]
        return (
            costs[x[0]] * (1 + 0.1 * np.log2(x[1] / block) ** 2 + 3 * (x[2] - relaxation) ** 2) - 1
        )

    parameters = [
        dither.Parameter("solver", str(sorted(costs, key=costs.get)[2]), values=solvers),
        dither.Parameter("block", 4, values=blocks),
        dither.Parameter("relaxation", 0.3, min=0, max=1),
    ]
    return Task(parameters, 60, regret, 0.03, "global")


TASKS = {make.__name__: make for make in (polariser, reactor, lens, camel, solver)}
