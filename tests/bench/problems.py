"""Test problems. Those named hs are from Hock and Schittkowski (1981), by their numbers."""

import math
import random
from dataclasses import dataclass, field
from functools import cached_property

import dither
import numpy as np
import scipy.linalg
import scipy.optimize


@dataclass
class Problem:
    loss: str
    constraints: list[str]  # each is at most 0
    start: list[float]
    step: float | list[float]
    noise_sd: float
    pairs: int = 4000
    low: float | list[float] = -math.inf
    high: float | list[float] = math.inf
    near_optimum: list[float] = field(default_factory=list)

    def __post_init__(self):
        self.names = [f"x{i + 1}" for i in range(len(self.start))]
        self.step, self.low, self.high = (
            np.broadcast_to(one, len(self.start)).astype(float)
            for one in (self.step, self.low, self.high)
        )
        self.f, self.q = self._function(self.loss), [
            self._function(text) for text in self.constraints
        ]

    def _function(self, text):
        function = eval(
            f"lambda {', '.join(self.names)}: {text.replace('^', '**')}", dict(vars(math))
        )
        return lambda x: function(*x.tolist())

    def measure(self, seed):
        noise = random.Random(seed)
        return lambda x: self.f(x) + noise.gauss(0, self.noise_sd)

    def study(self, seed, **options):
        parameters = [
            dither.Parameter(*row)
            for row in zip(self.names, self.start, self.step, self.low, self.high)
        ]
        plain = {"constraints": [f"{text} <= 0" for text in self.constraints], "pairs": self.pairs}
        return dither.Study(parameters, seed=seed, **plain | options)

    def error(self, x):
        return float(np.linalg.norm((x - self.optimum) / self.step)) if len(x) else math.inf

    @cached_property
    def optimum(self):
        def in_steps(function, sign=1):
            return lambda z: sign * function(z * self.step)

        z = np.array(self.near_optimum or self.start) / self.step
        for _ in range(3):
            z = scipy.optimize.minimize(
                in_steps(self.f),
                z,
                method="SLSQP",
                jac="3-point",
                options={"ftol": 1e-15, "maxiter": 2000},
                bounds=list(zip(self.low / self.step, self.high / self.step)),
                constraints=[{"type": "ineq", "fun": in_steps(q, -1)} for q in self.q],
            ).x
        return z * self.step

    @cached_property
    def floor(self):
        """The median error of an ideal estimator: all pairs at the optimum, the Hessian known."""

        def gradient(function, x):
            return (
                np.array([function(x + h) - function(x - h) for h in np.diag(self.step) * 1e-3])
                / 2e-3
            )

        x, size = self.optimum, len(self.start)
        active = [q for q in self.q if q(x) > -1e-5]
        pinned = np.eye(size)[np.minimum(x - self.low, self.high - x) < 1e-6 * self.step]
        normals = np.array([*(gradient(q, x) for q in active), *pinned, np.zeros(size)])
        multipliers = np.linalg.lstsq(normals.T, -gradient(self.f, x), rcond=None)[0]

        def lagrangian(at):
            return self.f(at) + sum(weight * q(at) for weight, q in zip(multipliers, active))

        hessian = (
            np.array(
                [
                    gradient(lagrangian, x + h) - gradient(lagrangian, x - h)
                    for h in np.diag(self.step) * 1e-3
                ]
            )
            / 2e-3
        )
        free = scipy.linalg.null_space(normals)
        if free.size == 0:
            return 0.0
        draws = np.random.default_rng(1).normal(size=(free.shape[1], 4000))
        errors = np.linalg.norm(np.linalg.solve(free.T @ hessian @ free, draws), axis=0)
        return float(np.median(errors)) * self.noise_sd / math.sqrt(2 * self.pairs)


def total(size, term):
    return "+".join(term(i) for i in range(1, size + 1))


def ball(size, pairs):
    return Problem(
        total(size, lambda i: f"{1 + i % 3}*(x{i}-{i % 5 - 1.5})^2"),
        [total(size, lambda i: f"x{i}^2") + f"-{size}"],
        [0.0] * size,
        1,
        1,
        pairs,
    )


