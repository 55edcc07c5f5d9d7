"""NumPy, pandas, SciPy and Optuna, in whichever versions are installed."""
import collections
import pickle
from concurrent.futures import ProcessPoolExecutor

import dither
import numpy as np
import optuna
import pandas
import pytest
import scipy.optimize as so
from dither.optuna import DitherSampler
from optuna.distributions import FloatDistribution
from program import study

optuna.logging.set_verbosity(optuna.logging.ERROR)
HEAT = dither.Constraint(measured="t", max=100, trip_max=200)
SHORT = {"maxiter": 15, "seed": 1}


def optimiser_of(*constraints):
    parameters = [dither.Parameter(name, 0, max=5) for name in "ab"]
    return dither.Optimiser(dither.Study(parameters, constraints, pairs=20, seed=1))


def bowl(x):
    return float(np.sum((x - 1) ** 2))


@pytest.mark.parametrize(
    "x",
    [
        np.array([1, 2]),
        np.float32([1, 2]),
        np.array([2.0, 9, 1])[::-2],
        np.array([1.0, 2], ">f8"),
        [[1], [2]],
    ],
)
def test_any_array_is_a_setting(x):
    optimiser = optimiser_of()
    assert optimiser.add(x, np.float32(3)) == 1 and optimiser.history().x.tolist() == [[1, 2]]
    assert optimiser.ask().plus.flags.writeable and optimiser.centre.dtype == np.float64


LABELLED = {
    "series": pandas.Series,
    "nullable": lambda entries: pandas.Series(entries, dtype="Float64"),
    "frame": lambda entries: pandas.DataFrame([entries]),
    "record": lambda entries: pandas.DataFrame([entries]).to_records(index=False)[0],
    "named tuple": lambda entries: collections.namedtuple("Row", entries)(**entries),
}


@pytest.mark.parametrize("form", LABELLED.values(), ids=LABELLED)
def test_what_has_labels_is_read_by_them(form):
    optimiser = optimiser_of(HEAT)
    optimiser.add(form({"b": 2.0, "a": 1.0}), form({"t": 50.0, "sd": 0.5, "loss": 3.0}))
    history = optimiser.history()
    assert (*history.x[0], *history.loss, *history.measured["t"], *history.sd) == (1, 2, 3, 50, 0.5)
    assert (
        dither.optimise(optimiser, lambda x: form({"t": 250.0, "loss": 3.0})).reason == "interlock"
    )
    rig = dither.Rig({("a", "b"): print}, {("loss", "t"): lambda: form({"t": 50.0, "loss": 3.0})})
    assert set(dither.optimise(optimiser_of(HEAT), rig).history().loss) == {3}


def test_labels_that_do_not_fit_are_never_passed_over_in_silence():
    optimiser = optimiser_of(HEAT)
    with pytest.raises(dither.InputError, match=r"lacks \['t'\]"):
        optimiser.add([0, 0], pandas.Series({"humidity": 40, "loss": 3}))
    with pytest.warns(UserWarning, match="taken in order"):
        optimiser.add([0, 0], pandas.Series({"power": 3, "heat": 50}))
    optimiser.add(pandas.Series([1, 2]), pandas.Series([3, 50]))
    assert optimiser.history().loss.tolist() == [3, 3]
    with pytest.warns(UserWarning, match="a = 50 is above its max"):
        optimiser.add([50, 0], [3, 50])


@pytest.mark.parametrize(
    "reading",
    [
        np.complex128(1 + 2j),
        np.array([2j]),
        1 + 2j,
        np.ma.masked,
        np.ma.array([1.0], mask=True),
        pandas.NA,
        10**400,
    ],
    ids=range(7),
)
def test_what_is_no_real_number_is_refused(reading):
    with pytest.raises(dither.InputError):
        dither.minimize(lambda x: reading, [0])


def test_an_imaginary_part_from_rounding_is_no_fault():
    assert dither.minimize(lambda x: (1 + bowl(x)) * (1 + 1e-17j), [0], **SHORT).x == pytest.approx(
        1
    )


def test_scipys_forms_of_callback_bounds_and_gradient():
    seen = []

    def watch(intermediate_result):
        seen.append((intermediate_result.x, float(intermediate_result.fun)))
        if len(seen) == 12:
            raise StopIteration

    found = so.minimize(bowl, [0, 0], method=dither.minimize, options=SHORT, callback=watch)
    assert found.nit == 12 and seen[-1][1] == found.fun and seen[-1][0].tolist() == found.x.tolist()
    for bounds in [(-3, 0.5)], so.Bounds(-3, 0.5), np.array([[-3, 0.5]] * 2):
        found = so.minimize(bowl, [0, 0], method=dither.minimize, options=SHORT, bounds=bounds)
        assert found.x == pytest.approx([0.5, 0.5])
    with pytest.warns(UserWarning, match="outside the bounds"):
        assert dither.minimize(bowl, [9], bounds=[(0, 2)], maxiter=2e1).x == pytest.approx(1)
    start, steps = pandas.Series({"a": 0, "b": 0}), pandas.Series({"b": 1, "a": 1e-3})
    assert np.ptp(dither.minimize(bowl, start, step=steps, pairs=1).history().x[:, 0]) <= 2e-3


