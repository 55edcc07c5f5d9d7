"""Parameters with `values`, through every source, table and front end of the program."""

import csv
import io
import json
import sys
from itertools import groupby

import pytest
from dialects import Scpi
from program import Client, dither, records, result
from wires import Socket

NAMES = ["Pd", "1,4-dioxane", "=Ni(0)", 'a "b" c']
BEST = NAMES[1]
FORMULA = f"""[source]
kind = "expression"
loss = "1 - (kind == '{BEST}') + (x - 0.6)^2 + log(tile / 8)^2 / 10"
noise_sd = 0.01
"""


def listed(folder, rest=FORMULA, names=NAMES, start="Pd", pairs=25, each=""):
    path = folder / "study.toml"
    path.write_text(
        f'[study]\npairs = {pairs}\nseed = 1\n[[parameter]]\nname = "kind"\nstart = "{start}"\n'
        f'values = {json.dumps(names)}\n[[parameter]]\nname = "tile"\nstart = 2\n'
        f'values = [1, 2, 8, 64]\n[[parameter]]\nname = "x"\nstart = 0.3\nmin = 0\nmax = 1\n'
        f"{each}{rest}"
    )
    return path


def loss(kind, tile, x):
    return (kind != BEST) + (float(x) - 0.6) ** 2 + (int(tile) != 8) / 3


def is_best(outcome):
    found = outcome["estimate"]
    return (found["kind"], found["tile"]) == (BEST, 8) and abs(found["x"] - 0.6) < 0.05


def test_values_appear_as_written_and_the_result_says_how_sure_it_is(tmp_path):
    path = listed(tmp_path)
    outcome = result("run", path)
    assert is_best(outcome) and isinstance(outcome["estimate"]["tile"], int)
    assert [one["value"] for one in outcome["choices"]["kind"]] == NAMES
    assert outcome["choices"]["kind"][1]["chance"] > 0.9 and outcome["interval"]["kind"] is None
    assert sum(one["readings"] for one in outcome["choices"]["tile"]) == 50
    assert "chance of best" in dither("status", path).stdout


def test_an_export_stays_text_and_replays(tmp_path):
    path = listed(tmp_path)
    live = result("run", path)
    table = dither("export", path.with_suffix(".journal")).stdout
    kinds = {row["kind"] for row in csv.DictReader(io.StringIO(table))}
    assert kinds == set(NAMES) - {"=Ni(0)"} | {"'=Ni(0)"}
    assert result("replay", path, "-", input=table) == live


def test_a_program_gets_each_name_whole(tmp_path):
    script = (
        "import shlex, sys; kind, tile, x, file = sys.argv[1:]\n"
        "assert shlex.split(open(file).read()) == [kind, tile, x]\n"
        f"print((kind != '{BEST}') + (float(x) - 0.6) ** 2 + (int(tile) != 8) / 3)"
    )
    command = json.dumps([sys.executable, "-Sc", script, "{kind}", "{tile:d}", "{x}", "{file}"])
    outcome = result("run", listed(tmp_path, f'[source]\nkind = "command"\ncommand = {command}'))
    assert is_best(outcome) and outcome["failed"] == 0


def test_over_the_protocol_and_by_hand(tmp_path, serve):
    path = listed(tmp_path, "")
    dither("add", path, f"kind={BEST},tile=8,x=0.1", 0.25)
    refusal = dither("add", path, "kind=Zn,tile=8,x=0.1", 1, status=2).stderr
    assert "kind must be one of Pd" in refusal
    client = Client(serve(path)[1])
    assert client.call(op="add", setting={"kind": "Pd", "tile": 1, "x": 0}, reading=1.7)["used"]
    assert "error" in client.call(op="add", setting={"kind": 0, "tile": 1, "x": 0}, reading=1)
    while "id" in (pair := client.call(op="ask")):
        client.call(
            op="tell", id=pair["id"], plus=loss(**pair["plus"]), minus=loss(**pair["minus"])
        )
    assert is_best(client.call(op="status"))
    client.close()


def test_a_worker_measures_them(tmp_path, serve):
    path = listed(tmp_path)
    assert is_best(result("worker", path, "--connect", serve(path)[1]))


def test_a_list_may_be_edited_in_mid_run(tmp_path):
    before = result("run", listed(tmp_path))
    edited = listed(tmp_path, names=["Zn", BEST, "Pd"], pairs=35)
    after = result("run", edited, "--accept-changes")
    assert is_best(after) and after["withdrawn"] > 0
    zinc, best, _ = after["choices"]["kind"]
    assert zinc["readings"] > 0 and best["readings"] > before["choices"]["kind"][1]["readings"] / 2
    taken = dither("export", edited.with_suffix(".journal"), "--as-taken").stdout
    assert {"Zn", "'=Ni(0)"} < {row["kind"] for row in csv.DictReader(io.StringIO(taken))}


