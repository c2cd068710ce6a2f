"""The kitchen screen in headless Chromium, against real nodes and the shipped robot."""

import os
import re
import shutil
import subprocess
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from bridge.bridges import free_port, serving
from bridge.square_server import ACCESS_TOKEN, SquareServer, line, new_order
from cells import until

from cookplan_ros.nodes import Client, Item, Order, Recovery

TOKEN = "token-of-the-test"
MARKUP = "<img src=x onerror=alert(1)>'&amp; 寿司 مرحبا"
RECIPES = f"""dish,step,duration_s,from,to,arms,hold,in_hand
tea,Pour,15,2,1,1,0,cup
soup,Fill the pot,5,4,4,1,1
soup,Simmer,80000,4,4,0,0
<i>stew</i>,{MARKUP},80000,5,5,0,0
"""
SQUARE = "{{format: 1, base_url: '{}', locations: L1, journal: square.db, poll_s: 0.2, items: {}}}"


@pytest.fixture(scope="module")
def playwright():
    missing = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
    try:
        from playwright import sync_api
    except ImportError:
        missing("the screen's tests need playwright: pip install playwright")
    if not (path := next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)):
        missing("the screen's tests need a browser: apt install chromium")
    sync_api.expect.set_options(timeout=30_000)
    with sync_api.sync_playwright() as driver, driver.chromium.launch(executable_path=path) as it:
        yield it, sync_api.expect


@pytest.fixture(scope="module")
def expect(playwright):
    return playwright[1]


@pytest.fixture(scope="module")
def square():
    with SquareServer() as server:
        yield server


@pytest.fixture(scope="module")
def kitchen(playwright, square, environment, tmp_path_factory):
    environment.setenv("SQUARE_ACCESS_TOKEN", ACCESS_TOKEN)
    folder = tmp_path_factory.mktemp("screen")
    (folder / "square.yaml").write_text(SQUARE.format(square.url, "[{item: Tea, cook: tea}]"))
    parameters = {"square": str(folder / "square.yaml")}
    with serving(folder, kitchen="", recipes=RECIPES, parameters=parameters) as cell:
        yield cell


@pytest.fixture(scope="module")
def page(playwright, kitchen):
    page = playwright[0].new_page(viewport={"width": 1024, "height": 768}, has_touch=True)
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
    page.on("request", lambda sent: sent.url.startswith(kitchen.url) or faults.append(sent.url))
    page.goto(kitchen.url)
    yield page
    page.close()
    assert faults == []


def tap(within, name):
    within.get_by_role("button", name=name).tap()


def place(page, recipe, name="", note=""):
    tap(page, "New order")
    tap(page, f"Add {recipe}")
    page.get_by_label("Name or table").fill(name)
    page.get_by_label("Note for the staff").fill(note)
    tap(page, "Place order")
    page.locator("#order-dialog").wait_for(state="hidden")


def ticket(page, order_id):
    return page.locator(".ticket", has=page.get_by_role("heading", name=order_id, exact=True))


def test_an_order_is_placed_and_watched_until_it_is_ready(page, expect, kitchen):
    expect(page.locator(".station")).to_have_count(15)
    expect(page.locator(".arm")).to_have_count(2)
    # Noted by the page itself, since a busy machine could miss the moment.
    page.evaluate("""() => {
        window.seen = new Set();
        new MutationObserver(() => {
            const parts = ".bar.running b, .station.busy .label, .ticket .step, .vessel text";
            for (const part of document.querySelectorAll(parts)) seen.add(part.textContent);
            for (const tool of document.querySelectorAll(".tool")) seen.add(tool.cx.baseVal.value);
        }).observe(document.body, {subtree: true, attributes: true, childList: true});
    }""")
    place(page, "tea")
    expect(ticket(page, "#1").locator("strong")).to_have_text("Ready")
    seen = page.evaluate("[...seen]")
    assert {"Pour", "kettle", "dripper", "cup"} <= set(seen)
    assert sum(not isinstance(value, str) for value in seen) > 3, "an arm has moved"
    assert kitchen.http.get("/orders/%231").json()["state"] == "ready"


