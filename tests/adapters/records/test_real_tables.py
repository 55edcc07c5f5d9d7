"""Layouts as instruments and other tools export them."""
import pytest
from program import dither, records, result, study

ROWS = [(k / 4, (k / 4 - 1) ** 2) for k in range(12)]


def table(folder, head, row):
    path = folder / "log.csv"
    path.write_text(
        head + "".join(row.format(x=x, loss=loss, k=k) + "\n" for k, (x, loss) in enumerate(ROWS))
    )
    return path


@pytest.mark.parametrize("mark", ",;\t|")
@pytest.mark.parametrize(
    "head, row, columns, header_line",
    [
        ("x,loss,unit,a,b,c,d\n", "{x},{loss},Amp DC,F,F,Rear,Main", "x loss unit a b c d", 1),
        (
            "n,when,took,x,loss\n",
            "{k},2024-05-06 07:08:09,2 days 01:00:00,{x},{loss}",
            "n when took x loss",
            1,
        ),
        ("x,note\n", "{k},run 123456 of 999999", "x note", 1),
        ("X,CH2,Start,Increment,\nSequence,Volt,-6e-3,2e-6,\n", "{k},{loss},", "X CH2", 1),
        ("t,3,4\nsecond,Volt,Volt\n", "{x},{loss},{x}", "t 3 4", 1),
        ('"Gain =","HI","LO"\nt(s),a(V),b(V)\n', "{x},{loss},{x}", "t(s) a(V) b(V)", 2),
    ],
)
def test_the_layout_is_found(tmp_path, mark, head, row, columns, header_line):
    found = result("inspect", table(tmp_path, head.replace(",", mark), row.replace(",", mark)))
    assert (found["columns"], found["header_line"]) == (columns.split(), header_line)
    assert (found["rows"], found["delimiter"]) == (12, mark)


def test_a_repeated_name_is_chosen_by_its_place_and_the_choice_is_said(tmp_path):
    path, log = study(tmp_path, ""), table(tmp_path, "x,v,x,v\n", "9,9,{x},{loss}")
    flags = ["ask", path, "--warm-start", log, "--column", "loss=column4"]
    assert "--column x=column1" in dither(*flags, status=2).stderr
    assert "--assume y=" in dither(*flags, "--column", "x=3", status=2).stderr
    said = dither(*flags, "--column", "x=3", "--assume", "y=-2").stderr
    assert "loss from column 4 ('v'), x from column 3" in said
    assert records(path)[0]["earlier"][4] == {"setting": [1, -2], "loss": 0, "measured": []}


@pytest.mark.parametrize(
    "row, pairs", [("{x},{loss}", 6), ("{x},{loss},{loss}", 12), ("{loss},3", 12)]
)
def test_a_clock_is_not_taken_for_readings(tmp_path, row, pairs):
    done = dither("replay", study(tmp_path, ""), table(tmp_path, "", row))
    assert f"after {pairs} pairs" in done.stdout and "none can be checked" in done.stderr
    assert ("time from column 1" in done.stderr) == row.startswith("{x}")


def test_a_chain_of_warm_starts_keeps_all_and_may_add_a_parameter(tmp_path):
    first, second, third = (study(tmp_path, pairs=10, name=f"{name}.toml") for name in "abc")
    third.write_text(third.read_text() + '[[parameter]]\nname = "z"\nstart = 4\n')
    dither("run", first)
    dither("run", second, "--warm-start", first.with_suffix(".journal"))
    said = dither("run", third, "--warm-start", second.with_suffix(".journal")).stderr
    assert "from 40 measurements" in said and "'z', which is taken to have been 4" in said


def test_an_export_reads_back_whatever_the_names(tmp_path):
    path = study(tmp_path, '[source]\nkind = "expression"\nloss = "sd^2 + unix_time^2"\n', pairs=5)
    path.write_text(path.read_text().replace('"x"', '"sd"').replace('"y"', '"unix_time"'))
    found = result("run", path)
    exported = dither("export", path.with_suffix(".journal"), "--failures").stdout
    assert result("replay", path, "-", input=exported)["estimate"] == found["estimate"]


def test_a_failure_row_blames_no_side(tmp_path):
    path = study(tmp_path, "")
    dither("fail", path, result("ask", path)["id"], "no lock")
    row = dither("export", path.with_suffix(".journal"), "--failures").stdout.split("\n")[1]
    assert row.startswith("1,,,,,") and row.endswith(",no lock")
