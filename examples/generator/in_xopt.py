import random

from dither.gest import Generator
from xopt import VOCS, Evaluator, Xopt

noise = random.Random(1)


def measure(point: dict[str, float]) -> dict[str, float]:
    size = (point["q1"] - 2) ** 2 + (point["q2"] - 1) ** 2 + noise.gauss(0, 0.05)
    return {"size": size, "loss_rate": point["q1"] + point["q2"] + noise.gauss(0, 0.01)}


vocs = VOCS(
    variables={"q1": [-3, 3], "q2": [-3, 3]},
    objectives={"size": "MINIMIZE"},
    constraints={"loss_rate": ["LESS_THAN", 2]},
)
run = Xopt(generator=Generator(vocs, evaluations=80, seed=1), evaluator=Evaluator(function=measure))
for _ in range(80):
    run.step()
print(*run.generator.best.values())
