"""Modbus TCP and RTU, against the server of pymodbus, whose own codec packs the registers."""

import asyncio
import contextlib
import itertools
import os
import select
import socket
import threading
import time
import tty

import pytest
from program import dither, near_best, result, study
from pymodbus.constants import Endian
from pymodbus.datastore import ModbusServerContext, ModbusSlaveContext
from pymodbus.framer.rtu_framer import ModbusRtuFramer
from pymodbus.framer.socket_framer import ModbusSocketFramer
from pymodbus.payload import BinaryPayloadBuilder, BinaryPayloadDecoder
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer
from rigs import recipe
from streams import HOT, Plant, in_background, worst_error

BOUNDS = "min = -5\nmax = 5"
ORDERS = {
    "ABCD": (Endian.Big, Endian.Big),
    "CDAB": (Endian.Big, Endian.Little),
    "BADC": (Endian.Little, Endian.Big),
    "DCBA": (Endian.Little, Endian.Little),
}


class Controller(ModbusSlaveContext):
    """x is a float at 100, y hundredths at 102, the loss a float at input 0, and coil 0 runs it."""

    def __init__(self, plant, order="CDAB"):
        super().__init__(zero_mode=True)
        self.plant, self.order, self.heat, self.runs = plant, ORDERS[order], 250, []

    def put(self, function, address, kind, value):
        builder = BinaryPayloadBuilder(None, *self.order)
        getattr(builder, f"add_{kind}")(value)
        super().setValues(function, address, builder.to_registers())

    def holding(self, address, count):
        return BinaryPayloadDecoder.fromRegisters(super().getValues(3, address, count), *self.order)

    def validate(self, function, address, count=1):
        return address < 1000

    def setValues(self, function, address, values):
        super().setValues(function, address, values)
        if function in (5, 15):
            self.runs.append(values[0])
        elif address == 100:
            self.plant.set("x", self.holding(100, 2).decode_32bit_float())
        elif address == 102:
            self.plant.set("y", self.holding(102, 1).decode_16bit_int() / 100)

    def getValues(self, function, address, count=1):
        if function == 4:
            self.put(4, 0, "32bit_float", self.plant.loss())
            self.put(4, 2, "16bit_int", self.heat)
        return super().getValues(function, address, count)


@contextlib.contextmanager
def serving(make):
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    server = asyncio.run_coroutine_threadsafe(make(), loop).result(30)
    try:
        yield server
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(30)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()


@contextlib.contextmanager
def over_tcp(units, framer=ModbusSocketFramer):
    async def make():
        server = ModbusTcpServer(
            ModbusServerContext(units, False), framer, address=("127.0.0.1", 0)
        )
        server.task = asyncio.create_task(server.serve_forever())
        await server.serving
        return server

    with serving(make) as server:
        yield f"tcp://127.0.0.1:{server.server.sockets[0].getsockname()[1]}"


@contextlib.contextmanager
def cable(ours, theirs, spoil):
    """Joins two descriptors. What the server sends passes through `spoil`."""

    def carry():
        for end in select.select([ours, theirs], [], [], 0.02)[0]:
            data = os.read(end, 4096)
            os.write(*((theirs, data) if end == ours else (ours, spoil(data))))

    with in_background(carry):
        yield


@contextlib.contextmanager
def over_serial(units, spoil=bytes):
    (ours, our_port), (theirs, their_port) = os.openpty(), os.openpty()
    tty.setraw(our_port)

    async def make():
        server = ModbusSerialServer(ModbusServerContext(units, False), port=os.ttyname(their_port))
        await server.start()
        return server

    with serving(make), cable(ours, theirs, spoil):
        yield f"serial:{os.ttyname(our_port)}"
    for end in ours, our_port, theirs, their_port:
        os.close(end)


def tcp_recipe(address):
    return recipe("Modbus TCP", "tcp://plc.lab:502", address).replace('settle = "auto"\n', "")


def rtu_recipe(address):
    text = recipe("Modbus RTU", "serial:/dev/rs485", address).replace('settle = "auto"\n', "")
    return text.replace('framing = "8E1"\n', "")  # A pty has no parity.


@pytest.mark.parametrize("order", ORDERS)
def test_the_tcp_recipe_tunes_in_each_word_order(tmp_path, order):
    plant = Plant()
    plc = Controller(plant, order)
    with over_tcp({1: plc}) as address:
        path = study(tmp_path, tcp_recipe(address).replace("CDAB", order), 30, each=BOUNDS)
        assert result("try", path)["ok"] and not plant.moves
        found = result("run", path)
    assert near_best(found, 0.03) and worst_error(path) < 1e-4 and found["failed"] == 0
    assert plant.setting == pytest.approx(found["estimate"]) and plc.runs == [True, False]


def test_two_units_share_a_serial_line(tmp_path):
    plant = Plant()
    with over_serial({1: Controller(plant, "ABCD"), 2: Controller(plant, "ABCD")}) as address:
        path = study(tmp_path, rtu_recipe(address), 20, each=BOUNDS)
        found = result("run", path)
    assert near_best(found, 0.05) and worst_error(path) < 1e-4 and found["failed"] == 0


def test_rtu_passes_through_a_serial_bridge(tmp_path):
    with over_tcp({1: Controller(Plant())}, ModbusRtuFramer) as address:
        path = study(tmp_path, tcp_recipe(address) + "rtu = true\n", 5, each=BOUNDS)
        assert result("run", path)["failed"] == 0 and worst_error(path) < 1e-4


