"""Clients that pipeline, dawdle, leave and die, and simulators that fail on a seed."""
import json
import signal
import socket
import sys
import time

import pytest
from program import Client, dither, near_best, records, result, study, wait_until


def simulator(folder, script, pairs, head="seed = 1"):
    """The script has the setting as $1 and $2, and the seed as $3. Each call is noted."""
    noted = 'echo "$1 $2 $3" >> calls\n'
    answer = "awk -v x=$1 -v y=$2 'BEGIN { printf \"%.17g\\n\", (x - 1)^2 + (y + 2)^2 }'\n"
    (folder / "simulate").write_text(f"{noted}{script}\n{answer}")
    source = '[source]\nkind = "command"\ncommand = ["sh", "simulate", "{x}", "{y}", "{seed}"]\n'
    return study(folder, source, pairs=pairs, head=head)


def calls(folder):
    path = folder / "calls"
    return [line.split() for line in path.read_text().splitlines()] if path.exists() else []


def outcome_of(server):
    out, err = server.communicate(timeout=60)
    return json.loads(out), err


def test_a_tell_behind_a_waiting_ask_frees_the_pair_that_it_waits_for(tmp_path, serve):
    _, address = serve(study(tmp_path, pairs=2))
    client = Client(address)
    client.call(op="ask")
    client.send(op="ask", wait=True)
    client.send(op="ask", wait=True)
    client.send(op="status")
    client.send(op="tell", id=1, plus=1, minus=2)
    client.send(op="status")
    assert client.reply()["id"] == 2
    client.send(op="tell", id=2, plus=1, minus=2)
    done, before, told, after, told_too = (client.reply() for _ in range(5))
    assert done == {"done": True} and told == told_too == {"ok": True}
    assert (before["pairs"], after["pairs"]) == (0, 1)


def test_a_trip_behind_a_waiting_ask_stops_the_run(tmp_path, serve):
    path = study(tmp_path)
    _, address = serve(path)
    busy, idle = Client(address), Client(address)
    busy.call(op="ask")
    idle.send(op="ask", wait=True)
    idle.send(op="trip", reason="door")
    assert [idle.reply(), idle.reply()] == [{"done": True}, {"ok": True}]
    assert busy.call(op="status")["reason"] == "interlock" and records(path, "trip")


def test_a_client_that_has_sent_its_last_gets_every_reply(tmp_path, serve):
    _, address = serve(study(tmp_path))
    holder, other = Client(address), Client(address)
    holder.call(op="ask")
    other.send(op="ask", wait=True)
    other.send(op="query", id=1)
    other.socket.shutdown(socket.SHUT_WR)
    assert [json.loads(line) for line in other.lines] == [
        {"wait": True},
        {"id": 1, "plus": False, "minus": False},
    ]


def test_replies_cannot_pile_up_behind_a_waiting_ask(tmp_path, serve):
    _, address = serve(study(tmp_path))
    holder, greedy = Client(address), Client(address)
    pair = holder.call(op="ask")
    greedy.send(op="ask", wait=True)
    with pytest.raises(ConnectionError):
        for _ in range(1000):
            greedy.socket.sendall(b'{"op":"hello"}\n' * 10_000)
    assert holder.measure(pair) == {"ok": True}


def test_workers_keep_their_leases_for_as_long_as_they_measure(tmp_path, serve, start):
    path = simulator(tmp_path, "sleep 1", pairs=2, head="seed = 1\nin_flight = 2")
    server, address = serve(path, "--lease", "1s", "--linger", "0s")
    watcher = Client(address)
    workers = [start("worker", path, "--connect", address) for _ in range(3)]
    assert [worker.wait(60) for worker in workers] == [0, 0, 0]
    watcher.close()
    assert "twice" not in outcome_of(server)[1] and len(calls(tmp_path)) == 4


def test_any_client_renews_a_lease_and_takes_back_one_that_has_lapsed(tmp_path, serve):
    path = study(tmp_path)
    _, address = serve(path, "--lease", "1s")
    slow, beat, other = Client(address), Client(address), Client(address)
    assert beat.call(op="hello")["lease"] == 1
    assert beat.call(op="renew", id=1)["error"]["code"] == "unknown-id"
    pair = slow.call(op="ask")
    slow.call(op="tell", id=1, plus=7)
    for _ in range(8):
        time.sleep(0.2)
        assert beat.call(op="renew", id=1) == {"ok": True, "lease": 1}
        assert other.call(op="ask") == {"wait": True}
    slow.call(op="release", id=1)
    slow.call(op="renew", id=1)
    assert other.call(op="ask") == {"wait": True} and slow.measure(pair) == {"ok": True}
    assert beat.call(op="renew", id=1)["error"]["code"] == "already-told"
    assert result("replay", path, path.with_suffix(".journal"))["pairs"] == 1


def test_a_pair_that_was_measured_twice_is_reported_and_a_resent_tell_is_not(tmp_path, serve):
    server, address = serve(study(tmp_path, pairs=2), "--lease", "50ms", "--linger", "0s")
    slow, other = Client(address), Client(address)
    for is_resent in True, False:
        pair = slow.call(op="ask", wait=True)
        assert other.call(op="ask", wait=True) == pair and slow.measure(pair) == {"ok": True}
        again = slow.measure(pair) if is_resent else other.call(op="tell", id=2, plus=1, minus=2)
        assert again["error"]["code"] == "already-told"
    slow.close()
    other.close()
    outcome, said = outcome_of(server)
    assert said.count("measured twice") == 1 and "pair 2 was" in said and "--lease" in said
    assert outcome["failed"] == 0 and "1 pair was measured twice" in outcome["warnings"][-1]


