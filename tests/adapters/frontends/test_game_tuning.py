import json

import pytest
from program import dither, records, result, study

FISHTEST = "KingSafety,120,0,300,15,0.002\nPawn[0],-8,-50,50,5,0.002\n"
OPENBENCH = (
    "Margin, int, 80.0, 20.0, 200.0, 9.0, 0.002\nLMR Base, float, 0.75, 0.1, 2, 0.1, 0.002\n"
)


def made_from(folder, text, pairs=1000):
    (folder / "list").write_text(text)
    dither("init", folder, "--from", folder / "list", "--pairs", pairs)
    return folder / "study.toml"


def cells(text):
    return [[cell.strip() for cell in line.split(",")] for line in text.splitlines()]


@pytest.mark.parametrize("text, flags", [(FISHTEST, []), (OPENBENCH, ["--openbench"])])
def test_a_list_is_read_and_written(tmp_path, text, flags):
    path = made_from(tmp_path, text)
    for given, written in zip(
        cells(text), cells(dither("params", path, *flags).stdout), strict=True
    ):
        assert written[:-5] == given[:-5]
        assert list(map(float, written[-5:])) == pytest.approx(list(map(float, given[-5:])))
    whole = result("ask", path)["plus"][text.split(",")[0]]
    assert whole == round(whole)


def test_a_name_that_holds_a_heading_is_still_a_parameter(tmp_path):
    path = made_from(tmp_path, FISHTEST + "static_endgame,120,0,300,15,0.002\n")
    assert "static_endgame" in result("ask", path)["plus"]


def test_the_spsa_that_it_offers_takes_the_tuners_own_step(tmp_path):
    games, c_end, r_end = 1000, 0.1, 0.002
    path = made_from(tmp_path, f"p, float, 1, 0, 2, {c_end}, {r_end}\n", games)
    head, _, method = path.read_text().partition("# [method]")
    path.write_text(head + "[method]" + method.replace("# ", ""))
    pair = result("ask", path)
    c = c_end * games**0.101
    a = r_end * c_end**2 * (1.1 * games) ** 0.602 / (0.1 * games + 1) ** 0.602
    assert abs(pair["plus"]["p"] - 1) == pytest.approx(c, rel=1e-5)
    moved = result("tell", path, 1, 1)["estimate"]["p"] - 1
    assert moved == pytest.approx(a / (pair["plus"]["p"] - 1), rel=1e-4)


@pytest.mark.parametrize(
    "line", ["p,1,0,2,0.1", "p,1,0,2,x,0.002", "p,3,0,2,0.1,0.002", "p,str,1,0,2,1,1"]
)
def test_a_bad_line_is_named(tmp_path, line):
    (tmp_path / "list").write_text(FISHTEST + line)
    assert "list:3:" in dither("init", tmp_path, "--from", tmp_path / "list", status=2).stderr


def test_a_difference_is_told_and_amended_by_any_route(tmp_path):
    path = study(tmp_path, "", head="compare = true")
    assert "plus less minus  -1" in dither("tell", path, result("ask", path)["id"], -1).stdout
    assert "was -1" in dither("amend", path, 1, 0).stdout
    requests = '{"op":"ask"}\n{"op":"tell","id":2,"difference":1}\n'
    assert dither("serve", path, "--stdio", input=requests).stdout.endswith('{"ok":true}\n')
    assert [one["plus"] - one["minus"] for one in records(path, "tell")] == [-1, 1]
    plain = study(tmp_path, "", name="plain.toml")
    assert (
        "needs compare"
        in dither("serve", plain, "--stdio", input=requests.replace("2", "1")).stdout
    )
    assert "MINUS is required" in dither("tell", plain, 1, 1, status=2).stderr


def test_a_program_plays_both_sides_at_once(tmp_path):
    game = (
        "BEGIN { srand({seed}); edge = ({minus.x} - 1)^2 + ({minus.y} + 2)^2"
        " - ({plus.x} - 1)^2 - ({plus.y} + 2)^2; print (rand() < 1 / (1 + exp(-edge))) ? 1 : -1 }"
    )
    source = f'[source]\nkind = "command"\ncommand = {json.dumps(["awk", game])}\n'
    path = study(tmp_path, source, pairs=300, head='seed = 1\ncompare = true\ngoal = "maximise"')
    assert (
        not dither("check", path).stderr
        and len(dither("run", path, "--dry-run").stdout.splitlines()) == 1
    )
    found = result("run", path)
    assert found["estimate"] == pytest.approx({"x": 1, "y": -2}, abs=0.25)
    assert all(found["interval"].values()) and len(records(path, "tell")) == 300
