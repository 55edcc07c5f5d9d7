"""Logs as loggers leave them. Each must give the clean log's readings, and say what it left out."""
import json
import random

import pytest
from program import dither, records, result, study

draw = random.Random(1)
ROWS = [
    [round(draw.uniform(-3, 3), 3) for _ in "xy"] + [round(draw.uniform(10, 20), 4)]
    for _ in range(30)
]


def lines(form="{x},{y},{loss}", rows=ROWS):
    return "".join(
        form.format(x=x, y=y, loss=loss, k=k) + "\n" for k, (x, y, loss) in enumerate(rows)
    )


CSV = "x,y,loss\n" + lines()
JSON = lines('{{"x": {x}, "y": {y}, "loss": {loss}}}')


@pytest.fixture
def read(tmp_path):
    """Gives the readings that a warm start takes from the log, and what it says."""

    def warm_start(text, *flags, status=0):
        path, log = study(tmp_path, ""), tmp_path / "log"
        path.with_suffix(".journal").unlink(missing_ok=True)
        log.write_bytes(text if isinstance(text, bytes) else text.encode())
        said = dither("ask", path, "--warm-start", log, *flags, status=status).stderr
        earlier = records(path)[0]["earlier"] if status == 0 else []
        return [[*one["setting"], one["loss"]] for one in earlier], said

    return warm_start


@pytest.mark.parametrize("mark", ",;\t ")
@pytest.mark.parametrize("end", ["4.5", "4.5,ok"])
def test_a_row_that_lacks_a_cell_is_left_out(read, mark, end):
    head = "x,y,humidity,loss,temp" + ",state" * ("ok" in end)
    whole, short = "{x},{y},45,{loss}," + end, "{x},{y},{loss}," + end
    text = f"{head}\n{lines(short, ROWS[:1])}{lines(whole, ROWS[1:20])}{lines(short, ROWS[20:21])}"
    found, said = read((text + lines(whole, ROWS[21:])).replace(",", mark))
    assert found == ROWS[1:20] + ROWS[21:] and "log:22: the row has" in said and "2 lines" in said


def test_a_short_row_is_found_long_after_the_first_lines(read):
    found, said = read("x,y,loss,temp\n" + lines("{x},{y},{loss},4.5") * 20 + "1,2,4.5\n")
    assert found == ROWS * 20 and "log:602: the row has 3 cells" in said


@pytest.mark.parametrize("extra, rows", [(",realigned", 20), (",realigned", 3), (",4.5", 3)])
def test_a_last_column_that_is_optional_costs_no_row(read, extra, rows):
    found, said = read(
        "x,y,loss,more\n" + lines("{x},{y},{loss}" + extra, ROWS[:rows]) + lines(rows=ROWS[rows:])
    )
    assert found == ROWS and "taken to be empty" in said


@pytest.mark.parametrize(
    "text",
    [
        *(
            CSV + end
            for end in ["3.912,0.854,1", "3.912,0.854,17.", "3.912,0.854,", "3.912,0.8", "3", "-"]
        ),
        CSV + '3.912,"0.8',
        CSV + "3.912,0.854,1.7e",
        CSV.replace(",", " ") + "3.912 0.8",
        "x,y,loss\n" + lines("{x},{y},{loss:.5e}") + "3.912,0.854,1.70900",
        CSV + "3.912,0.854,17.0912" + "\0" * 512,
        CSV.encode() + b"3.912,0.8" + b"\xff" * 512,
        (CSV + "3.912,0.854,1").encode("utf-16") + b"\0" * 512,
        JSON + '{"x": 3.9, "y',
        JSON + '{"x": 3.9, "y": 1, "loss": 1' + "\0" * 512,
        lines("x:{x},y:{y},loss:{loss}") + "x:3.912,y:0.854,loss:1",
        lines("x:{x},y:{y},loss:{loss}") + "x:3.912,y:0.8",
    ],
    ids=range(17),
)
def test_a_last_line_that_was_cut_off_is_left_out(read, text):
    found, said = read(text)
    assert found == ROWS and "1 line was left out" in said


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        JSON,
        lines("x={x} y={y} loss={loss}"),
        "x,y,loss,t\n" + lines("{x},{y},{loss},100.25")[:-5] + "\n",
    ],
    ids=range(4),
)
def test_a_whole_last_line_needs_no_end(read, text):
    found, said = read(text[:-1])
    assert found == ROWS and "left out" not in said


def test_a_last_value_that_may_be_cut_is_pointed_out(read):
    found, said = read("x,y,loss\n1,2,3.25\n2,3,4.5")
    assert found == [[1, 2, 3.25], [2, 3, 4.5]] and "'4.5', is taken to be whole" in said


def test_zeros_are_passed_over_however_many_and_wherever(read):
    found, said = read(CSV.encode() + bytes(70 << 20))
    assert found == ROWS and "ends in zero bytes" in said
    found, said = read(CSV + "3.9,0" + "\0" * 900 + "loss,x,y\n" + lines("{loss},{x},{y}"))
    assert found == ROWS * 2 and "log:32: the file has a gap" in said
    assert "not a text file" in read(b"PK\x03\x04\x14\0\0\0\x08\0\n" * 9, status=2)[1]


@pytest.mark.parametrize("end", ["\0\n", "\n\0", "\0\r\n", "\r\n\0"], ids=range(4))
@pytest.mark.parametrize("text", [CSV, JSON, lines("x:{x},y:{y},loss:{loss}")], ids=range(3))
def test_the_zero_byte_that_ends_a_c_string_costs_no_row(read, text, end):
    found, said = read(text.replace("\n", end))
    assert found == ROWS and said.count("single zero byte") == 1 and "left out" not in said