def take_and_die(address):
    client = Client(address)
    pair = client.call(op="ask", wait=True, seed=True)
    client.close()
    return pair


def test_a_pair_whose_holders_keep_dying_gets_new_seeds_and_is_then_skipped(tmp_path, serve):
    path = study(tmp_path)
    _, address = serve(path)
    held = [take_and_die(address) for _ in range(5)]
    assert {pair["id"] for pair in held} == {1} and len({pair["seed"] for pair in held}) == 3
    survivor = Client(address)
    assert survivor.call(op="ask", wait=True)["id"] == 2
    status = survivor.call(op="status")
    assert (status["failed"], status["skipped"]) == (2, 1)
    assert "5 clients" in records(path, "skip")[0]["reason"]


def test_a_holder_that_renews_and_falls_silent_counts_as_dead_and_a_slow_one_does_not(
    tmp_path, serve
):
    _, address = serve(study(tmp_path), "--lease", "100ms")
    clients = [Client(address) for _ in range(7)]
    assert {client.call(op="ask", wait=True)["id"] for client in clients} == {1}
    assert clients[0].call(op="status")["failed"] == 0
    for client in clients[:5]:
        client.socket.sendall(b'{"op":"ask","wait":true}\n')
        assert client.reply()["id"] == 1
        client.call(op="renew", id=1)
    wait_until(lambda: clients[0].call(op="status")["failed"] > 0)


def test_clients_that_merely_leave_cost_nothing(tmp_path, serve, start):
    path = simulator(tmp_path, "[ -e quick ] || sleep 60", pairs=3)
    server, address = serve(path, "--linger", "0s")
    for stopped in range(1, 7):
        worker = start("worker", path, "--connect", address)
        wait_until(lambda: len(calls(tmp_path)) == stopped)
        worker.send_signal(signal.SIGTERM)
        assert worker.wait(30) == 130
    for _ in range(6):
        polite = Client(address)
        assert polite.call(op="release", id=polite.call(op="ask", wait=True)["id"]) == {"ok": True}
        polite.close()
    take_and_die(address)
    (tmp_path / "quick").touch()
    dither("worker", path, "--connect", address)
    outcome, _ = outcome_of(server)
    assert (outcome["pairs"], outcome["failed"], outcome["skipped"]) == (3, 0, 0)


def test_clients_that_all_die_end_the_run_and_do_not_spend_its_budget(tmp_path, serve):
    server, address = serve(study(tmp_path, pairs=1000), "--linger", "1s")
    while "id" in take_and_die(address):
        pass
    outcome, _ = outcome_of(server)
    assert (outcome["state"], outcome["pairs"]) == ("failed", 12) and "dying" in outcome["message"]


BAD_SEEDS = "[ $(($3 % 4)) = 0 ] && exit 1"


@pytest.mark.parametrize("way", ["run", "worker"])
def test_a_pair_that_fails_is_tried_with_a_new_seed_on_both_sides(tmp_path, serve, way):
    path = simulator(tmp_path, BAD_SEEDS, pairs=40)
    if way == "worker":
        dither("worker", path, "--connect", serve(path)[1])
    outcome = result("status" if way == "worker" else "run", path)
    assert outcome["state"] == "finished" and outcome["failed"] > 3 and near_best(outcome)
    seeds = {(float(x), float(y)): seed for x, y, seed in calls(tmp_path)}
    last = records(path, "ask")[-1]
    assert seeds[tuple(last["plus"])] == seeds[tuple(last["minus"])]
    good = [seed for _, _, seed in calls(tmp_path) if int(seed) % 4]
    assert sum(good.count(seed) == 2 for seed in set(good)) >= 37


def test_a_resumed_run_does_not_try_the_seeds_that_failed(tmp_path):
    path = simulator(tmp_path, "exit 1", pairs=5)
    for _ in range(2):
        assert result("run", path, status=1)["pairs"] == 0
    first = calls(tmp_path)[0][:2]
    seeds = {seed for *setting, seed in calls(tmp_path) if setting == first and seed != "1"}
    assert len(seeds) == 6


@pytest.mark.parametrize("number", [2 * 10**20, -(2**63) - 1, 2**64, 10**30 + 1])
def test_a_long_integer_is_a_number(tmp_path, number):
    path = study(tmp_path)
    told = {
        "op": "tell",
        "id": 1,
        "plus": number,
        "minus": {"loss": number},
        "note": '"' + "1" * 30,
    }
    dither("serve", path, "--stdio", input=f'{{"op":"ask"}}\n{json.dumps(told)}\n')
    assert [float(records(path, "tell")[0][side]) for side in ("plus", "minus")] == [
        float(number)
    ] * 2
    for printed in number, {"loss": number}:
        command = json.dumps([sys.executable, "-c", "print(open('reply').read())", "{x}", "{y}"])
        (tmp_path / "reply").write_text(json.dumps(printed))
        own = study(
            tmp_path, f'[source]\nkind = "command"\ncommand = {command}', pairs=1, name="own.toml"
        )
        assert result("run", own, "--no-journal")["start_loss"] == float(number)