def test_a_dish_is_failed_and_another_order_cancelled(page, expect, kitchen):
    for _ in range(2):
        place(page, "soup", "Table 4")
    expect(page.locator(".bar.running", has_text="Simmer")).to_be_visible()
    tap(ticket(page, "Table 4 (2)"), "Cancel order")
    tap(page, "Cancel the whole order")
    expect(ticket(page, "Table 4 (2)").locator("strong")).to_have_text("Cancelled")
    tap(page, "Report a problem with Table 4.1")
    page.get_by_label("Reason").fill("Boiled over")
    tap(page, "Start again")
    expect(ticket(page, "Table 4")).to_contain_text(re.compile("attempt 2.*Boiled over"))
    assert kitchen.dish("Table 4.1").attempt == 2
    assert kitchen.dish("Table 4 (2).1").state.name == "CANCELLED"


def test_markup_and_any_script_show_as_text(page, expect):
    name = f'"{MARKUP}'
    place(page, "<i>stew</i>", name, note="<script>alert(2)</script>")
    expect(ticket(page, name).locator(".step")).to_have_text(MARKUP)
    expect(ticket(page, name).locator(".note")).to_have_text("<script>alert(2)</script>")
    expect(page.locator(".bar", has_text=MARKUP)).to_contain_text(f"{name}.1 <i>stew</i>")
    tap(ticket(page, name), "Cancel order")
    expect(page.locator("#choice-title")).to_have_text(name)
    assert page.locator(":is(main, dialog) :is(img, script, i:not(.progress))").count() == 0
    tap(page, "Cancel the whole order")
    expect(ticket(page, name).locator("strong")).to_have_text("Cancelled")


def test_the_staff_read_a_tills_note_and_let_the_robot_cook(page, expect, square):
    square.put(new_order("S", line("Tea", note="<b>with love</b>")))
    expect(page.locator(".notice.urgent")).to_contain_text("1 x Tea (<b>with love</b>)")
    tap(page, "Cook as usual")
    tap(page, "Cook the usual recipe")
    expect(ticket(page, "square-S")).to_contain_text("Cooked as usual")
    expect(page.locator(".notice")).to_have_count(0)


def test_the_robot_is_paused_and_resumed(page, expect, kitchen):
    tap(page, "Pause")
    expect(page.locator("#state")).to_have_text("Paused")
    assert kitchen.client.kitchen().robot_state.name == "PAUSED"
    tap(page, "Resume")
    expect(page.locator("#state")).to_have_text("Running")


def test_a_dish_is_sold_out_and_back(page, expect, kitchen):
    tap(page, "Availability")
    tap(page.locator("#closure-recipes"), "Tea")
    expect(page.locator("#strip")).to_have_text("Sold out: tea")
    assert [closure.name for closure in kitchen.client.kitchen().closures] == ["tea"]
    tap(page.locator("#closure-recipes"), "Tea")
    expect(page.locator("#strip")).to_be_hidden()
    tap(page.locator("#closure-dialog"), "Back")


def test_the_floor_shows_the_account_and_a_leftover_is_cleared_by_a_tap(
    playwright, expect, tmp_path
):
    (tmp_path / "bar.yaml").write_text("format: 1\narms: [left]\nstations: {shelf: {}, pass: {}}\n")
    recipes = (
        "dish,step,duration_s,from,to,arms\ntea,Pour,2,shelf,pass,1\ntea,Cool,9000,pass,pass,0\n"
    )
    with serving(tmp_path, kitchen=tmp_path / "bar.yaml", recipes=recipes) as cell:
        page = playwright[0].new_page(viewport={"width": 1024, "height": 768}, has_touch=True)
        page.goto(cell.url)
        cell.client.submit(Order("A", (Item("tea"),)))
        until(lambda: cell.dish("A.1").step == "Cool")
        cell.client.cancel("A")
        expect(page.locator(".station.held title")).to_have_text("pass: A.1 (tea)")
        tap(page, "has something nobody wants")
        tap(page, "It is cleared")
        expect(page.locator(".station.held")).to_have_count(0)
        assert cell.client.kitchen().message == ""
        page.close()


