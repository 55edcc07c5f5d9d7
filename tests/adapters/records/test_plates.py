"""`ask --table` and `tell --table`, with the table as a spreadsheet gives it back."""

import csv
import random

import pytest
from program import bowl, dither, near_best, records, result, study

HEAT = '[[constraint]]\nmeasured = "heat"\nmax = 50\ntrip_max = 90\n'


def plated(folder, rest="", pairs=18):
    folder.mkdir(exist_ok=True)
    path = study(folder, rest, pairs, "seed = 1\nin_flight = 6", "min = -5\nmax = 5")
    return path, folder / "plate.csv"


def ask(path, table):
    dither("ask", path, "--table", table)
    rows = list(csv.DictReader(table.open()))
    return [row | {"loss": round(bowl({n: float(row[n]) for n in "xy"}), 4)} for row in rows]


def save(table, rows, encoding="utf-8", **dialect):
    with table.open("w", encoding=encoding, newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), **dialect)
        writer.writeheader()
        writer.writerows(rows)


def as_a_german_spreadsheet(table, rows):
    """Sorted otherwise, with fewer digits, decimal commas, other columns and a column of notes."""
    rows = [
        {
            "Well": f"A{k}",
            "Loss": str(row["loss"]).replace(".", ","),
            "Side": row["side"],
            "ID": row["id"],
        }
        | {name: f"{float(row[name]):.3f}".replace(".", ",") for name in "yx"}
        | {"Note": "cloudy; again?" * (k == 2)}
        for k, row in enumerate(random.Random(1).sample(rows, len(rows)))
    ]
    save(table, rows, "utf-8-sig", delimiter=";")


def test_a_table_from_a_spreadsheet_gives_the_clean_ones_result(tmp_path):
    outcomes = []
    for write in save, as_a_german_spreadsheet:
        path, table = plated(tmp_path / write.__name__)
        for _ in range(3):
            rows = ask(path, table)
            assert len(rows) == 12
            write(table, rows)
            outcome = result("tell", path, "--table", table)
        outcomes.append(outcome)
    assert outcomes[0] == outcomes[1] and near_best(outcome) and outcome["state"] == "finished"
    exported = dither("export", path.with_suffix(".journal")).stdout
    assert result("replay", path, "-", input=exported) == outcome


def test_gaps_stay_out_and_a_table_may_be_told_again(tmp_path):
    path, table = plated(tmp_path)
    rows = ask(path, table)
    gaps = {3: "", 6: "#N/A", 7: "", 9: "skipped"}
    save(table, [row | {"loss": gaps.get(k, row["loss"])} for k, row in enumerate(rows)])
    assert "with no reading  3" in dither("tell", path, "--table", table).stdout
    dither("ask", path, "--table", again := tmp_path / "again.csv")
    waiting = [(row["id"], row["side"]) for row in csv.DictReader(again.open())]
    assert waiting[:3] == [("2", "minus"), ("4", "plus"), ("4", "minus")] and len(waiting) == 11
    save(table, [row | {"loss": "skipped"} if k == 9 else row for k, row in enumerate(rows)])
    told = " ".join(dither("tell", path, "--table", table).stdout.split())
    assert "rows recorded 3 told before 9" in told
    assert [result("status", path)[key] for key in ("pairs", "skipped")] == [6, 1]


@pytest.mark.parametrize(
    "spoil, message",
    [
        (lambda rows: rows[4].update(x=rows[5]["x"]), "plate.csv:6: x is"),
        (lambda rows: rows[4].update(y=""), "plate.csv:6: y has no value"),
        (lambda rows: rows[4].update(id=77), "pair 77 has not been asked"),
        (lambda rows: rows[4].update(id=""), "needs the id and the side"),
        (lambda rows: rows[4].update(loss="12 or so"), "which is not a number"),
        (lambda rows: rows.append(rows[4] | {"loss": 5}), "for a repeat use add"),
    ],
)
def test_a_faulty_table_is_refused_whole(tmp_path, spoil, message):
    path, table = plated(tmp_path)
    rows = ask(path, table)
    spoil(rows)
    save(table, rows)
    assert message in dither("tell", path, "--table", table, status=2).stderr
    assert records(path, "tell") == []


@pytest.mark.parametrize("text", ["", "id,side,x,y,loss\n"])
def test_a_table_that_lost_its_rows_is_refused(tmp_path, text):
    path, table = plated(tmp_path)
    ask(path, table)
    table.write_text(text)
    assert "has no rows" in dither("tell", path, "--table", table, status=2).stderr


@pytest.mark.parametrize("fault", [{}, {"loss": ""}, {"id": 77}, {"heat": "ovf"}])
def test_a_trip_is_never_lost(tmp_path, fault):
    path, table = plated(tmp_path, HEAT)
    rows = [row | {"heat": 20} for row in ask(path, table)]
    rows[5] |= {"heat": 95} | fault
    save(table, rows)
    dither("tell", path, "--table", table, status=None)
    assert result("status", path, status=1)["reason"] == "interlock"
    assert len(records(path, "tell")) == (0 if "id" in fault else 11 if "heat" in fault else 12)


def test_no_file_with_anything_to_lose_is_overwritten(tmp_path):
    path, table = plated(tmp_path)
    rows = ask(path, table)
    assert ask(path, table) == rows
    save(table, rows[:1] + [row | {"loss": ""} for row in rows[1:]])
    notes = tmp_path / "notes.csv"
    notes.write_text("x,y,loss\n1,2,3\n")
    for file, message in (
        (table, "have not been told"),
        (notes, "left as it is"),
        (path, "as it is"),
    ):
        before = file.read_bytes()
        assert message in dither("ask", path, "--table", file, status=2).stderr
        assert file.read_bytes() == before
