"""Process variables in a Rig, through each client, against a caproto IOC."""

import itertools
import subprocess
import sys
import threading

import dither
import pytest
from plant import MAX_MOVE
from program import ROOT, bowl, near_best, wait_until
from python_rigs import HOT, study_of

pytestmark = pytest.mark.usefixtures("isolated")
INVALID, MAJOR = 3, 2
prefixes = (f"t{k}:" for k in itertools.count())


class Ioc:
    def __init__(self, client, *arguments):
        self.client, self.prefix, self._arguments = client, next(prefixes), arguments
        self.start()

    def start(self):
        command = [sys.executable, ROOT / "tests/support/ioc.py", self.prefix, *self._arguments]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE)
        assert self.process.stdout.readline() == b"ready\n"

    def kill(self):
        with self.process:
            self.process.kill()

    def __getitem__(self, name):
        from caproto.sync.client import read

        return read(self.prefix + name, timeout=10, repeater=False).data[0]

    def __setitem__(self, name, value):
        from caproto.sync.client import write

        write(self.prefix + name, value, notify=True, timeout=10, repeater=False)

    def rig(self, *others, axes="xy", **keys):
        def pv(name):
            return self.client(self.prefix + name)

        read = {name: pv(name) for name in ("loss", *others)}
        return dither.Rig({axis: pv(axis) for axis in axes}, read, **keys)


@pytest.fixture(params=["pyepics", "caproto", "ophyd"])
def client(request, isolated):
    import epics
    import ophyd
    from caproto.threading.client import Context

    if request.param == "caproto":
        with Context() as context:
            yield lambda name: context.get_pvs(name)[0]
    else:
        yield epics.PV if request.param == "pyepics" else ophyd.EpicsSignal


@pytest.fixture
def ioc(client):
    served = Ioc(client)
    yield served
    served.kill()


def tune(ioc, rig, study=None, after=None, **options):
    pairs = itertools.count(1)
    optimiser = dither.Optimiser(study or study_of(pairs=8))
    found = dither.optimise(
        optimiser, rig, callback=lambda _: after and next(pairs) == 2 and after(), **options
    )
    history = found.history()
    for x, loss in zip(history.x, history.loss):
        assert loss == pytest.approx(bowl(dict(zip("xy", x))), abs=0.01)
    assert ioc["longest"] <= MAX_MOVE + 1e-9
    return found


def test_a_reading_waits_for_its_puts_to_complete(ioc):
    ioc["fault:travel"] = 0.03
    found = tune(ioc, ioc.rig())
    assert found.pairs == 8 and not found.failed
    assert [ioc["x"], ioc["y"]] == pytest.approx(found.x)


def test_a_value_that_was_scanned_before_the_move_is_not_credited_to_it(ioc):
    ioc["fault:scan"] = 0.25
    assert tune(ioc, ioc.rig(), study_of(pairs=4)).pairs == 4


def test_a_major_alarm_is_still_a_value_and_an_invalid_one_is_not(ioc, caplog):
    ioc["fault:loss"] = MAJOR
    with pytest.raises(dither.Error, match="loss is in an INVALID alarm"):
        tune(ioc, ioc.rig(backoff=0.001), after=lambda: ioc.__setitem__("fault:loss", INVALID))
    assert caplog.text.count("MAJOR alarm") == 1 and ioc["x"] == ioc["y"] == 0


@pytest.mark.parametrize(
    "hot, cause", [(0, "has given no value"), (200, "220")], ids=["cool", "past its limit"]
)
def test_an_invalid_trip_channel_trips(ioc, hot, cause):
    def spoil():
        ioc["fault:heat"] = INVALID
        ioc["fault:hot"] = hot

    found = tune(ioc, ioc.rig("heat", silence=3), study_of(HOT), spoil)
    assert found.reason == "interlock" and cause in found.message
    assert ioc["x"] == ioc["y"] == 0


