"""Outputs, contexts, applied settings and notes, from the tell to the export."""
import csv
import io
import json
import shutil

import pytest
from program import ROOT, Client, dither, near_best, records, result, study

OUTPUTS = '[[output]]\nname = "miss"\ntarget = [1, -2, -1]\n'
HUMIDITY = '[[context]]\nname = "humidity"\n'
PURITY = '[[constraint]]\nmeasured = "purity"\nmin = 0.5\n'
SOURCE = """[source]
kind = "expression"
measured.miss = ["x", "y", "x + y"]
measured_noise_sd = 0.02
"""


def misses(setting):
    return [setting["x"], setting["y"], setting["x"] + setting["y"]]


def exported(path, *flags):
    text = dither("export", path.with_suffix(".journal"), *flags).stdout
    return list(csv.DictReader(io.StringIO(text)))


def test_a_run_replays_from_its_journal_and_from_its_export(tmp_path):
    path = study(tmp_path, OUTPUTS + SOURCE, pairs=20)
    found = result("run", path)
    assert near_best(found, 0.02) and found["warnings"] == []
    assert found["outputs"]["miss"] == pytest.approx([1, -2, -1], abs=0.02)
    assert "miss[1]" in dither("status", path).stdout
    journal = path.with_suffix(".journal")
    assert result("replay", path, journal) == found
    replayed = result("replay", path, "-", input=dither("export", journal).stdout)
    assert replayed["estimate"] == found["estimate"]


def test_nothing_that_is_told_is_dropped(tmp_path):
    path = study(tmp_path, PURITY + HUMIDITY)
    asked = result("ask", path)
    dither("tell", path, 1, 'loss=1,x=0.93,humidity=40,by="=A1 B",purity=0.7', "loss=2,lot=12")
    plus, minus = exported(path)
    assert [plus[key] for key in ("x", "humidity", "by")] == ["0.93", "40", "'=A1 B"]
    assert float(plus["asked_x"]) == asked["plus"]["x"]
    cells = [minus[key] for key in ("loss", "purity", "humidity", "lot")]
    assert cells == ["2", "missing", "", "12"]
    assert result("status", path)["context"] == {"humidity": 40}


@pytest.mark.parametrize(
    "side, cause",
    [
        ("miss=[1,2]", "has 2 values, but the study has 3"),
        ("mis=[1,2,3]", "'miss' is missing"),
        ("miss=[1,two,3]", "not a number"),
        ("miss=[1,2,3],x=high", "which that parameter cannot be"),
    ],
)
def test_a_slip_is_refused_by_name(tmp_path, side, cause):
    path = study(tmp_path, OUTPUTS)
    dither("ask", path)
    assert cause in dither("tell", path, 1, side, "1,2,3", status=2).stderr
    assert records(path, "tell") == []


def test_a_value_that_guards_the_rig_cannot_be_missing(tmp_path):
    path = study(tmp_path, OUTPUTS + '[[constraint]]\nmeasured = "miss"\ntrip_max = 5\n')
    dither("ask", path)
    dither("tell", path, 1, "miss=null", "-", status=2)
    dither("tell", path, 1, "miss=[0,6,0]", "-", status=None)
    assert result("status", path, status=None)["reason"] == "interlock"


def test_the_protocol_takes_lists_and_gaps_and_answers_for_a_context(tmp_path, serve):
    path = study(tmp_path, OUTPUTS + HUMIDITY, pairs=41)
    client = Client(serve(path)[1])

    def read(setting, humidity):
        values = misses(setting | {"x": setting["x"] - (humidity - 40) / 10})
        values[humidity % 3] = None
        return {"miss": values, "humidity": humidity}

    for turn in range(40):
        humidity = 35 + turn * 7 % 11
        pair = client.call(op="ask", context={"humidity": humidity})
        sides = {side: read(pair[side], humidity) for side in ("plus", "minus")}
        assert client.call(op="tell", id=pair["id"], **sides) == {"ok": True}
    for humidity in 36, 44:
        found = client.call(op="status", context={"humidity": humidity})
        assert found["estimate"] == pytest.approx({"x": humidity / 10 - 3, "y": -2}, abs=1e-3)
    refusal = client.call(op="ask", context={"humidty": 1})["error"]
    assert "did you mean 'humidity'" in refusal["message"]
    client.close()
    assert result("status", path, "--context", "humidity=44")["estimate"] == found["estimate"]
    assert result("replay", path, path.with_suffix(".journal"))["pairs"] == 40


def test_new_targets_and_a_corrected_reading_use_all_that_was_read(tmp_path):
    path = study(tmp_path, OUTPUTS + SOURCE, pairs=20)
    dither("run", path)
    dither("amend", path, 3, "miss=[9,9,9]", "-")
    dither("withdraw", path, 3)
    dither("add", path, "x=2,y=-1", "miss=[2,-1,1]")
    text = path.read_text().replace("[1, -2, -1]", "[2, -1, 1]").replace("pairs = 20", "pairs = 24")
    path.write_text(text)
    found = result("run", path, "--accept-changes")
    assert found["estimate"] == pytest.approx({"x": 2, "y": -1}, abs=0.05)
    assert found["withdrawn"] == 1