def chain(size, pairs):
    return Problem(
        total(size, lambda i: f"(x{i}-{i % 4})^2+0.5*(x{i}-x{i % size + 1})^2"),
        [],
        [0.0] * size,
        1,
        1,
        pairs,
    )


def rotated(size, pairs, condition):
    """A quadratic whose axes are random, and whose curvatures run from 1 to `condition`."""
    axes = np.linalg.qr(np.random.default_rng(1).normal(size=(size, size)))[0]
    hessian = axes * np.geomspace(1, condition, size) @ axes.T
    problem = Problem("0", [], [0.0] * size, 1, 1, pairs)
    problem.f = lambda x: (x - 1) @ hessian @ (x - 1) / 2
    return problem


def drawn(seed):
    """A bowl with a skew and a fourth order, whose bottom may lie beyond some ellipsoids."""
    draw = random.Random(seed)
    size = draw.choice([2, 3, 4, 5, 6, 8])
    bottom = [draw.choice([-1, 1]) * draw.uniform(2, 6) for _ in range(size)]

    def term(i):
        offset, other = (f"(x{k}-{bottom[k - 1]:.2f})" for k in (i, i % size + 1))
        return (
            f"{draw.uniform(0.3, 1.5):.2f}*({offset}+{draw.uniform(-0.6, 0.6):.2f}*{other})^2"
            f"+{draw.uniform(0, 0.01):.4f}*({offset}+{draw.uniform(-3, 3):.2f})^4"
        )

    def ellipsoid():
        reach = draw.uniform(2.5, 6) * math.sqrt(size)
        parts = total(
            size, lambda i: f"{draw.uniform(0.4, 2):.2f}*(x{i}+{draw.gauss(0, 0.5):.2f})^2"
        )
        return f"({parts})/{reach:.2f}-{reach:.2f}"

    limits = [ellipsoid() for _ in range(draw.randint(1, min(3, size - 1)))]
    return Problem(total(size, term), limits, [0] * size, 1, draw.choice([0.3, 1, 3]), 2000)


# The manual's figures are from these, so do not choose a constant by them.
DRAWN = {f"drawn-{seed}": drawn(seed) for seed in range(1, 25)}

ROSEN_SUZUKI = (
    "x1^2 + x2^2 + 2*x3^2 + x4^2 - 5*x1 - 5*x2 - 21*x3 + 7*x4",
    [
        "2*x1^2 + x2^2 + x3^2 + 2*x1 - x2 - x4 - 5",
        "x1^2 + x2^2 + x3^2 + x4^2 + x1 - x2 + x3 - x4 - 8",
        "x1^2 + 2*x2^2 + x3^2 + 2*x4^2 - x1 - x4 - 10",
    ],
)
VALLEY = "10*(x2 - x1^2)^2 + (1 - x1)^2"
PEAK = (
    "-exp(-((x1 - 12)/10)^2 - ((x2 + 7)/10)^2 - (250*x3 - 0.75)^2 - (250*x4 + 0.5)^2"
    " - (x1 - 12)/20*(250*x3 - 0.75))"
)