@pytest.mark.parametrize("mark", ", ")
@pytest.mark.parametrize("comment", ["", "# "])
@pytest.mark.parametrize("before", [1, 20])
@pytest.mark.parametrize(
    "head, row", [("loss,y,x", "{loss},{y},{x}"), ("x,y,side_load,sd,loss", "{x},{y},7,0.1,{loss}")]
)
def test_rows_under_a_later_header_are_read_by_it(read, mark, comment, before, head, row):
    first, second = ("x,y,loss\n" + lines() * before, f"{head}\n{lines(row) * 2}")
    found, said = read("".join(comment + part.replace(",", mark) for part in (first, second)))
    assert found == ROWS * (before + 2) and "from here on" in said


@pytest.mark.parametrize(
    "text, flags, complaint",
    [
        (CSV + "x,y,temp\n" + lines(), [], "log:32: no column holds 'loss'"),
        (CSV + "a,b,c\n" + lines(), ["--skip-bad-lines"], "log:32: no column holds 'loss'"),
        (f"x,y,loss (V)\n{lines()}x,y,loss (mV)\n{lines()}", [], "'loss (mV)' where"),
        (
            f"x,y,loss\nmm,mm,V\n{lines()}x,y,loss\nmm,mm,mV\n{lines()}",
            ["--skip-bad-lines"],
            "the units are",
        ),
        (CSV + "loss,y,x\n" + lines(), ["--column", "loss=column3"], "not by its place"),
    ],
    ids=range(5),
)
def test_a_later_header_that_cannot_be_followed_is_refused(read, text, flags, complaint):
    assert complaint in read(text, *flags, status=2)[1]


def test_a_key_that_first_comes_late_is_not_replaced_by_an_assumed_value(read):
    early = lines('{{"x": {x}, "loss": {loss}}}') * 20
    assert read(early + JSON, "--assume", "y=0")[0][-30:] == ROWS


@pytest.mark.parametrize(
    "stamp", ["", "09:31:{k:02}.141 -> ", "09:31:{k:02}.141 > ", "[2024-05-06 09:31:{k:02}.141] "]
)
@pytest.mark.parametrize(
    "head, row",
    [
        ("x,y,loss", "{x},{y},{loss}"),
        ("x y loss", "{x} {y} {loss}"),
        ("booting", '{{"x": {x}, "y": {y}, "loss": {loss}}}'),
        ("booting", "x:{x},y:{y},loss:{loss}"),
        ("version: 2", "X={x} Y={y} Loss={loss}"),
        ("", "x = {x} mm\ty = {y} mm\tloss = {loss}mV"),
        ("", "INFO: at=12:30:{k:02}; x: {x}; y: {y}; loss (V): {loss};"),
        ("", "Supply voltage: 5, x: {x}, Room temperature: 21, y: {y}, loss: {loss}"),
    ],
)
def test_labels_and_a_serial_monitors_stamps(read, stamp, head, row):
    assert read(stamp.format(k=0) + head + "\n" + lines(stamp + row))[0] == ROWS


def test_stamps_stay_columns_where_they_are_counted_as_such(read):
    rows = lines("[09:31:{k:02}] {x} {y} {loss}")
    assert read("time x y loss\n" + rows)[0] == ROWS
    assert (
        read(rows, *(f"--column={n}=column{k}" for k, n in enumerate(["x", "y", "loss"], 2)))[0]
        == ROWS
    )


def test_settings_above_a_short_table_are_not_labelled_rows(read):
    assert (
        read("".join(f"gain{k}={k}\n" for k in range(20)) + "x,y,loss\n" + lines(rows=ROWS[:3]))[0]
        == ROWS[:3]
    )


def test_stamps_give_a_replay_its_pace_across_midnight(tmp_path):
    log = "".join(
        f"{clock} -> 1.5\n"
        for clock in ["23:59:59.900", "23:59:59.950", "00:00:00.000", "00:00:00.050"]
    )
    assert result("replay", study(tmp_path, ""), "-", "--pace", input=log)["pairs"] == 2


@pytest.mark.parametrize("text", [CSV, CSV.replace(",", " "), JSON], ids=["csv", "spaces", "json"])
@pytest.mark.parametrize(
    "chatter",
    [
        "new file on card",
        "battery at 3.7 V, 2 cells, ok, still",
        'he said "stop',
        "\x01\0\x02\0",
        "1,2,ERR",
    ],
)
def test_chatter_is_refused_or_left_out_and_counted(read, text, chatter):
    parts = text.splitlines(keepends=True)
    noisy = "".join(parts[:9] + [chatter + "\n"] + parts[9:25] + [chatter + "\n"] + parts[25:])
    said = read(noisy, status=2)[1]
    assert "log:10: " in said and "--skip-bad-lines" in said
    found, said = read(noisy, "--skip-bad-lines")
    assert found == ROWS and "2 lines were left out" in said


def test_inspect_counts_what_is_left_out_and_lists_the_columns_of_every_header(tmp_path):
    (tmp_path / "log").write_text(CSV + "1,2\nloss,x,t\n" + lines("{loss},{x},{k}") + "1,2")
    shown = dither("inspect", tmp_path / "log", "--json")
    found = json.loads(shown.stdout)
    assert (found["columns"], found["rows"], found["left_out"]) == (["x", "y", "loss", "t"], 60, 2)
    assert [column["numbers"] for column in found["contents"]] == [60, 30, 60, 30]
    assert "log:32: the row has 2 cells" in shown.stderr