def test_a_trip_does_not_wait_for_a_slow_put(ioc):
    def slow_down_and_overheat():
        moves = ioc["moves"]
        ioc["fault:travel"] = 50

        def overheat():
            wait_until(lambda: ioc["moves"] >= moves + 2)
            ioc["fault:travel"] = 0
            ioc["fault:hot"] = 200

        threading.Thread(target=overheat).start()

    found = tune(ioc, ioc.rig("heat"), study_of(HOT), slow_down_and_overheat)
    assert found.reason == "interlock" and found.pairs == 2 and ioc["x"] == ioc["y"] == 0


def test_a_value_that_the_ioc_clips_is_a_refusal(ioc):
    ioc["fault:stop"] = 0.7
    with pytest.warns(UserWarning, match="reads back 0.7"):
        assert tune(ioc, ioc.rig(backoff=0.001), study_of(pairs=4)).history().x.max() <= 0.7


def test_an_ioc_that_restarts_costs_no_reading_and_makes_no_jump(ioc):
    def restart():
        ioc.kill()
        wait_until(lambda: not rig.set["x"].connected)
        threading.Thread(target=ioc.start).start()

    rig = ioc.rig(absolute=True, backoff=0.5)
    found = tune(ioc, rig, study_of(pairs=15), restart, retries=30)
    assert near_best(vars(found)) and len(found.history()) == 30 and found.failed > 0


def test_an_ioc_that_dies_during_a_put_fails_the_run_and_says_so(client):
    ioc = Ioc(client)
    ioc["fault:travel"] = 50
    threading.Thread(target=lambda: wait_until(lambda: ioc["moves"] >= 2) and ioc.kill()).start()
    with pytest.raises(dither.Error, match="may not be at its safe point.*" + ioc.prefix):
        dither.optimise(dither.Optimiser(study_of()), ioc.rig(), retries=0)


def test_a_gate_holds_the_readings(ioc):
    ioc["beam"] = 0
    with pytest.raises(dither.Error, match="beam is 0"):
        tune(ioc, ioc.rig(gate=ioc.client(ioc.prefix + "beam"), gate_timeout=0.2))


def test_an_enum_is_set_and_read_back_by_name(client):
    ioc = Ioc(client, "names")
    study = study_of(pairs=20)
    study.parameters.append(dither.Parameter("filter", "Ti", values=["Ti", "Al", "Cu"]))
    try:
        found = dither.optimise(dither.Optimiser(study), ioc.rig(axes=["filter", "x", "y"]))
        assert found.estimate["filter"] == "Cu" and ioc["filter"] == b"Cu" and not found.failed
    finally:
        ioc.kill()


def test_an_ophyd_motor_record_in_a_rig_and_in_a_plan():
    import bluesky
    import dither.bluesky
    import ophyd.sim

    command = [sys.executable, "-m", "caproto.ioc_examples.fake_motor_record", "--quiet"]
    with subprocess.Popen([*command, "--interfaces", "127.0.0.1"]) as served:
        try:
            motor = ophyd.EpicsMotor("sim:mtr3", name="motor")
            motor.wait_for_connection(timeout=30)
            meter = ophyd.sim.SynSignal(lambda: (motor.position - 2) ** 2, name="meter")
            engine = bluesky.RunEngine(context_managers=[])
            for drive in dither.optimise, lambda *run: engine(dither.bluesky.optimise(*run)):
                optimiser = dither.Optimiser(
                    dither.Study([dither.Parameter("x", 1, 0.5, 0, 9)], pairs=6, seed=1)
                )
                drive(optimiser, dither.Rig({"x": motor}, {"loss": meter}))
                assert motor.position == pytest.approx(2, abs=0.01)
                assert optimiser.result().failed == 0
        finally:
            served.kill()


@pytest.mark.parametrize("name", ["epics_rig.py", "plan.py"], ids=["pyepics", "ophyd"])
def test_the_examples(example, name):
    with subprocess.Popen([sys.executable, ROOT / "examples/beamline/ioc.py"]) as served:
        try:
            from caproto.sync.client import read

            read("demo:flux", timeout=30, repeater=False)
            assert example(f"beamline/{name}") == pytest.approx([1, -0.5], abs=0.1)
        finally:
            served.kill()
