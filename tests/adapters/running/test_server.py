import json
import os
import random
import signal
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from program import Client, announced, bowl, dither, near_best, records, result, study


def test_each_request_on_stdio_gets_one_reply_in_order(tmp_path):
    exchange = [
        ('{"op":"tell","id":1,"plus":1,"minus":2}', "unknown-id"),
        ('{"op":"ask"}', "id"),
        ('{"op":"ask"}', "wait"),
        ("[" * 5000, "bad-json"),
        ("x" * 2**21, "too-long"),
        ('{"op":"dance"}', "unknown-op"),
        ('{"op":"tell","id":1,"plus":NaN}', "bad-reading"),
        ('{"op":"tell","id":1,"plus":1,"minus":"2"}', "bad-reading"),
        ('{"op":"fail","id":1,"reason":"overload"}', "ok"),
        ('{"op":"ask"}\r', "id"),
        ('{"op":"tell","id":1,"minus":{"loss":2}}', "ok"),
        ('{"op":"tell","id":1,"plus":1}', "ok"),
        ('{"op":"tell","id":1,"plus":1}', "already-told"),
        ('{"op":"ask"}', "done"),
        ('{"op":"status"}', "estimate"),
    ]
    served = dither(
        "serve", study(tmp_path, pairs=1), "--stdio", input="\n".join(line for line, _ in exchange)
    )
    for line, (_, expected) in zip(served.stdout.splitlines(), exchange, strict=True):
        reply = json.loads(line)
        assert reply["error"]["code"] == expected if "error" in reply else expected in reply


def test_a_pair_goes_to_a_waiting_client_when_its_holder_leaves(tmp_path, serve):
    _, address = serve(study(tmp_path), address=f"unix:{tmp_path}/socket")
    first, second = Client(address), Client(address)
    pair = first.call(op="ask")
    second.send(op="ask", wait=True)
    first.close()
    assert second.reply() == pair


def test_a_lease_runs_out_and_a_tell_counts_once(tmp_path, serve):
    _, address = serve(study(tmp_path), "--lease", "100ms")
    slow, other = Client(address), Client(address)
    pair = slow.call(op="ask")
    assert other.call(op="ask", wait=True) == pair
    assert Client(address).call(op="query", id=1) == {"id": 1, "plus": False, "minus": False}
    assert slow.measure(pair) == {"ok": True}
    assert other.measure(pair)["error"]["code"] == "already-told"
    assert Client(address).call(op="query", id=1) == {"id": 1, "plus": True, "minus": True}
    assert other.call(op="status")["pairs"] == 1


def test_a_tell_learns_that_the_journal_is_gone_and_its_reading_is_rescued(tmp_path, serve):
    path = study(tmp_path)
    server, address = serve(path)
    client = Client(address)
    path.with_suffix(".journal").unlink()
    assert "deleted or moved" in client.measure(client.call(op="ask"))["error"]["message"]
    assert server.wait(30) != 0
    (rescued,) = tmp_path.glob("*.rescued-*")
    rescued.rename(path.with_suffix(".journal"))
    assert result("status", path)["pairs"] == 1


def test_an_address_beyond_loopback_is_refused_without_a_token(tmp_path):
    plain = {key: value for key, value in os.environ.items() if key != "DITHER_TOKEN"}
    assert (
        "token"
        in dither("serve", study(tmp_path), "--listen", "0.0.0.0:0", status=2, env=plain).stderr
    )


def test_the_token_is_required_and_never_written(tmp_path, serve):
    path, secret = study(tmp_path), os.environ | {"DITHER_TOKEN": "open-sesame"}
    server, address = serve(path, "--linger", "0s", env=secret)
    stranger = Client(address)
    assert stranger.call(op="ask")["error"]["code"] == "unauthorised"
    assert stranger.call(op="hello", token="open-sesam")["error"]["code"] == "unauthorised"
    stranger.close()
    assert (
        "not the server's"
        in dither(
            "worker",
            study(tmp_path, each="max = 9", name="other.toml"),
            "--connect",
            address,
            env=secret,
            status=2,
        ).stderr
    )
    assert near_best(result("worker", path, "--connect", address, env=secret))
    out, err = server.communicate(timeout=30)
    assert json.loads(out) == result("run", path, "--no-journal")
    assert "sesam" not in out + err + path.with_suffix(".journal").read_text()


