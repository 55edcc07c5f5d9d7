"""MQTT, through Mosquitto, with a device that speaks through Paho."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import time

import paho.mqtt.client as mqtt
import pytest
from program import dither, near_best, result, study, wait_until
from rigs import recipe
from streams import HOT, Plant, free_port, in_background, worst_error

QUICK = "seed = 1\ntime_limit = 30"


class Broker:
    def __init__(self, folder, rules="allow_anonymous true"):
        self.port = free_port()
        self.address = f"mqtt://127.0.0.1:{self.port}"
        self._rules = folder / "mosquitto.conf"
        self._rules.write_text(f"listener {self.port} 127.0.0.1\nuser root\n{rules}\n")

    def __enter__(self):
        folder = os.path.dirname(shutil.which("mosquitto_passwd"))
        program = shutil.which("mosquitto", path=f"{folder}:{folder}/../sbin:/usr/sbin")
        self._process = subprocess.Popen([program, "-c", self._rules], stderr=subprocess.DEVNULL)
        wait_until(self._listens)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


@contextlib.contextmanager
def device(broker, plant, user=None, extra=lambda client: None):
    """It says where it is only when that changes, and has left a reading of long ago."""
    client = mqtt.Client()
    client.reconnect_delay_set(0.05, 0.05)
    if user:
        client.username_pw_set(*user)
    ready = []

    def say_where():
        client.publish("lab/stage/state", json.dumps(plant.setting), retain=True)

    def on_connect(*_):
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.publish("lab/meter/power", "1e6", retain=True)
        client.publish("lab/heat", "1e6", retain=True)
        say_where()
        client.subscribe("lab/stage/set")

    def on_message(_client, _data, message):
        with plant.lock:
            for name, value in json.loads(message.payload).items():
                plant.set(name, value)
            say_where()

    def sample():
        with plant.lock:
            client.publish("lab/meter/power", repr(plant.loss()))
            extra(client)

    client.on_connect, client.on_message = on_connect, on_message
    client.on_subscribe = lambda *_: ready.append(True)
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    wait_until(lambda: ready)
    with in_background(sample, 0.003):
        yield
    client.disconnect()
    client.loop_stop()


def text_for(broker, keys='settle = "5ms"\nrepeat = 3'):
    text = recipe("MQTT topics", "mqtt://broker.lab:1883", broker.address)
    return text.replace('kind = "rig"', f'kind = "rig"\n{keys}')


def test_the_recipe_tunes_and_believes_no_retained_reading(tmp_path):
    plant = Plant()
    with Broker(tmp_path) as broker, device(broker, plant):
        path = study(tmp_path, text_for(broker, ""), 20, QUICK)
        assert result("try", path)["ok"]
        found = result("run", path)
    assert near_best(found, 0.01) and worst_error(path) < 1e-9
    assert plant.setting == pytest.approx(found["estimate"])


def test_a_broker_that_restarts_costs_only_a_retry(tmp_path, start):
    plant = Plant()
    broker = Broker(tmp_path)
    with contextlib.ExitStack() as stack:
        stack.enter_context(broker)
        stack.enter_context(device(broker, plant))
        path = study(tmp_path, text_for(broker), 12, QUICK)
        run = start("run", path, "--json")
        wait_until(lambda: len(plant.moves) > 12)
        broker.__exit__()
        time.sleep(0.1)
        broker.__enter__()
        found = json.loads(run.communicate(timeout=60)[0])
    assert found["pairs"] == 12 and found["failed"] >= 1 and worst_error(path) < 1e-9


def test_one_hot_message_trips_and_on_trip_is_not_undone(tmp_path):
    plant, hot = Plant(), []

    def heat(client):
        is_hot = len(plant.moves) > 12 and not hot
        hot.extend([True] * is_hot)
        client.publish("lab/heat", 99 if is_hot else 25)

    with Broker(tmp_path) as broker, device(broker, plant, extra=heat):
        more = """read.heat = "lab/heat"\non_trip = ['lab/stage/set = {"x": 0.5, "y": 0.5}']\n"""
        found = result("run", study(tmp_path, HOT + text_for(broker) + more, 50, QUICK), status=1)
    assert "'heat' read 99" in found["message"] and plant.setting == {"x": 0.5, "y": 0.5}


def test_a_password_comes_from_a_file(tmp_path):
    subprocess.run(
        ["mosquitto_passwd", "-c", "-b", tmp_path / "users", "rig", "s3 cret"], check=True
    )
    rules = f"allow_anonymous false\npassword_file {tmp_path / 'users'}"
    with Broker(tmp_path, rules) as broker, device(broker, Plant(), ("rig", "s3 cret")):
        path = study(tmp_path, text_for(broker) + 'user = "rig"\npassword_file = "secret"\n')
        (tmp_path / "secret").write_text("wrong\n")
        assert "not authorised" in dither("try", path, status=1).stdout
        (tmp_path / "secret").write_bytes(b"\xef\xbb\xbfs3 cret\r\n")
        assert result("try", path)["ok"]


def test_no_broker_and_unsound_topics_are_named(tmp_path):
    text = text_for(Broker(tmp_path))
    assert "cannot connect" in dither("try", study(tmp_path, text), status=1).stdout
    for old, new, complaint in ("meter/power", "+/power", "no + or #"), (
        "set = {",
        "set {",
        "TOPIC =",
    ):
        assert (
            complaint in dither("check", study(tmp_path, text.replace(old, new)), status=2).stderr
        )
