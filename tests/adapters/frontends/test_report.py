import pytest
from program import FORMULA, dither, records, result, study

HOSTILE = "</script><img src=x onerror=document.title=1><!--"


def show(browser, path, *others):
    dither("report", path.with_suffix(".journal"), *others)
    browser.get(path.with_suffix(".html").as_uri())
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []
    return browser.find_element("tag name", "body").text


@pytest.mark.parametrize("width", [400, 1300])
def test_the_page_draws_offline_and_fits(tmp_path, browser, width):
    path = study(
        tmp_path, '[[constraint]]\nexpression = "x <= 0.5"\n' + FORMULA, pairs=300, each="min = -1"
    )
    dither("run", path)
    browser.set_window_size(width, 900)
    text = show(browser, path)
    assert (
        "finished" in text and "Pinned at a bound: y" in text and "multiplier of x <= 0.5" in text
    )
    assert len(browser.find_elements("class name", "plot")) == 7
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")


def test_the_page_shows_whether_the_readings_bear_the_answer_out(tmp_path, browser):
    path = study(tmp_path, pairs=150)
    dither("skip", path, result("ask", path)["id"], "door open")
    dither("run", path)
    dither("withdraw", path, 140)
    dither("add", path, "estimate", 0.05)
    text = show(browser, path)
    assert "skipped: door open" in text and text.count("withdrawn: it read") == 2
    for axis, labels in ("x", "x y pair pair pair"), ("y", "loss loss loss x y"):
        found = browser.find_elements("class name", f"dygraph-{axis}label")
        assert [one.get_attribute("textContent") for one in found] == labels.split()
    run = browser.execute_script("return first")
    assert len(run["readings"]) == 296 and len(run["marks"]) == 5
    for parameter, best in zip(run["parameters"], (1, -2)):
        cut = parameter["slice"]
        assert len(cut["withdrawn"]) == 2 and len(cut["means"]) == 7
        assert all(abs(loss - (x - best) ** 2) < 0.5 for x, loss in cut["readings"])
        assert all(low - 0.05 < (x - best) ** 2 < high + 0.05 for x, low, _, high in cut["curve"])


def test_outputs_stand_beside_their_targets(tmp_path, browser):
    curve = [f"x * {k} + y" for k in range(20)]
    outputs = f'[[output]]\nname = "curve"\ntarget = {[k - 2 for k in range(20)]}\n'
    outputs += f'[[output]]\nname = "{HOSTILE}"\ntarget = 1\nscale = 1000\n'
    source = f'[source]\nkind = "expression"\nmeasured.curve = {curve}\n'
    path = study(tmp_path, f'{outputs}{source}measured."{HOSTILE}" = "3 * x + 4"\n', pairs=12)
    dither("run", path)
    text = show(browser, path)
    rows = browser.find_elements("css selector", "#output-table tr")
    cells = [[cell.text for cell in row.find_elements("tag name", "td")] for row in rows[1:]]
    assert cells[0][0] == "curve, 20 values" and "place in the list" in text
    assert [cell.split(" ")[0] for cell in cells[1][1:5]] == ["4", "7", "1", "6"]
    assert cells[1][0] == HOSTILE and not browser.find_elements("tag name", "img")


def test_users_text_stays_text_in_an_unfinished_run(tmp_path, browser):
    path = study(tmp_path, "")
    path.write_text(path.read_text().replace('"y"', f'"{HOSTILE}"'))
    dither("fail", path, result("ask", path)["id"], HOSTILE)
    assert "Nothing has been measured" in show(browser, path)
    dither("tell", path, result("ask", path)["id"], 1, 2)
    assert show(browser, path).count(HOSTILE) >= 3
    assert browser.title == "study: dither report" and not browser.find_elements("tag name", "img")


@pytest.mark.parametrize(
    "rest, advice",
    [
        (FORMULA, "has settled"),
        (FORMULA.replace("0.1", "500"), "steps are too small"),
        (FORMULA + '[method]\nname = "spsa"\na = 0.02', "Still improving"),
    ],
)
def test_advice(tmp_path, browser, rest, advice):
    path = study(tmp_path, rest, pairs=200)
    dither("run", path)
    assert advice in show(browser, path)


def test_a_long_run_stays_small_and_keeps_its_spike(tmp_path, browser):
    path = study(tmp_path, pairs=50_000)
    readings = "".join("777\n" if k == 61_234 else f"{k % 3}\n" for k in range(100_000))
    dither("replay", path, "-", "--journal", path.with_suffix(".journal"), input=readings)
    show(browser, path)
    assert path.with_suffix(".html").stat().st_size < 500_000
    assert browser.execute_script("return charts.get('loss').yAxisRange()[1]") > 777


def test_a_limits_chart_holds_its_real_readings_and_its_trip_level(tmp_path, browser):
    limit = '[[constraint]]\nmeasured = "heat"\nmax = 42\ntrip_max = 70\n'
    path = study(tmp_path, limit + FORMULA + 'measured.heat = "40 + 5 * x"', pairs=1000)
    dither("run", path)
    show(browser, path)
    hottest = max(one[side][1] for one in records(path, "tell") for side in ("plus", "minus"))
    drawn = browser.execute_script("return first.constraints[0].values.map((row) => row[3])")
    assert max(drawn) == pytest.approx(hottest, rel=1e-4) and hottest > 44
    assert browser.execute_script("return charts.get('value 0').yAxisRange()[1]") >= 70


def test_runs_are_drawn_side_by_side(tmp_path, browser):
    paths = [study(tmp_path, pairs=pairs, name=f"{pairs} pairs.toml") for pairs in (30, 90)]
    for path in paths:
        dither("run", path)
    text = show(browser, paths[0], paths[1].with_suffix(".journal"))
    assert "Runs side by side" in text and "30 pairs 90 pairs" in text
    assert browser.execute_script("return charts.get('overlay').xAxisExtremes()[1]") >= 85
    assert "Runs side by side" not in show(browser, paths[1])
