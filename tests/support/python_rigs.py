"""A simulated plant as a dither.Rig, and a run on it that is judged by the plant's record."""
from functools import partial

import dither
from plant import BOUND, MAX_MOVE

HOT = dither.Constraint(measured="heat", trip_max=100)


def study_of(*constraints, pairs=15, **keys):
    limits = {"min": -BOUND, "max": BOUND, "max_move": MAX_MOVE, "resolution": 1e-4}
    parameters = [dither.Parameter(name, 0, 1, **limits) for name in "xy"]
    return dither.Study(parameters, constraints, pairs=pairs, seed=1, **keys)


def rig_of(plant, **keys):
    return dither.Rig(
        **{"set": {axis: partial(plant.move, axis) for axis in "xy"}, "read": {"loss": plant.read}}
        | {"setup": partial(setattr, plant, "is_live", True)}
        | {"shutdown": partial(setattr, plant, "is_live", False)}
        | keys
    )


def run(folder, plant, rig, study=None, **options):
    try:
        with dither.Optimiser(study or study_of(), folder / "run.journal", **options) as optimiser:
            return dither.optimise(optimiser, rig)
    finally:
        plant.assert_moves_were_safe()
        plant.assert_readings_are_their_settings(folder / "run.toml")
