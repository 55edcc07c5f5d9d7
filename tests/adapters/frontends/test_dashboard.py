"""The live page, in a real browser."""
import http.client
import json

import pytest
from plant import Plant
from program import announced, near_best, records, study, wait_until
from rigs import wired

LAPTOP = 1366, 768
IS_IN_VIEW = """const box = arguments[0].getBoundingClientRect();
const hit = document.elementFromPoint(box.left + box.width / 2, box.bottom - 2);
return box.height > 0 && box.right <= innerWidth && arguments[0].contains(hit)"""


class Page:
    def __init__(self, browser, run):
        self.browser, self.url = browser, announced(run, "dashboard at")
        browser.get("about:blank")
        browser.get_log("browser")  # The page before this one has lost its server.
        browser.set_window_size(*LAPTOP)
        browser.get(self.url)

    def __getitem__(self, name):
        return self.browser.find_element("id", name)

    def await_text(self, name, text):
        # The dashboard gives way to all other work, so a busy machine holds it up for long.
        wait_until(lambda: text in self[name].text, seconds=150)

    def click(self, name):
        wait_until(lambda: self[name].is_displayed() and self[name].is_enabled())
        self[name].click()

    def fill(self, name, *values):
        for field, value in zip(self[name].find_elements("tag name", "input"), values, strict=True):
            field.clear()
            field.send_keys(str(value))

    def hidden_of(self, selector):
        return self.browser.execute_script(
            f"const isInView = function () {{ {IS_IN_VIEW} }};"
            "const all = [...document.querySelectorAll(arguments[0])];"
            "const hidden = all.filter((one) => !isInView(one));"
            "return all.length ? hidden.map((one) => one.outerHTML) : 1",
            selector,
        )


def study_of_size(folder, size, head, rest):
    parameters = "".join(
        f'[[parameter]]\nname = "coil_{k}"\nstart = 0\nstep = 1\n' for k in range(size)
    )
    path = folder / "study.toml"
    path.write_text(f"[study]\npairs = 5000\nseed = 1\n{head}\n{parameters}{rest}")
    return path


@pytest.mark.parametrize("size, is_game", [(2, False), (12, False), (100, False), (8, True)])
def test_all_that_matters_is_seen_without_scrolling(tmp_path, browser, start, size, is_game):
    limits = "".join(
        f'[[constraint]]\nmeasured = "{name}"\nmax = 60\ntrip_max = 90\n'
        for name in ("heat", "amps")
    )
    path = study_of_size(tmp_path, size, "compare = true" * is_game, limits * (not is_game))
    server = start("serve", path, "--stdio", "--dashboard")
    for k in range(1, 151):
        print('{"op":"ask"}', file=server.stdin, flush=True)
        pair = json.loads(server.stdout.readline())
        losses = [sum((x - 1) ** 2 for x in pair[side].values()) for side in ("plus", "minus")]
        plus, minus = ({"loss": one, "heat": 40 + k % 7, "amps": 2} for one in losses)
        told = (
            {"difference": (losses[0] > losses[1]) * 2 - 1}
            if is_game
            else {"plus": plus, "minus": minus}
        )
        print(json.dumps({"op": "tell", "id": pair["id"]} | told), file=server.stdin, flush=True)
        assert json.loads(server.stdout.readline()) == {"ok": True}
    page = Page(browser, server)
    page.await_text("progress", "150 of 5")
    wanted = "#state, #time-left, #gain, #timeline .plot, #setting strong, #orders button"
    assert page.hidden_of(wanted + ", #gauges td" * (not is_game)) == []
    assert len(page["setting"].find_elements("tag name", "strong")) == size
    assert " to " in page["gain"].text and page["time-left"].text[0].isdigit()
    assert is_game or "heat 43 40 to 46 ≤ 60 ≤ 90" in page["gauges"].text
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.mark.parametrize("ending", ["finish", "stop"])
def test_the_controls_drive_a_rig(tmp_path, browser, start, ending):
    plant, paced = Plant(), {"retries = 30": "settle = 0.01\nramp_delay = 0\nretries = 30"}
    with wired("scpi", tmp_path, plant, None, paced, 100_000, interlock=True) as (path, _):
        run = start("run", path, "--dashboard", "--json")
        page = Page(browser, run)
        wait_until(lambda: len(plant.readings) > 50)
        page.click("pause")
        page.await_text("state", "paused")
        page.fill("orders", "x=9,y=0")
        page.click("goto")
        page.await_text("reply", "above its max")
        page.fill("orders", "x=2.5, y=-1")
        page.click("goto")
        page.await_text("setting", "2.5")
        page.await_text("reply", "Sent there")
        assert plant.at == {"x": 2.5, "y": -1}
        page.fill("add-fields", "3,25", 20)
        page.click("add")
        page.await_text("add-reply", "loss needs a number")
        page.fill("add-fields", 3.25, 20)
        page.click("add")
        page.await_text("add-reply", "Added as measurement 1")
        page.click("continue")
        page.await_text("state", "running")
        page.click(ending)
        outcome = json.load(run.stdout)
    page.await_text("state", outcome["state"])
    assert near_best(outcome) and not plant.is_live
    assert plant.at == (outcome["estimate"] if ending == "finish" else {"x": 0, "y": 0})
    assert [(one["setting"], one["reading"]) for one in records(path, "add")] == [
        ([2.5, -1], [3.25, 20])
    ]


def test_pairs_are_measured_by_hand(tmp_path, browser, start):
    path = study(tmp_path, "")
    page = Page(browser, start("serve", path, "--dashboard"))
    page.click("ask")
    page.await_text("pair", "pair 1")
    browser.refresh()
    page.click("ask")
    page.await_text("pair", "pair 1")
    page.fill("pair-fields", 4.5, "1e1")
    page.click("tell")
    page.await_text("pair", "pair 2")
    page.click("skip")
    page.await_text("progress", "2 of 40 pairs")
    assert [(one["plus"], one["minus"]) for one in records(path, "tell")] == [(4.5, 10)]
    assert not records(path, "fail")


def test_only_its_own_page_with_the_secret_gives_orders(tmp_path, browser, start):
    server = start("serve", study(tmp_path), "--stdio", "--no-journal", "--dashboard")
    page = Page(browser, server)
    host, secret = page.url.split("/")[2:4]

    def fetch(method, path, **headers):
        link = http.client.HTTPConnection(host)
        link.request(method, path, '{"op":"pause"}' if method == "POST" else None, headers)
        return link.getresponse()

    assert host.startswith("127.0.0.1:") and len(secret) == 32
    own = f"/{secret}/request"
    for path, headers in [
        ("/request", {}),
        (f"/{'0' * 32}/request", {}),
        (own, {"Origin": "http://127.0.0.1:1"}),
        (own, {"Origin": "null"}),
        (own, {"Host": "rebound.invalid"}),
    ]:
        assert fetch("POST", path, **headers).status == 403
    assert fetch("GET", "/data.json", Host="rebound.invalid").status == 403
    browser.get(f"http://{host}/")
    page.await_text("link", "read-only")
    assert not page["pause"].is_displayed() and secret not in browser.page_source
    assert page["state"].text == "running"
    assert json.load(fetch("POST", own, Origin=f"http://{host}")) == {"ok": True}
    page.await_text("state", "paused")
    server.stdin.close()
    assert server.wait(30) == 0