def test_a_journal_warm_starts_a_study_whose_list_is_in_another_order(tmp_path):
    dither("run", listed(tmp_path))
    (tmp_path / "study.journal").rename(tmp_path / "old.journal")
    path = listed(tmp_path, names=[BEST, "Zn", "Pd"])
    asked = dither("ask", path, "--warm-start", tmp_path / "old.journal")
    assert json.loads(asked.stdout)["plus"]["kind"] == BEST
    assert "such readings are left out" in asked.stderr


class Generator(Scpi):
    """As SCPI has it, a choice may be set by its long name, and reads back by its short one."""

    SHORT = {"SINusoid": "SIN", "SQUare": "SQU", "RAMP": "RAMP"}

    def __init__(self):
        super().__init__(None)
        self.at, self.steps = {"FUNC": "SIN", "GAIN": "2", "VOLT": "0.3"}, []
        self.measured = []

    def execute_own(self, header, arguments):
        if header == "MEAS?":
            self.measured.append(self.at["FUNC"])
            return str(loss(BEST * (self.at["FUNC"] == "SQU"), self.at["GAIN"], self.at["VOLT"]))
        if header.endswith("?"):
            return self.at[header[:-1]]
        self.at[header] = self.SHORT[arguments] if header == "FUNC" else arguments
        self.steps.append(dict(self.at))


def test_an_instrument_is_set_read_back_and_left_safe_by_name(tmp_path):
    with Socket(generator := Generator()) as wire:
        rig = f"""[source]
kind = "rig"
end = "safe"
safe = {{ kind = "RAMP", tile = 0, x = 0 }}
[[source.instrument]]
address = "{wire.address}"
set = ["FUNC {{kind}}", "GAIN {{tile}}", "VOLT {{x:.3f}}"]
get = {{ kind = "FUNC?", tile = "GAIN?", x = "VOLT?" }}
read.loss = "MEAS?"
"""
        outcome = result(
            "run", listed(tmp_path, rig, list(Generator.SHORT), "SINusoid", each="max_move = 0.2\n")
        )
    assert outcome["estimate"]["kind"] == "SQUare" and outcome["failed"] == 0
    assert generator.at == {"FUNC": "RAMP", "GAIN": "0", "VOLT": "0.000"}
    assert {step["GAIN"] for step in generator.steps} <= {"0", "1", "2", "8", "64"}
    # On its ramps it took no name that was not asked for.
    asked = [
        pair[side][0]
        for pair in records(tmp_path / "study.toml", "ask")
        for side in ("plus", "minus")
    ]
    shorts = list(Generator.SHORT.values())
    assert sorted(generator.measured) == sorted(shorts[int(place)] for place in asked)
    taken = [name for name, _ in groupby(step["FUNC"] for step in generator.steps)]
    assert taken == [name for name, _ in groupby([*generator.measured, "RAMP"])]


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("[1, 2, 8, 64]", '[1, 2, "8"]', "a list of numbers, such as"),
        ("[1, 2, 8, 64]", "[]", "a list of numbers, such as"),
        ("start = 2", "start = 3", "the start must be one of the values: 1, 2, 8, 64"),
        ('start = "Pd"', 'start = "pd"', "the start must be one of the values: Pd"),
        (FORMULA, '[source]\nkind = "file"', 'for names, set format = "numbered"'),
        (FORMULA, '[source]\nkind = "command"\ncommand = ["true", "{kind:d}"]', "has no format"),
        (FORMULA, '[source]\nkind = "command"\ncommand = ["true", "{tile/4:d}"]', "would round 1"),
        (FORMULA, '[source]\nkind = "file"\nsafe = { kind = "Zn" }', "kind must be one of Pd"),
    ],
)
def test_mistakes_are_named_with_their_line(tmp_path, old, new, message):
    path = listed(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    refusal = dither("check", path, status=2).stderr
    assert message in refusal and "study.toml:" in refusal


def test_the_report_sets_the_values_side_by_side(tmp_path, browser):
    path = listed(tmp_path, names=[*NAMES, "<img src=x>"])
    dither("run", path)
    dither("report", path.with_suffix(".journal"))
    browser.set_window_size(400, 900)
    browser.get(path.with_suffix(".html").as_uri())
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    assert [one.text.split()[0] for one in browser.find_elements("class name", "chosen")] == [
        BEST,
        "8",
    ]
    assert len(browser.find_elements("css selector", ".track span")) == 9
    assert "<img src=x>" in browser.find_element("id", "choices").text
    assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