def test_twelve_tickets_of_three_cells_fit_a_tablet_with_the_flagged_first(
    playwright, expect, tmp_path
):
    (tmp_path / "kitchen.yaml").write_text("format: 1\narms: [left]\nstations: {oven: {}}\n")
    (tmp_path / "book.csv").write_text(
        "dish,duration_s,from,arms,hold\nstew,900,oven,0,1\nstew,5,oven,1,0\n"
    )
    port, namespace = free_port(), f"canteen_{os.getpid()}"
    up = [sys.executable, "-m", "cookplan_ros.cli.main", "up", "--cells=3", f"--port={port}"]
    files = f"--kitchen={tmp_path / 'kitchen.yaml'}", f"--recipes={tmp_path / 'book.csv'}"
    nodes = subprocess.Popen([*up, *files, f"--namespace={namespace}"])
    size = {"width": 1024, "height": 768}
    try:
        with (
            Client(namespace, timeout_s=90) as client,
            playwright[0].new_page(viewport=size, has_touch=True) as page,
        ):
            until(lambda: [c.robot_state.name for c in client.kitchen().cells] == ["RUNNING"] * 3)
            for n in range(12):
                client.submit(
                    Order(f"Table {n}", (Item("stew", 1 + n % 4),), note="No salt" * (n % 2))
                )
            client.fail("Table 11.1", Recovery.HOLD)
            page.goto(f"http://127.0.0.1:{port}")
            expect(page.locator(".ticket .tags b")).to_have_text([re.compile("cell_[123]")] * 12)
            expect(page.locator(".ticket h3").first).to_have_text("Table 11")
            boxes = "all => all.map((each) => each.getBoundingClientRect().toJSON())"
            assert max(box["bottom"] for box in page.locator(".ticket").evaluate_all(boxes)) <= 768
            buttons = page.locator("button:visible").evaluate_all(boxes)
            assert min(min(box["width"], box["height"]) for box in buttons) >= 44

            tap(page, "cell_2: running")
            tap(page, "Pause this cell")
            tap(page, "cell_2: paused")
            tap(page, "Resume this cell")
            expect(page.locator("#strip .running")).to_have_count(3)
            tap(page, "Pause")
            expect(page.locator("#strip .paused")).to_have_count(3)
            tap(page, "Resume")
            expect(page.locator("#strip .running")).to_have_count(3)

            # This kitchen has no sink, so a cancelled stew stays in the oven.
            client.cancel("Table 0")
            tap(page, "is blocked. Cleared?")
            tap(page, "It is cleared")
            expect(page.locator("#strip .blocked")).to_have_count(0)
    finally:
        nodes.terminate()
        nodes.wait()


def test_a_foreign_page_can_neither_drive_the_robot_nor_frame_it(playwright, kitchen, tmp_path):
    (tmp_path / "index.html").write_text(f"<iframe src='{kitchen.url}'></iframe>")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as foreign, playwright[0].new_page() as page:
        threading.Thread(target=foreign.serve_forever, args=[0.02], daemon=True).start()
        page.goto(f"http://127.0.0.1:{foreign.server_port}")
        assert page.frames[1].locator("#pause").count() == 0
        submit = """action => document.body.appendChild(
            Object.assign(document.createElement("form"), {action, method: "post"})).submit()"""
        with page.expect_response("**/pause") as reply:
            page.evaluate(submit, f"{kitchen.url}/pause")
        assert reply.value.status == 403
        foreign.shutdown()
    assert kitchen.client.kitchen().robot_state.name == "RUNNING"


def test_it_says_when_it_is_stale_and_reconnects_asking_for_the_token(
    page, expect, kitchen, monkeypatch
):
    expect(page.locator("#state")).to_have_text("Running")
    kitchen.kill("bridge")
    monkeypatch.setenv("COOKPLAN_TOKEN", TOKEN)
    kitchen.start("bridge")
    expect(page.locator("#alerts")).to_contain_text(re.compile(r"No connection.* is 0:\d\d old"))
    expect(page.locator("#new-order")).to_be_disabled()
    page.locator("#token").fill(TOKEN)
    tap(page, "Unlock")
    expect(page.locator("#state")).to_have_text("Running")
    kitchen.kill("planner")
    expect(page.locator("#alerts")).to_contain_text("The planner does not answer")
    expect(page.locator("body")).to_have_class("stale")
    with page.expect_response("**/pause") as reply:
        tap(page, "Pause")
    assert reply.value.ok, "the robot can still be paused"