# These have steered the design, and serve to catch a change for the worse.
NAMED = {
    "rosen-suzuki": Problem(*ROSEN_SUZUKI, [0, 0, 0, 0], 1, 4),
    "hs12": Problem("x1^2/2 + x2^2 - x1*x2 - 7*(x1 + x2)", ["4*x1^2 + x2^2 - 25"], [0, 0], 0.5, 2),
    "hs29": Problem("-x1*x2*x3", ["x1^2 + 2*x2^2 + 4*x3^2 - 48"], [1, 1, 1], 0.4, 1, low=0),
    "hs35": Problem(
        "9 + 2*x1*(x1 + x2 + x3 - 4) + 2*x2*(x2 - 3) + x3*(x3 - 4)",
        ["x1 + x2 + 2*x3 - 3"],
        [0.5] * 3,
        0.2,
        0.1,
        low=0,
    ),
    "hs65": Problem(
        "(x1 - x2)^2 + (x1 + x2 - 10)^2/9 + (x3 - 5)^2",
        ["x1^2 + x2^2 + x3^2 - 48"],
        [-4, 4, 0],
        0.5,
        0.5,
        low=[-4.5, -4.5, -5],
        high=[4.5, 4.5, 5],
    ),
    "hs76": Problem(
        "x1*(x1 - x3 - 1) + x2*(x2/2 - 3) + x3*(x3 + x4 + 1) + x4*(x4/2 - 1)",
        ["x1 + 2*x2 + x3 + x4 - 5", "3*x1 + x2 + 2*x3 - x4 - 4", "1.5 - x2 - 4*x3"],
        [0.5] * 4,
        0.25,
        0.2,
        low=0,
    ),
    "hs100": Problem(
        "(x1 - 10)^2 + 5*(x2 - 12)^2 + x3^4 + 3*(x4 - 11)^2 + 10*x5^6"
        " + x6*(7*x6 - 4*x7 - 10) + x7^4 - 8*x7",
        [
            "2*x1^2 + 3*x2^4 + x3 + 4*x4^2 + 5*x5 - 127",
            "7*x1 + 3*x2 + 10*x3^2 + x4 - x5 - 282",
            "23*x1 + x2^2 + 6*x6^2 - 8*x7 - 196",
            "4*x1^2 + x2^2 - 3*x1*x2 + 2*x3^2 + 5*x6 - 11*x7",
        ],
        [1, 2, 0, 4, 0, 1, 1],
        0.25,
        2,
    ),
    "fibre-coupling": Problem(
        PEAK,
        ["x1^2 + x2^2 - 144"],
        [4, 0, 0, 0],
        [2.5, 2.5, 0.001, 0.001],
        0.02,
        1000,
        low=[-50, -50, -0.02, -0.02],
        high=[50, 50, 0.02, 0.02],
    ),
    "infeasible-start": Problem(*ROSEN_SUZUKI, [8, -6, 7, 5], 1, 4),
    "linear-loss": Problem("x1 + 2*x2 - 3*x3", ["x1^2 + x2^2 + x3^2 - 9"], [0, 0, 0], 0.5, 0.5),
    "corner": Problem(
        "(x1 - 3)^2 + (x2 + 2)^2 + x1*x2/2", [], [0.5, 0.5], 0.2, 0.5, 500, low=0, high=1
    ),
    "one-parameter": Problem("exp(x1) - 2*x1", [], [-1], 0.3, 0.05, 1000),
    "distant": Problem("((x1 - 200)^2 + (x2 + 90)^2)/10", [], [0, 0], 1, 0.2),
    "curved-valley": Problem(VALLEY, [], [-1.2, 1], 0.25, 0.05),
    "valley-in-a-disc": Problem(VALLEY, ["x1^2 + x2^2 - 1"], [-0.5, 0.5], 0.25, 0.05),
    "valley-no-noise": Problem(VALLEY, [], [-1.2, 1], 0.25, 0, 500),
    "hs5": Problem(
        "sin(x1 + x2) + (x1 - x2)^2 - 1.5*x1 + 2.5*x2 + 1",
        [],
        [0, 0],
        0.5,
        0.1,
        low=[-1.5, -3],
        high=[4, 3],
        near_optimum=[-0.5, -1.5],
    ),
    "resonance": Problem(
        "-1/(1 + (x1 - 1)^2 + 2*(x2 + 0.5)^2 + (x1 - 1)*(x2 + 0.5))", [], [0, 0], 0.4, 0.02
    ),
    "hs38": Problem(
        "100*(x2 - x1^2)^2 + (1 - x1)^2 + 90*(x4 - x3^2)^2 + (1 - x3)^2"
        " + 10.1*((x2 - 1)^2 + (x4 - 1)^2)"
        " + 19.8*(x2 - 1)*(x4 - 1)",
        [],
        [0, 0, 0, 0],
        0.2,
        0.2,
        near_optimum=[1] * 4,
    ),
    "rotated-30": rotated(30, 4000, 100),
    "rotated-50": rotated(50, 4000, 100),
    "ball-50": ball(50, 4000),
    "chain-50": chain(50, 4000),
    "ball-200": ball(200, 8000),
    "chain-100": chain(100, 8000),
    "rotated-100": rotated(100, 8000, 100),
    "skewed-100": Problem(
        total(100, lambda i: f"exp(x{i}-1)-x{i}"), [], [0.0] * 100, 0.5, 0.1, 8000
    ),
}

PROBLEMS = NAMED | DRAWN
