import pickle

import dither
import numpy as np
import pytest
from program import ROOT, bowl, dither as cli, result, study


def make(**options):
    return dither.Study(
        [dither.Parameter("x", 0), dither.Parameter("y", np.float32(0), max=np.inf)],
        **{"pairs": 30, "seed": 1} | options,
    )


def advance(optimiser, pairs=10**9):
    while pairs and (pair := optimiser.ask()):
        optimiser.tell(pair, bowl(pair.named_plus), {"loss": bowl(pair.named_minus)})
        pairs -= 1
    return optimiser.result()


def test_python_and_the_command_line_share_a_journal(tmp_path):
    path = study(tmp_path)
    journal = path.with_suffix(".journal")
    with dither.Optimiser(dither.Study.load(path), journal) as optimiser:
        advance(optimiser, 10)
        assert "locked" in cli("run", path, status=2).stderr
    finished = result("run", path)
    assert finished == result("replay", path, journal)
    assert (
        dither.Optimiser(dither.Study.load(path), journal).result().estimate == finished["estimate"]
    )
    assert (
        dither.minimize(dither.Study.load(path)).estimate
        == result("run", path, "--no-journal")["estimate"]
    )


def disc(x):
    return x @ x - 1


def test_a_pickle_goes_on_to_the_same_bits():
    original = dither.Optimiser(
        make(in_flight=3, constraints=[dither.Constraint(function=disc), "x <= 9"])
    )
    advance(original, 10)
    held, dropped = original.ask(), original.ask()
    original.tell(held, minus=1.0)
    original.release(dropped)
    twin = pickle.loads(pickle.dumps(original))
    for optimiser in (original, twin):
        optimiser.tell(held.id, plus=2.0)
    assert advance(twin).x.tolist() == advance(original).x.tolist()
    assert [one["name"] for one in twin.result().constraints] == ["q0", "x <= 9"]


def test_a_stored_pickle_opens():
    optimiser = pickle.loads((ROOT / "tests/fixtures/optimiser-1.pickle").read_bytes())
    assert optimiser.result().pairs == 5 and bowl(advance(optimiser).estimate) < 1e-4


def test_errors_are_ordinary_exceptions():
    with pytest.raises(ValueError, match=r"parameter\[0\].start"):
        dither.Optimiser(dither.Study([dither.Parameter("x", 5, max=1)]))
    with pytest.raises(ZeroDivisionError):
        dither.Optimiser(make(constraints=[dither.Constraint(function=lambda x: 1 / 0)]))
    optimiser = dither.Optimiser(make(constraints=[dither.Constraint(measured="heat", max=1)]))
    pair = optimiser.ask()
    for code, arguments in [
        ("unknown-id", (-1, [1, 1])),
        ("bad-reading", (pair, 1.0)),
        ("bad-reading", (pair, {"loss": 1})),
        ("bad-reading", (pair, [np.nan, 1])),
    ]:
        with pytest.raises(dither.InputError) as caught:
            optimiser.tell(*arguments)
        assert pickle.loads(pickle.dumps(caught.value)).code == code
    optimiser.tell(pair, np.array([1, 2]), {"heat": 2, "loss": 1})
    assert optimiser.result().pairs == 1


def test_a_warm_start(tmp_path):
    path = study(tmp_path, pairs=100)
    cli("run", path)
    assert (
        bowl(
            advance(
                dither.Optimiser(make(pairs=1), warm_start=path.with_suffix(".journal"))
            ).estimate
        )
        < 0.01
    )
