import json
import re
import time

from program import bowl, near_best, records, study, wait_until

FILES = '[source]\nkind = "file"\npoll = "1ms"\n'


def take(request):
    wait_until(request.exists)
    text = request.read_text()
    request.unlink()
    return text


def take_mloop(folder):
    values = re.fullmatch(
        r"params=array\(\[(.*), (.*)\]\)\n", take(folder / "exp_input.txt")
    ).groups()
    return dict(zip("xy", map(float, values)))


def assert_each_reading_is_its_settings(path):
    asked = {one["id"]: one for one in records(path, "ask")}
    for told in records(path, "tell"):
        for side in ("plus", "minus"):
            assert told[side] == bowl(dict(zip("xy", asked[told["id"]][side])))


def test_mloops_exchange_with_stale_bad_and_half_written_answers(tmp_path, start):
    answer = tmp_path / "exp_output.txt"
    answer.write_text("cost = 99\n")
    path = study(tmp_path, FILES, pairs=15)
    run = start("run", path, "--json")
    take_mloop(tmp_path)
    answer.write_text("# lost lock\nBAD = true\n")
    for count in range(30):
        text = f"uncer = 0.01\r\nCost = {bowl(take_mloop(tmp_path))!r}  # volts\r\nbad = False\r\n"
        with answer.open("w", newline="") as file:
            cut = (0, 14, 24)[count % 3]
            print(text[:cut], end="", file=file, flush=True)
            time.sleep(0.02)
            file.write(text[cut:])
    outcome = json.load(run.stdout)
    assert near_best(outcome) and outcome["failed"] == 1 and not answer.exists()
    assert_each_reading_is_its_settings(path)


def test_a_late_answer_is_not_taken_for_the_next_request(tmp_path, start):
    path = study(tmp_path, FILES + 'timeout = "2s"', pairs=2)
    run = start("run", path)
    take_mloop(tmp_path)
    wait_until(lambda: records(path, "fail"))
    (tmp_path / "exp_output.txt").write_text("cost = 99\n")
    for _ in range(4):
        cost = bowl(take_mloop(tmp_path))
        (tmp_path / "exp_output.txt").write_text(f"cost = {cost!r}\n")
    assert run.wait(30) == 0
    assert_each_reading_is_its_settings(path)


def test_numbered_answers_must_name_their_request(tmp_path, start):
    path = study(tmp_path, FILES + 'format = "numbered"', pairs=3)
    run, answer = start("run", path), tmp_path / "answer.txt"
    for _ in range(6):
        request = dict(line.split(" = ") for line in take(tmp_path / "request.txt").splitlines())
        answer.write_text("request = 0\nloss = 99\n")
        wait_until(lambda: not answer.exists())
        loss = bowl({name: float(request[name]) for name in "xy"})
        answer.write_text(f"request = {request['request']}\nloss = {loss!r}\n", encoding="utf-16")
    assert run.wait(30) == 0
    assert_each_reading_is_its_settings(path)


def test_a_bad_that_follows_its_cost_is_seen(tmp_path, start):
    path = study(tmp_path, FILES, pairs=2)
    run = start("run", path, "--json")
    for count in range(5):
        setting = take_mloop(tmp_path)
        with (tmp_path / "exp_output.txt").open("w") as file:
            print(f"cost = {0 if count == 2 else bowl(setting)!r}", file=file, flush=True)
            time.sleep(0.04)
            print(f"bad = np.{count == 2}_", file=file)
    assert json.load(run.stdout)["failed"] == 1
    assert_each_reading_is_its_settings(path)


def test_a_late_answer_still_trips(tmp_path, start):
    heat = '[[constraint]]\nmeasured = "heat"\ntrip_max = 100\n'
    path = study(tmp_path, heat + FILES + 'timeout = "2s"')
    run = start("run", path, "--json")
    setting = take_mloop(tmp_path)
    wait_until(lambda: records(path, "fail"))
    (tmp_path / "exp_output.txt").write_text("cost = 1, heat = 150\n")
    assert json.load(run.stdout)["reason"] == "interlock"
    assert records(path, "trip")[0]["setting"] == list(setting.values())
