import http.client
import json
import os
import shutil

import pytest
from program import FORMULA, announced, dither, result, study, wait_until
from selenium import webdriver
from selenium.webdriver.chrome.service import Service

HOSTILE = "</script><img src=x onerror=document.title=1><!--"


@pytest.fixture(scope="module")
def browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking "
        "disable-component-update disable-sync disable-dev-shm-usage".split()
    )
    for flag in flags + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options) as driver:
        yield driver


def show(browser, path):
    dither("report", path.with_suffix(".journal"))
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


def test_the_dashboard_is_live_read_only_and_local(tmp_path, browser, start):
    server = start("serve", study(tmp_path), "--stdio", "--no-journal", "--dashboard")
    url = announced(server, "dashboard at")
    browser.get(url)
    print('{"op":"ask"}\n{"op":"tell","id":1,"plus":1,"minus":2}', file=server.stdin, flush=True)
    wait_until(lambda: browser.find_element("id", "progress").text == "1 of 40 pairs")

    def fetch(method, **headers):
        link = http.client.HTTPConnection(url.split("/")[2])
        link.request(method, "/data.json", headers=headers)
        return link.getresponse()

    assert url.startswith("http://127.0.0.1:") and json.load(fetch("GET"))["pairs"] == 1
    assert fetch("POST").status >= 400 and fetch("GET", Host="rebound.invalid").status == 403
    server.stdin.close()
    assert server.wait(30) == 0
