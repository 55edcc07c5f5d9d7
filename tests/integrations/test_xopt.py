"""The generator inside Xopt, which needs PyTorch: .ci/python --xopt runs these."""

from concurrent.futures import ThreadPoolExecutor

import dither
import pytest
from dither.gest import Generator
from program import bowl
from xopt import VOCS, AsynchronousXopt, Evaluator, Xopt
from xopt.stopping_conditions import MaxEvaluationsCondition

VOCS_OF_BOWL = VOCS(
    variables={"x": [-4, 4], "y": [-4, 4]}, objectives={"f": "MINIMIZE"}, constants={"gain": 2}
)


def measure(point):
    if point["x"] < -3:
        raise RuntimeError("the beam is lost")
    return {"f": point["gain"] * bowl(point)}


def test_the_example(example):
    assert example("generator/in_xopt.py") == pytest.approx([1.5, 0.5], abs=0.1)


@pytest.mark.parametrize("kind", [Xopt, AsynchronousXopt])
def test_three_workers_random_points_failures_and_a_journal(tmp_path, kind):
    with ThreadPoolExecutor(3) as pool:
        run = kind(
            generator=Generator(VOCS_OF_BOWL, evaluations=60, seed=1, journal=tmp_path / "j"),
            evaluator=Evaluator(function=measure, executor=pool, max_workers=3),
            stopping_condition=MaxEvaluationsCondition(max_evaluations=70),
            strict=False,
        )
        run.random_evaluate(10, seed=1)
        run.run()
    assert run.data["xopt_error"].any() and bowl(run.generator.best) < 0.01
    assert len(dither.History.load(tmp_path / "j")) == run.data["f"].notna().sum()
    assert "dither" in repr(run) and "dither" in run.yaml()


def test_the_table_of_an_earlier_run_is_learnt_from():
    evaluator = Evaluator(function=lambda point: {"f": bowl(point)})
    earlier = Xopt(generator=Generator(VOCS_OF_BOWL, seed=1), evaluator=evaluator)
    for _ in range(30):
        earlier.step()
    later = Xopt(generator=Generator(VOCS_OF_BOWL, seed=2), evaluator=evaluator, data=earlier.data)
    later.step()
    assert len(later.generator.optimiser.history()) == 31 and bowl(later.generator.best) < 0.01
