import dither
from epics import PV

rig = dither.Rig(
    set={"pitch": PV("demo:pitch"), "yaw": PV("demo:yaw")},
    read={"loss": PV("demo:flux"), "heat": PV("demo:heat")},
)
study = dither.Study(
    [dither.Parameter(name, 0, 0.5, -3, 3, max_move=1) for name in ("pitch", "yaw")],
    [dither.Constraint(measured="heat", trip_max=40)],
    goal="maximise",
    pairs=25,
    seed=1,
)
with dither.Optimiser(study, "beamline.journal") as optimiser:
    print(*dither.optimise(optimiser, rig).x)
