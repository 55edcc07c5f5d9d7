"""What users of SciPy, pandas, notebooks and Optuna expect."""
import copy
import dataclasses
import math
import pickle
import subprocess
import sys

import dither
import matplotlib
import numpy as np
import optuna
import pytest
import scipy.optimize as so
from dither.optuna import DitherSampler
from program import PACKAGE_FOLDER, PROGRAM

matplotlib.use("Agg")
optuna.logging.set_verbosity(optuna.logging.ERROR)
XY = [dither.Parameter("x", 0, 1), dither.Parameter("y", 0, 1)]


def loss(x):
    return float(np.sum((np.asarray(x) - (1, -2)) ** 2))


def noisy(seed=1, sd=0.1):
    random = np.random.default_rng(seed)
    return lambda x: loss(x) + sd * random.normal()


def test_the_result_is_scipys_and_still_ours():
    found = dither.maximize(lambda x: 3 - loss(x), [0, 0], pairs=30, seed=1)
    assert isinstance(found, so.OptimizeResult) and "x" in found and dict(found)["nfev"] == 60
    assert found.x == pytest.approx([1, -2], abs=1e-3) and found.fun == pytest.approx(3, abs=1e-3)
    for same in pickle.loads(pickle.dumps(found)), copy.deepcopy(found):
        assert same.estimate == found["estimate"] == dataclasses.asdict(found)["estimate"]
    assert repr(found).startswith("finished after 30 pairs: budget reached\n  gain on the start 5 ")
    assert repr(XY[0]) == "Parameter('x', 0, step=1)"
    assert dither.__version__ in subprocess.check_output([PROGRAM, "--version"], text=True)


def test_basinhopping_and_life_without_scipy():
    local = {"method": dither.minimize, "options": {"pairs": 30, "seed": 1}}
    hopped = so.basinhopping(loss, [0, 0], niter=2, minimizer_kwargs=local, seed=1)
    assert hopped.x == pytest.approx([1, -2], abs=1e-3) and "lowest" in repr(hopped)
    script = (
        f"import sys; sys.path.insert(0, '{PACKAGE_FOLDER}'); sys.modules['scipy'] = None\n"
        "import dither; r = dither.minimize(lambda x: (x[0] - 2)**2, [0], pairs=20)\n"
        "assert abs(r.x[0] - 2) < 1e-3 and r['success']"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("option, hint", [("goal", "dither.maximize"), ("pair", "'pairs'")])
def test_an_unknown_option_is_an_error(option, hint):
    with pytest.raises(dither.InputError, match=hint):
        dither.minimize(loss, [0, 0], **{option: "maximise"})


def test_the_short_ways_to_say_a_study():
    study = dither.Study(XY, "x <= 0.5", pairs=300, seed=1, method="spsa")
    assert dither.minimize(loss, study).x == pytest.approx([0.5, -2], abs=0.1)
    timed = dither.minimize(loss, [0, 0], time_limit="50ms")
    assert "time limit" in timed.message and timed.state == "finished"


def test_a_finished_journal_is_announced_and_an_edited_study_goes_on(tmp_path):
    options = {"journal": tmp_path / "j", "pairs": 30, "seed": 1}
    dither.minimize(loss, [0, 0], **options)
    with pytest.warns(UserWarning, match="run that is over"):
        dither.minimize(lambda x: 1 / 0, [0, 0], **options)
    options |= {"bounds": [(-5, 0.5), (-5, 5)], "pairs": 35}
    with pytest.raises(dither.InputError, match="accept_changes=True"):
        dither.minimize(loss, [0, 0], **options)
    with pytest.warns(UserWarning):
        found = dither.minimize(loss, [0, 0], accept_changes=True, **options)
    assert found.x == pytest.approx([0.5, -2], abs=0.01) and len(found.history()) == 70


def test_corrections_and_the_history():
    optimiser = dither.Optimiser(dither.Study(XY, pairs=20, seed=1))
    first = optimiser.ask()
    optimiser.tell(first, 500, {"loss": loss(first.minus), "sd": 0.5})
    assert optimiser.add({"x": 1, "y": -2}, 0) == 1 and optimiser.add([0, 0], 99) == 2
    optimiser.amend(first, plus=loss(first.plus))
    optimiser.withdraw(2, added=True)
    dither.optimise(optimiser, loss)
    optimiser.withdraw(5)
    history = optimiser.history()
    assert history.loss == pytest.approx([loss(x) for x in history.x]) and history.x.shape == (
        39,
        2,
    )
    frame = history.frame()
    assert list(frame) == ["id", "side", "x", "y", "loss", "sd", "time"]
    assert frame.side[2] == "added" and frame.sd[1] == 0.5 and math.isnan(frame.sd[0])
    assert optimiser.result().x == pytest.approx([1, -2], abs=0.01)


def test_games_are_told_as_differences():
    optimiser = dither.Optimiser(dither.Study(XY, pairs=300, seed=1, compare=True), False)
    while pair := optimiser.ask():
        optimiser.tell_difference(pair, np.sign(loss(pair.plus) - loss(pair.minus)))
    assert optimiser.result().x == pytest.approx([1, -2], abs=0.3)
    with pytest.raises(dither.Error, match="no journal"):
        optimiser.history()


def test_progress_plots_and_the_report(tmp_path, capsys):
    found = dither.minimize(noisy(), [0, 0], pairs=60, seed=1, progress=True)
    assert "60/60" in capsys.readouterr().err
    figure = found.plot()
    assert [axes.get_xlabel() for axes in figure.axes] == ["pair", "x0", "x1"]
    figure.savefig(tmp_path / "plot.png")
    assert (
        found.report()._repr_html_().startswith('<iframe sandbox="allow-scripts" srcdoc="&lt;!DOC')
    )
    for _ in range(2):
        found.report().save(tmp_path / "report.html")
    with pytest.raises(dither.InputError, match="not an earlier report"):
        found.report().save(tmp_path / "plot.png")


@pytest.mark.parametrize("jobs", [1, 3])
def test_the_optuna_sampler(jobs):
    measure = noisy()

    def objective(trial):
        x, rate = trial.suggest_float("x", -5, 5), trial.suggest_float("rate", 1e-4, 1, log=True)
        layers = trial.suggest_int("layers", 1, 21, step=2)
        if trial.number == 30:
            raise optuna.TrialPruned()
        return -measure([x, math.log10(rate)]) - (layers - 7) ** 2 / 10

    sampler = DitherSampler(n_trials=240, seed=1, n_jobs=jobs)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.optimize(objective, n_trials=200, n_jobs=jobs)
    study = pickle.loads(pickle.dumps(study))
    study.enqueue_trial({"x": 4.0, "rate": 0.5, "layers": 21})
    study.optimize(objective, n_trials=60)
    best = study.sampler.best_params
    assert best == pytest.approx({"x": 1, "rate": 0.01, "layers": 7}, rel=0.25)
    assert study.trials[200].params["x"] == 4


def test_the_sampler_says_what_it_cannot_tune():
    study = optuna.create_study(sampler=DitherSampler(seed=1))

    def objective(trial):
        extra = trial.suggest_float("extra", 0, 1) if trial.number == 3 else 0
        return trial.suggest_float("x", 0, 1) + extra

    with pytest.warns(UserWarning, match="extra is random"):
        study.optimize(objective, n_trials=4)