@pytest.mark.parametrize(
    "table",
    [
        "1\n-2\n-1\n",
        "1,-2,-1\n",
        "hertz,level\n10,1\n20,-2\n30,-1\n",
        "\ufeffhertz;miss;phase\r\n10;1,0;5\r\n20;-2,0;6\r\n30;-1,0;7\r\n",
    ],
)
def test_targets_come_from_a_table_and_are_kept_in_the_journal(tmp_path, table):
    (tmp_path / "wanted.csv").write_text(table, encoding="utf-8")
    path = study(tmp_path, OUTPUTS.replace("[1, -2, -1]", '"wanted.csv"'))
    dither("ask", path)
    assert records(path, "header")[0]["study"]["output"][0]["target"] == [1, -2, -1]


@pytest.mark.parametrize(
    "head, rest, cause",
    [
        ("", OUTPUTS.replace("[1, -2, -1]", '"absent.csv"'), "absent.csv"),
        ("", OUTPUTS + "scale = [1, 2]\n", "3 targets but 2 scales"),
        ('loss = "miss"', OUTPUTS, "a list of 3 values"),
        ('loss = "miss[3]"', OUTPUTS, "count from 0"),
        ('goal = "maximise"', OUTPUTS, "to be minimised"),
        ("realtime = true", OUTPUTS, "remove realtime"),
        ("", OUTPUTS.replace("miss", "x"), "'x' is used twice"),
        ("", OUTPUTS.replace("[1, -2, -1]", str([0] * 20001)), "at most 20,000"),
    ],
    ids=range(8),
)
def test_a_mistake_in_the_study_is_named(tmp_path, head, rest, cause):
    done = dither("check", study(tmp_path, rest, head=head), status=2)
    assert cause in done.stderr + done.stdout


@pytest.mark.parametrize("columns", ["miss[0],miss[1],miss[2]", "Miss_1,Miss_2,Miss_3", "miss"])
def test_a_log_of_outputs_gives_a_warm_start(tmp_path, columns):
    rows = [f"x,y,{columns}"]
    for k in range(12):
        setting = {"x": k % 4 - 1, "y": k // 4 - 2}
        values = ",".join(map(str, misses(setting)))
        cells = values if "," in columns else f'"[{values}]"'
        rows.append(f"{setting['x']},{setting['y']},{cells}")
    (tmp_path / "log.csv").write_text("\n".join(rows) + "\n")
    path = study(tmp_path, OUTPUTS + SOURCE, pairs=2)
    assert near_best(result("run", path, "--warm-start", tmp_path / "log.csv"))


def test_a_plate_may_be_told_before_its_last_assay_is_in(tmp_path):
    path, table = study(tmp_path, PURITY, head="in_flight = 2"), tmp_path / "plate.csv"
    dither("ask", path, "--table", table)
    rows = list(csv.DictReader(io.StringIO(table.read_text(encoding="utf-8-sig"))))

    def tell(purity):
        with table.open("w", newline="") as file:
            writer = csv.DictWriter(file, [*rows[0], "operator"])
            writer.writeheader()
            writer.writerows(row | {"loss": 3, "purity": purity, "operator": "B"} for row in rows)
        dither("tell", path, "--table", table)
        return [(row["loss"], row["purity"], row["operator"]) for row in exported(path)]

    assert tell("") == [("3", "missing", "B")] * 4
    assert tell(0.7) == [("3", "0.7", "B")] * 4


def test_a_programs_long_json_is_read_whole(tmp_path):
    program = "import json, sys; x, y = map(float, sys.argv[1:]); "
    program += "miss = [x - 1 + k / 4999 * (y + 2) for k in range(5000)]; "
    program += "print(json.dumps(dict(miss=miss, host='a')))"
    command = json.dumps(["python3", "-S", "-c", program, "{x}", "{y}"])
    source = f'[source]\nkind = "command"\ncommand = {command}\n'
    path = study(tmp_path, OUTPUTS.replace("[1, -2, -1]", "0") + source, pairs=8)
    found = result("run", path)
    assert near_best(found, 1e-3) and len(found["outputs"]["miss"]) == 5000
    assert exported(path)[0]["host"] == "a"


def test_a_stored_journal_with_outputs_opens_whole_and_continues(tmp_path):
    for suffix in ("toml", "journal"):
        shutil.copy(ROOT / f"tests/fixtures/outputs-1.{suffix}", tmp_path / f"study.{suffix}")
    path = tmp_path / "study.toml"
    first = exported(path)[0]
    cells = [first[key] for key in ("x", "miss[0]", "miss[1]", "humidity", "lot")]
    assert cells == ["0.1", "0.1", "", "40", "B7"]
    path.write_text(path.read_text().replace("pairs = 8", "pairs = 30"))
    assert near_best(result("run", path))
