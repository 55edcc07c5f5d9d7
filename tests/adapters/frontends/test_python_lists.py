"""Parameters with `values`, from Python."""

import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor

import dither
import numpy as np
import optuna
import pytest
from dither.optuna import DitherSampler

optuna.logging.set_verbosity(optuna.logging.ERROR)
TOPS = {"Pd": 0.6, "Ni": 1.0, "Cu": 0.3}


def study(*constraints, **keys):
    parameters = [
        dither.Parameter("catalyst", "Pd", values=list(TOPS)),
        dither.Parameter("passes", 1, values=np.array([1, 2, 4])),
        dither.Parameter("heat", 0.3, min=0, max=1),
    ]
    return dither.Study(parameters, constraints, goal="maximise", seed=1, **{"pairs": 25} | keys)


def made(x):
    catalyst, passes, heat = x
    return (
        TOPS[catalyst] * (1 - (heat - 0.6) ** 2) - 0.1 * len(range(2, passes)) - 0.1 * (passes < 2)
    )


def is_best(found):
    return list(found.x[:2]) == ["Ni", 2] and found.x[2] == pytest.approx(0.6, abs=0.05)


def test_a_function_is_given_the_values_as_they_were_written():
    centres = []
    found = dither.optimise(dither.Optimiser(study()), made, callback=centres.append)
    assert is_best(found) and found.estimate["catalyst"] == centres[-1][0] == "Ni"
    assert "catalyst = Ni  (the best, with a chance of" in repr(found)
    assert pickle.loads(pickle.dumps(found)).choices == found.choices
    frame = found.history().frame()
    assert set(frame.catalyst) == set(TOPS) and frame.heat.dtype == float
    assert found.plot().axes and "Choices" in found.report().html


def test_on_an_executor_and_through_a_pickle():
    # With one pair in flight, the order in which the workers finish cannot change the run.
    optimiser = dither.Optimiser(study())
    optimiser.add({"catalyst": "Cu", "passes": 2, "heat": 0.6}, 0.3)
    optimiser.add(["Ni", 4, 0.6], 0.8)
    with pytest.raises(dither.InputError, match="'Zn', which is not one of"):
        optimiser.add(["Zn", 4, 0.6], 0.8)
    with ProcessPoolExecutor(2) as pool:
        assert is_best(dither.optimise(pickle.loads(pickle.dumps(optimiser)), made, executor=pool))


def test_a_trip_is_recorded_at_its_name():
    optimiser = dither.Optimiser(study(dither.Constraint(measured="t", trip_max=90)))
    found = dither.optimise(optimiser, lambda x: [made(x), 99 * (x[0] == "Cu")])
    assert found.reason == "interlock" and found.history().x[-1][0] == "Cu"


def test_a_rig_is_set_and_read_back_by_name():
    class Bench:
        catalyst, passes, heat = "Pd", 1, 0.3

    bench = Bench()
    rig = dither.Rig(
        set={name: (bench, name) for name in ("catalyst", "passes", "heat")},
        read={"loss": lambda: made([bench.catalyst, bench.passes, bench.heat])},
        safe={"catalyst": "Cu"},
    )
    optimiser = dither.Optimiser(study())
    assert is_best(dither.optimise(optimiser, rig)) and (bench.catalyst, bench.passes) == ("Ni", 2)
    optimiser.goto("safe", rig)
    assert bench.catalyst == "Cu"


def test_good_enough_ends_a_run():
    found = dither.optimise(dither.Optimiser(study(good_enough=0.95, pairs=200)), made)
    assert found.reason == "precision" and found.pairs < 25 and made(found.x) >= 0.95


def test_the_sampler_tunes_categories_of_any_kind():
    def objective(trial):
        catalyst = trial.suggest_categorical("catalyst", list(TOPS))
        is_dry = trial.suggest_categorical("dry", [None, True, False])
        return made([catalyst, 2, trial.suggest_float("heat", 0, 1)]) + 0.2 * bool(is_dry)

    sampler = DitherSampler(50, seed=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        optuna.create_study(sampler=sampler, direction="maximize").optimize(objective, 50)
    best = {"catalyst": "Ni", "dry": True, "heat": pytest.approx(0.6, abs=0.05)}
    assert sampler.best_params == best


def test_a_warm_start_from_optunas_own_table(tmp_path):
    def objective(trial):
        names = trial.suggest_categorical("catalyst", list(TOPS))
        passes = trial.suggest_categorical("passes", [1, 2, 4])
        return made([names, passes, trial.suggest_float("heat", 0, 1)])

    trials = optuna.create_study(sampler=optuna.samplers.RandomSampler(1), direction="maximize")
    trials.optimize(objective, 60)
    trials.trials_dataframe().to_csv(tmp_path / "trials.csv")
    assert is_best(dither.Optimiser(study(), warm_start=tmp_path / "trials.csv").result())
