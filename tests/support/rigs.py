"""Each recipe of the manual, wired to simulated instruments."""
import contextlib
import re

from dialects import Arduino, Grbl, LockIn, Marlin, Multimeter, Prologix, Stage, Supply, Terse
from plant import HEAT, LIMITS, Faults
from program import ROOT, study
from wires import TIMEOUT_S, DeviceServer, Serial, Socket

MANUAL = (ROOT / "docs" / "live-rigs.md").read_text()
RECIPES = dict(
    zip(
        ("scpi", "prologix", "lock-in", "motion", "g-code", "arduino", "grbl"),
        re.findall(r"^```toml\n(.*?)^```", MANUAL, re.DOTALL | re.MULTILINE),
    )
)
# The hardest case: no sync, no stated acknowledgement, and a bridge that keeps late replies.
RECIPES[
    "terse"
] = """[source]
kind = "rig"
[[source.instrument]]
address = "tcp://terse.lab:4001"
write_end = "\\r"
read_end = "\\r"
ack = true
set = ["I{x}", "J{y}"]
read.loss = { query = "R1", pattern = '^R(.*)' }
"""
WIRING = {
    "tcp://supply.lab:5025": (Socket, Supply),
    "tcp://meter.lab:5025": (Socket, Multimeter),
    "tcp://bridge.lab:1234": (
        DeviceServer,
        lambda *both: Prologix({5: Supply(*both), 22: Multimeter(*both)}),
    ),
    "serial:/dev/lockin": (Serial, LockIn),
    "serial:/dev/stage": (Serial, Stage),
    "serial:/dev/printer": (Serial, Marlin),
    "serial:/dev/arduino": (Serial, Arduino),
    "serial:/dev/cnc": (Serial, Grbl),
    "tcp://terse.lab:4001": (DeviceServer, Terse),
}


def recipe(title, placeholder, address):
    """The manual's block under that heading, with a simulated device's address."""
    text = re.search(rf"^### {title}\n.*?^```toml\n(.*?)^```", MANUAL, re.DOTALL | re.MULTILINE)[1]
    assert placeholder in text
    return text.replace(placeholder, address)


@contextlib.contextmanager
def wired(name, folder, plant, faults=None, changes=(), pairs=8, interlock=False):
    """Yield the study's path, and the wires by the class of their device."""
    text, faults = RECIPES[name], faults or Faults()
    text = re.sub(r'settle = ".*"\n|move_timeout = ".*"\n', "", text)
    text = text.replace('"rig"', f'"rig"\ntimeout = {TIMEOUT_S}\nbackoff = "1ms"\nretries = 30')
    text = text.replace("retries = 30", "retries = 30\nsilence = 30")
    if interlock:
        text = HEAT + text + 'read.heat = "TEMP?"\n'
    for old, new in dict(changes).items():
        assert old in text
        text = text.replace(old, new)
    with contextlib.ExitStack() as stack:
        wires = {}
        for address, (wire, device) in WIRING.items():
            if address in text:
                made = stack.enter_context(wire(device(plant, faults), faults))
                wires[type(made.device).__name__] = made
                text = text.replace(address, made.address)
        assert not re.search(r"\.lab:|serial:/dev/(?!pts)", text)
        yield study(folder, text, pairs, each=LIMITS), wires
    plant.assert_moves_were_safe()
