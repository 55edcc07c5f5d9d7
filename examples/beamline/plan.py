import dither
import dither.bluesky
from bluesky import RunEngine
from ophyd import EpicsSignal, EpicsSignalRO

pitch = EpicsSignal("demo:pitch", name="pitch", put_complete=True)
yaw = EpicsSignal("demo:yaw", name="yaw", put_complete=True)
flux = EpicsSignalRO("demo:flux", name="flux")

rig = dither.Rig(set={"pitch": pitch, "yaw": yaw}, read={"loss": flux})
study = dither.Study(
    [dither.Parameter(name, 0, 0.5, -3, 3, max_move=1) for name in ("pitch", "yaw")],
    goal="maximise",
    pairs=25,
    seed=1,
)
with dither.Optimiser(study, "plan.journal") as optimiser:
    RunEngine()(dither.bluesky.optimise(optimiser, rig))
    print(*optimiser.result().x)