def test_nfev_counts_every_call_and_a_retry_is_not_answered_from_memory():
    calls = []

    def flaky(x):
        calls.append(x)
        return np.nan if len(calls) % 7 == 0 or x[0] > 1.4 else bowl(x), 2 * (x - 1)

    found = so.minimize(flaky, [0, 0], jac=True, method=dither.minimize, options=SHORT)
    assert found.nfev == len(calls) > 30 and found.skipped > 0


class Counted:
    def __init__(self, path):
        self.path = path

    def __call__(self, x):
        with self.path.open("a") as calls:
            calls.write(".")
        return bowl(x) if x[0] < 1.4 else 1 / 0


def test_nfev_counts_failed_calls_in_other_processes(tmp_path):
    with ProcessPoolExecutor(1) as pool:
        found = dither.minimize(
            Counted(tmp_path / "calls"), [0, 0], executor=pool, in_flight=1, **SHORT
        )
    assert found.nfev == len((tmp_path / "calls").read_text()) and found.failed > 0


def test_a_failed_pair_gets_a_new_seed_and_a_bad_seed_does_not_end_a_run(tmp_path):
    optimiser = optimiser_of()
    first = optimiser.ask()
    optimiser.fail(first)
    again = pickle.loads(pickle.dumps(optimiser)).ask()
    assert again.id == first.id and again.seed == optimiser.ask().seed != first.seed
    script = '["sh", "-c", "[ $(($0 % 3)) != 0 ] && echo $1", "{seed}", "{x}", "{y}"]'
    path = study(tmp_path, f'[source]\nkind = "command"\ncommand = {script}', each="min = -1")
    found = dither.minimize(dither.Study.load(path))
    assert found.pairs == 40 and found.failed > 5


def test_a_warm_start_gives_its_advice_as_keywords(tmp_path, caplog):
    (tmp_path / "log").write_text("a,b,loss\n1,2,3\n2,1,4\nrebooted\n0,1,5\n0,0,nan\n")
    plan = optimiser_of().study
    with pytest.raises(dither.InputError, match="skip_bad_lines=True"):
        dither.Optimiser(plan, warm_start=tmp_path / "log")
    dither.Optimiser(plan, warm_start=tmp_path / "log", skip_bad_lines=True)
    assert "1 line was left out" in caplog.text and "1 failed readings" in caplog.text


def parabola(trial):
    return (trial.suggest_float("x", -5, 5) - 3) ** 2


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="an older Optuna")
def test_the_sampler_keeps_to_a_trials_constraints():
    def objective(trial):
        trial.set_constraint("limit", trial.suggest_float("x", -5, 5) - 1)
        return parabola(trial)

    sampler = DitherSampler(60, seed=1)
    optuna.create_study(sampler=sampler).optimize(objective, 60)
    assert 0.9 < sampler.best_params["x"] <= 1 + 1e-6


def test_the_sampler_takes_up_each_added_trial_once():
    sampler = DitherSampler(40, seed=1)
    tuning = optuna.create_study(sampler=sampler)
    for x in 2.5, 3.5:
        tuning.optimize(parabola, 10)
        space = {"x": FloatDistribution(-5, 5)}
        tuning.add_trial(optuna.create_trial(params={"x": x}, distributions=space, value=0.25))
    assert sorted(sampler.result().history().loss) == sorted(trial.value for trial in tuning.trials)


def test_a_sampler_that_has_gone_past_its_budget_can_be_pickled():
    tuning = optuna.create_study(sampler=DitherSampler(n_trials=10, seed=1))
    tuning.optimize(lambda trial: trial.suggest_float("x", -2, 3) ** 2, n_trials=30)
    assert pickle.loads(pickle.dumps(tuning.sampler)).best_params == tuning.sampler.best_params


@pytest.mark.parametrize("planned", [40, 4])
def test_a_sampler_that_an_earlier_release_pickled_goes_on(planned):
    tuning = optuna.create_study(sampler=DitherSampler(planned, seed=1))
    tuning.optimize(parabola, 10)
    tuning.sampler._optimiser.study.pairs = planned // 2
    for name in "_constraints", "_taken", "_study_name":
        delattr(tuning.sampler, name)
    tuning = pickle.loads(pickle.dumps(tuning))
    tuning.optimize(parabola, 30)
    assert len(tuning.sampler.result().history()) == 40


@pytest.mark.parametrize("pruner", ["HyperbandPruner", "MedianPruner", "SuccessiveHalvingPruner"])
def test_the_sampler_under_a_pruner(pruner):
    noise = np.random.default_rng(1)

    def objective(trial):
        level = parabola(trial) + (trial.suggest_float("y", -5, 5) + 1) ** 2
        for epoch in range(9):
            value = level + 10 / (1 + epoch) + noise.normal(0, 0.05)
            trial.report(value, epoch)
            if trial.should_prune():
                raise optuna.TrialPruned()
        return value

    sampler, chosen = DitherSampler(120, seed=1), getattr(optuna.pruners, pruner)()
    optuna.create_study(sampler=sampler, pruner=chosen, study_name="fixed").optimize(objective, 120)
    assert sampler.best_params == pytest.approx({"x": 3, "y": -1}, abs=0.1)
