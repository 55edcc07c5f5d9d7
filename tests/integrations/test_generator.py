"""The gest-api generator: by itself, and inside libEnsemble."""

import copy
import math
import pickle
import random

import numpy as np
import pytest
from dither.gest import Generator
from gest_api.vocs import VOCS, ContinuousVariable
from program import bowl

BOX = {"x": [-4, 4], "y": [-4, 4]}
START = {"x": 0, "y": 0}


def vocs_of(variables=BOX, objectives={"f": "MINIMIZE"}, **rest):
    return VOCS(variables=variables, objectives=objectives, **rest)


def evaluate(points, function=lambda point: {"f": bowl(point)}):
    draw = random.Random(str(points))
    results = [point | function(point) for point in points]
    return [one | {"f": one["f"] + draw.gauss(0, 0.02)} for one in results]


def drive(generator, sizes, **options):
    for size in sizes:
        points = generator.suggest(size)
        assert len(points) == size
        generator.ingest(evaluate(points, **options)[::-1])
    return generator


@pytest.mark.parametrize("start", [None, START])
@pytest.mark.parametrize("sizes", [[1] * 60, [3] * 20, [1, 0, 7, 2, 16, 5, 5, 25]])
def test_any_number_of_points_is_suggested_and_none_is_lost(sizes, start):
    generator = drive(Generator(vocs_of(), evaluations=60, start=start, seed=1), sizes)
    assert bowl(generator.best) < 0.01 and len(generator.optimiser.history()) == sum(sizes)


def test_points_may_stay_out_while_more_are_suggested_and_past_the_budget():
    generator = Generator(vocs_of(), evaluations=10, seed=1)
    out = [one for size in (3, 1, 9, None, 20) for one in generator.suggest(size)]
    assert len({one["_id"] for one in out}) == len(out) == 34
    assert {type(one["_id"]) for one in out} == {int}
    generator.ingest(evaluate(out))
    assert bowl(drive(generator, [1] * 40).best) < 0.01


def test_every_kind_of_field():
    vocs = vocs_of(
        {
            "QUAD:IN20:121:BCTRL": [-4, 4],
            "seed": ContinuousVariable(domain=[0, 9], dtype=int),
            "foil": {"Al", "Cu", "Ti"},
            "gap": {0.5, 1.0, 4.0},
            "is_on": {True, False},
        },
        {"f": "MAXIMIZE"},
        constraints={"loss": ["BOUNDS", -1, 1], "dose": ["GREATER_THAN", 0]},
        constants={"mode": "fast"},
        observables={"width": "float", "file": "str"},
    )

    def function(point):
        x = point["QUAD:IN20:121:BCTRL"]
        assert point["mode"] == "fast" and type(point["seed"]) is int
        f = -((x - 2) ** 2) - 0.3 * (point["seed"] - 3) ** 2 - (point["gap"] - 1) ** 2
        f += 2 * (point["foil"] == "Cu") + 2 * (point["is_on"] is True)
        return {"f": f, "loss": x, "dose": 1.0, "width": 3 * x, "file": "a.h5", "other": 7}

    generator = drive(Generator(vocs, evaluations=160, seed=1), [2] * 80, function=function)
    best = generator.best
    assert best.pop("QUAD:IN20:121:BCTRL") == pytest.approx(1, abs=0.05)
    assert best == {"seed": 3, "foil": "Cu", "gap": 1.0, "is_on": True, "mode": "fast"}
    assert generator.result().outputs["width"] == pytest.approx(3, abs=0.2)
    assert generator.optimiser.history().notes[0] == {"file_": "a.h5", "other": "7"}


def test_a_contextual_variable_is_observed_and_its_effect_taken_off():
    draw = random.Random(1)

    def function(point):
        assert "current" not in point
        current = draw.gauss(0, 1)
        return {"f": bowl(point) + 5 * current, "current": current}

    generator = Generator(vocs_of(BOX | {"current": "CONTEXTUAL"}), seed=1)
    assert bowl(drive(generator, [2] * 40, function=function).best) < 0.01


def test_failures_foreign_points_and_settings_that_were_changed():
    generator = Generator(vocs_of(), start=START, seed=1)
    generator.ingest(evaluate([{"x": 3.0, "y": 3.0}, {"x": 1.0, "y": 3.0, "_id": math.nan}]))
    failed, changed, anonymous = generator.suggest(3)
    del anonymous["_id"]
    changed = changed | {"x": 0.25, "_id": np.float64(changed["_id"])}
    generator.ingest([failed | {"f": math.nan}, *evaluate([changed, anonymous])])
    history = generator.optimiser.history()
    assert sorted(history.side) == ["added", "added", "minus", "plus"]
    assert history.x[history.side == "minus"][0, 0] == 0.25


@pytest.mark.parametrize("cautious, kept", [(False, 4), (True, 3)])
def test_a_constraint_that_is_nan_and_an_observable_of_any_length(cautious, kept):
    vocs = vocs_of(constraints={"c": ["LESS_THAN", 9]}, observables={"hits"})
    generator = Generator(vocs, cautious=cautious, seed=1)
    for k, point in enumerate(generator.suggest(4)):
        generator.ingest([point | {"f": 1, "c": 1 if k else math.nan, "hits": [7] * k}])
    history = generator.optimiser.history()
    assert len(history) == kept and history.notes[-1] == {"hits_": "[7, 7, 7]"}


def test_a_bad_result_is_named_and_the_others_are_kept():
    generator = Generator(vocs_of(), seed=1)
    with pytest.raises(ValueError, match="has had no results"):
        generator.best
    first, second, third = generator.suggest(3)
    with pytest.raises(ValueError, match=r"results\[0\]: no point .* 99 .*\[1\]: it has no 'f'"):
        generator.ingest([first | {"_id": 99, "f": 1}, second, third | {"f": 1}])
    generator.ingest(evaluate([first, second]))
    assert len(generator.optimiser.history()) == 3


@pytest.mark.parametrize(
    "keys, cause",
    [
        ({"objectives": {"f": "MINIMIZE", "g": "MAXIMIZE"}}, "exactly one objective"),
        ({"objectives": {"f": "EXPLORE"}}, "exactly one objective"),
        ({"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}}, "an array"),
        ({"variables": {"x": [0, math.inf]}}, "give it a start"),
    ],
)
def test_what_it_cannot_do_is_refused_at_once(keys, cause):
    with pytest.raises(ValueError, match=cause):
        Generator(vocs_of(**keys))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda one: pickle.loads(pickle.dumps(one))])
def test_a_copy_goes_on_as_the_original_does(clone):
    original = drive(Generator(vocs_of(), seed=1), [3] * 5)
    out = evaluate(original.suggest(2))
    both = original, clone(original)
    for one in both:
        one.ingest(out)
        drive(one, [5] * 6)
    assert both[0].best == both[1].best


def test_a_journal_goes_to_an_early_copy_and_is_resumed(tmp_path):
    def fresh():
        return Generator(vocs_of(), evaluations=10, seed=1, journal=tmp_path / "journal")

    first = drive(copy.deepcopy(fresh()), [5] * 5)
    with pytest.warns(UserWarning, match="does not write to"):
        copy.deepcopy(first)
    first.optimiser.close()
    second = drive(fresh(), [1] * 30)
    assert len(second.optimiser.history()) == 55 and bowl(second.best) < 0.01


def test_in_libensemble(example):
    assert example("generator/in_libensemble.py") == pytest.approx([2, 1], abs=0.05)