def test_a_worker_outlasts_a_killed_server(tmp_path, serve, start):
    slow = '[source]\nkind = "command"\ncommand = ["sh", "-c", "sleep 0.01; echo $0", "{x}", "{y}"]'
    path = study(tmp_path, slow, each="min = -3")
    server, address = serve(path)
    worker = start("worker", path, "--connect", address)
    watcher, deadline = Client(address), time.monotonic() + 60
    while watcher.call(op="status")["pairs"] < 5:
        assert time.monotonic() < deadline
    server.kill()
    server.wait()
    serve(path, address=address)
    assert worker.wait(60) == 0 and result("status", path)["pairs"] == 40


def test_clients_that_never_read_or_never_finish_hold_nobody_up(tmp_path, serve):
    server, address = serve(study(tmp_path))
    deaf, stuck, good = Client(address), Client(address), Client(address)
    stuck.socket.sendall(b'{"op":')
    with pytest.raises(ConnectionError):
        while True:
            deaf.socket.sendall(b'{"op":"hello"}\n' * 10_000)
            assert "state" in good.call(op="status")
    good.measure(good.call(op="ask"))
    server.send_signal(signal.SIGTERM)
    assert server.wait(30) == 130 and json.load(server.stdout)["pairs"] == 1


def test_connections_are_limited(tmp_path, serve):
    _, address = serve(study(tmp_path))
    clients = [Client(address) for _ in range(513)]
    assert clients[-1].reply()["error"]["code"] == "too-many-clients"
    assert clients[0].call(op="ask")["id"] == 1


def test_two_hundred_clients_with_random_deaths_lose_nothing(tmp_path, serve):
    path = study(tmp_path, pairs=3000, head="in_flight = 100")
    server, address = serve(path, "--linger", "1s")

    def work(seed, client):
        draw, acknowledged = random.Random(seed), {}
        while "id" in (pair := client.call(op="ask", wait=True)):
            plus, fate = bowl(pair["plus"]) + draw.gauss(0, 0.1), draw.random()
            if fate > 0.03:
                client.send(op="tell", id=pair["id"], plus=plus, minus=bowl(pair["minus"]))
            if fate < 0.06:
                client.socket.setsockopt(
                    socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
                )
                client.close()
                client = Client(address)
            elif client.reply() == {"ok": True}:
                acknowledged[pair["id"]] = plus
        client.close()
        return acknowledged

    with ThreadPoolExecutor(200) as pool:
        told = [
            item
            for one in pool.map(work, range(200), [Client(address) for _ in range(200)])
            for item in one.items()
        ]
    assert server.wait(30) == 0 and near_best(json.load(server.stdout))
    kept = [(one["id"], one["plus"]) for one in records(path, "tell")]
    assert sorted(pair for pair, _ in kept) == list(range(1, 3001))
    assert len(told) > 2800 and set(told) <= set(kept)


def test_a_status_holds_all_told_before_it_and_keeps_its_place_among_the_replies(tmp_path, start):
    server = start("serve", study(tmp_path, "", pairs=500), "--listen", "127.0.0.1:0", "--no-sync")
    address = announced(server, "listening on")
    teller, watcher = Client(address), Client(address)
    for told in range(1, 60):
        watcher.send(op="status")
        teller.measure(teller.call(op="ask"))
        for op in ("status", "hello", "status"):
            teller.send(op=op)
        replies = [teller.reply() for _ in range(3)]
        assert [one.get("pairs") for one in replies] == [told, None, told]
        assert watcher.reply()["pairs"] in (told - 1, told)
    teller.measure(teller.call(op="ask"))
    watcher.send(op="status")
    watcher.socket.shutdown(socket.SHUT_WR)
    assert watcher.reply()["pairs"] == 60
    teller.close()
    watcher.close()
