import pickle
from concurrent.futures import ThreadPoolExecutor

import dither
import numpy as np
import pytest
import scipy.optimize
from dither import Constraint, Optimiser, Output, Parameter, Study
from program import study

TIMES = np.linspace(0, 4, 30)
PARAMETERS = [Parameter("x", 0, 1), Parameter("y", 0, 1)]


def decay_misses(x, data):
    return x[0] * np.exp(-x[1] * TIMES) + x[2] - data


@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan"])
def test_least_squares_ends_where_scipy_does_on_the_exact_residuals(loss):
    random = np.random.default_rng(1)
    data = 2 * np.exp(-1.3 * TIMES) + 0.5 + np.where(np.arange(30) == 9, 2, 0)
    shared = {"bounds": ([0, 0, 0], [5, 5, 0.45]), "loss": loss, "f_scale": 0.5, "args": (data,)}
    exact = scipy.optimize.least_squares(decay_misses, [1.5, 1, 0.2], **shared)
    found = dither.least_squares(
        lambda x, data: decay_misses(x, data) + 0.01 * random.normal(size=30),
        [1.5, 1, 0.2], "2-point", method="trf", max_nfev=120, seed=1, **shared
    )
    assert found.x == pytest.approx(exact.x, abs=0.02)
    assert found.fun == pytest.approx(exact.fun, abs=0.01)
    assert found.cost == pytest.approx(exact.cost, rel=0.02)
    assert list(found.active_mask) == list(exact.active_mask)
    assert found.success and found.nfev == 120


@pytest.mark.parametrize("options", [{"loss": "tukey"}, {"bounds": [(0, 1)] * 3}, {"maxnfev": 9}])
def test_least_squares_refuses_what_it_does_not_know(options):
    with pytest.raises(dither.InputError):
        dither.least_squares(np.sin, [0.5, 0.5, 0.5], **options)


def test_residuals_that_fail_are_skipped_and_a_gap_is_not():
    def residuals(x):
        return np.full(3, np.nan) if x[0] < -0.2 else [x[0] - 1, x[1] + 2, np.nan]

    with ThreadPoolExecutor(2) as pool:
        found = dither.least_squares(
            residuals, [0, 0], pairs=40, seed=1, executor=pool, in_flight=1
        )
    assert found.x == pytest.approx([1, -2], abs=1e-4) and found.skipped > 0
    assert np.isnan(found.fun[2])


def test_all_that_is_told_comes_back_in_the_history_and_survives_a_pickle():
    outputs = [Output("spot", np.array([1, np.nan])), "power"]
    run = Optimiser(Study(PARAMETERS, outputs=outputs, contexts=["heat"], pairs=9, seed=1))
    pair = run.ask(context={"heat": 20})
    plus = {"spot": np.array([0.5, 2]), "power": None, "heat": 21, "x": 0.25, "lot": "B7"}
    run.tell(pair, plus, [0, 3, 7, 22])
    history = pickle.loads(pickle.dumps(run)).history()
    assert history.outputs["spot"].tolist() == [[0.5, 2], [0, 3]]
    assert history.loss.tolist() == [0.25, 1] and history.x[0].tolist() == [0.25, 0]
    frame = history.frame()
    assert np.isnan(frame["power"][0]) and frame["lot"][0] == "B7"
    assert frame["heat"].tolist() == [21, 22] and frame["spot[1]"].tolist() == [2, 3]
    found = pickle.loads(pickle.dumps(run.result(context=[21.5])))
    assert found.context == {"heat": 21.5} and "spot has 2 values" in repr(found)
    for reading in {"spot": [1, 2, 3]}, {"power": 1}, [1, 2]:
        with pytest.raises(dither.InputError):
            run.tell(run.ask() or 2, reading)
    with pytest.raises(dither.InputError, match="heat"):
        run.result(context={"hat": 1})


def test_a_study_files_outputs_and_source_are_used(tmp_path):
    rest = '[[output]]\nname = "r"\n[source]\nkind = "expression"\n'
    rest += 'measured.r = ["x - 1", "y + 2"]\n'
    found = dither.minimize(Study.load(study(tmp_path, rest, head='seed = 1\nloss = "sum(r^2)"')))
    assert found.x == pytest.approx([1, -2], abs=1e-4)


@pytest.mark.parametrize("on_a_rig", [False, True])
@pytest.mark.parametrize("trip, reason", [(50, "budget"), (0.8, "interlock")])
def test_any_value_of_a_list_can_trip(on_a_rig, trip, reason):
    setting = [0.0, 0.0]
    limit = Constraint(measured="trace", trip_max=trip)
    run = Optimiser(Study(PARAMETERS, limit, outputs=[Output("trace", [-2, 1])], pairs=15, seed=1))
    rig = dither.Rig(
        {("x", "y"): lambda *values: setting.__setitem__(slice(2), values)},
        {"trace": lambda: np.array(setting[::-1])},
    )
    found = dither.optimise(run, rig if on_a_rig else lambda x: x[::-1])
    assert found.reason == reason
    assert reason == "interlock" or found.x == pytest.approx([1, -2], abs=1e-4)