def spoiler():
    count = itertools.count(1)

    def spoil(frame):
        if (k := next(count)) % 31 != 0:
            return frame
        fault = k // 31 % 4
        time.sleep(0.45 * (fault == 3))
        return [frame[:3] + bytes([frame[3] ^ 64]) + frame[4:], frame[:-3], b"", frame][fault]

    return spoil


def test_garbled_cut_lost_and_late_frames_are_never_believed(tmp_path):
    plant = Plant()
    with over_serial(
        {1: Controller(plant, "ABCD"), 2: Controller(plant, "ABCD")}, spoiler()
    ) as address:
        text = rtu_recipe(address).replace('"rig"', '"rig"\ntimeout = "300ms"\nbackoff = "1ms"')
        path = study(tmp_path, text, 12, each=BOUNDS)
        found = result("run", path)
    assert found["pairs"] == 12 and found["failed"] >= 4 and worst_error(path) < 1e-4


def test_a_late_answer_over_tcp_is_not_taken_for_the_next(tmp_path):
    count = itertools.count(1)

    def sometimes_late(frame):
        time.sleep(0.45 * (next(count) % 41 == 0))
        return frame

    with (
        over_tcp({1: Controller(Plant())}) as address,
        socket.create_server(("127.0.0.1", 0)) as relay,
    ):
        text = tcp_recipe(f"tcp://127.0.0.1:{relay.getsockname()[1]}")
        path = study(tmp_path, text.replace('"rig"', '"rig"\ntimeout = "300ms"'), 8, each=BOUNDS)
        with contextlib.ExitStack() as links:

            def accept():
                if select.select([relay], [], [], 0.02)[0]:
                    ours = links.enter_context(relay.accept()[0])
                    port = int(address.rpartition(":")[2])
                    theirs = links.enter_context(socket.create_connection(("127.0.0.1", port)))
                    links.enter_context(cable(ours.fileno(), theirs.fileno(), sometimes_late))

            with in_background(accept):
                found = result("run", path)
    assert found["pairs"] == 8 and found["failed"] >= 2 and worst_error(path) < 1e-4


def test_a_trip_ramps_back_all_but_what_on_trip_has_written(tmp_path):
    plant = Plant()
    plc = Controller(plant)
    plant.loss = lambda: setattr(plc, "heat", 990 if abs(plant.setting["x"]) > 0.5 else 250) or 1.0
    more = 'read.heat = { query = "input 2 int16", scale = 0.1 }\non_trip = ["holding 7 = 1"]\n'
    with over_tcp({1: plc}) as address:
        text = HOT + tcp_recipe(address).replace('on_trip = ["coil 0 = 0"]\n', "") + more
        path = study(tmp_path, text, each=BOUNDS + "\nmax_move = 0.2")
        assert "'heat' read 99" in result("run", path, status=1)["message"]
    xs = [setting["x"] for _, setting in plant.moves]
    assert (
        max(abs(one - other) for one, other in zip(xs, xs[1:])) < 0.2001 and max(map(abs, xs)) < 0.7
    )
    assert plant.setting == {"x": 0, "y": 0} and plc.getValues(3, 7) == [1]


def test_every_type_is_written_and_read_as_pymodbus_packs_it(tmp_path):
    values = {
        "int16": ("16bit_int", -2),
        "uint16": ("16bit_uint", 65535),
        "int32": ("32bit_int", -70000),
        "uint32": ("32bit_uint", 4_000_000_000),
        "int64": ("64bit_int", -(2**40)),
        "uint64": ("64bit_uint", 2**41 + 1),
        "float32": ("32bit_float", -1.5),
        "float64": ("64bit_float", 1e-100),
    }
    plc = Controller(Plant())
    with over_tcp({1: plc}) as address:
        head = f'[source]\nkind = "rig"\n[[source.instrument]]\naddress = "{address}"\nmodbus = 1\n'
        head += 'word_order = "CDAB"\nset = ["holding 100 float32 = {x}, {y}"]\n'

        def tried(command, query, status=0):
            path = study(tmp_path, f'{head}setup = ["{command}"]\nread.loss = {query}\n')
            return result("try", path, "--setup", "--count", 1, status=status)["queries"][-1]

        for name, (kind, value) in values.items():
            assert tried(f"holding 8 {name} = {value}", f'"holding 8 {name}"')["value"] == value
            assert getattr(plc.holding(8, 4), f"decode_{kind}")() == value
        assert tried("holding 0x10 uint16[1] = 0x28", '"holding 16 bit 5"')["value"] == 1
        bits = "1,0,0,0,0,0,0,0,0,1"
        assert tried(f"coil 3 = {bits}", '{ query = "coil 3[10]", field = 10 }')["reply"] == bits
        assert tried("coil 3 = 0", '"discrete 3"')["value"] == 0
        assert "illegal data address" in tried("coil 3 = 0", '"input 2000"', 1)["problem"]


@pytest.mark.parametrize(
    "old, new, complaint",
    [
        ("{y*100:d}", "{y}", "is not a whole number; scale it"),
        ("{y*100:d}", "{y*10000:d}", "outside its type's range of -32768 to 32767"),
        ("holding 100 float32 =", "input 100 float32 =", "only a coil or a whole holding register"),
        ("input 0 float32", "input 0 float", "'float' is none of uint16"),
        ("input 0 float32", "40001", "it has to begin with coil"),
        ("CDAB", "little", "word_order is ABCD"),
        ("modbus = 1", "modbus = 1\nopc = true", "opc cannot be used with Modbus"),
    ],
)
def test_check_finds_what_a_register_cannot_take(tmp_path, old, new, complaint):
    text = tcp_recipe("tcp://plc.lab:502").replace(old, new)
    assert complaint in dither("check", study(tmp_path, text, each=BOUNDS), status=2).stderr
