from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect
from requests import post

from benchmarks.browser import MAP_VIEWS, serving, skyfuse_app
from dashboard.login import Throttle
from tests.app.own_files import FORMULA_NAME, HTML_NAME, write_pair
from tests.readers.cells.test_containers import READINGS, dly, shapefile, written

PASSWORD = "a password for this test"


def test_from_upload_to_a_map_that_is_saved_and_reopened(open_tab, tmp_path):
    (root := tmp_path / "data").mkdir()
    # Longer than one piece of an upload.
    (bad := tmp_path / "<b>notes.pdf").write_bytes(b"%PDF" + bytes(2_500_000))
    with serving(*skyfuse_app("us-east-aod", "--data-dir", str(root))) as server:
        tab = open_tab(server)
        page = tab.page
        tab.control("own data").click()
        tab.control("own files").set_input_files([*write_pair(tmp_path), bad])
        expect(page.locator(".tile.read")).to_have_count(2)
        expect(page.locator(".tile.unread")).to_contain_text("not in a format")
        tips = {tip.rpartition(": ")[0] for tip in page.locator(".preview title").all_text_contents()}
        assert {HTML_NAME, FORMULA_NAME} <= tips
        tab.control("fuse").click()
        expect(page.locator(".bar .name")).to_contain_text("from Satellite and Stations")
        expect(page.locator(".badge")).to_have_count(0)
        expect(page.locator("html")).to_have_attribute("data-loading", "false")
        page.wait_for_function(f"Math.abs({tab._total(-2)} / (16 * 24) - 0.4) < 0.1")
        fused = tab.total()

        tab.control("own data").click()
        tab.type("save name", "mine")
        tab.control("save").click()
        expect(page.locator(".keeping")).to_contain_text("Saved as mine.toml")
        assert (root / "mine-data" / "stations.csv").read_bytes() == (tmp_path / "stations.csv").read_bytes()

        other = open_tab(server)
        other.control("own data").click()
        other.choose("reopen", "mine.toml")
        expect(other.page.locator(".bar .name")).to_contain_text("from Satellite and Stations")
        other.page.wait_for_function(f"{MAP_VIEWS}.length > 1")
        other.page.wait_for_function(f"Math.abs({other._total(-2)} - {fused}) < 1e-3")
        _answer_questions(other, tmp_path / "more")
        assert not page.evaluate("window.broken")
        assert not other.page.evaluate("window.broken")
        for opened in (page, other.page):
            opened.goto("about:blank")


def _status(address, path, **headers):
    connection = HTTPConnection("127.0.0.1", urlsplit(address).port, timeout=20)
    connection.request("GET", path, headers=headers)
    status = connection.getresponse().status
    connection.close()
    return status


def _socket_status(address, origin, cookie=""):
    key = {"Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==", "Sec-WebSocket-Version": "13"}
    return _status(
        address, "/ws", Upgrade="websocket", Connection="Upgrade", Origin=origin, Cookie=cookie, **key
    )


def test_another_sites_page_gets_no_websocket(default_server):
    address, _ = default_server
    assert _socket_status(address, "http://localhost:1") == 403
    assert _socket_status(address, address.rstrip("/")) == 101


@pytest.fixture
def guarded(monkeypatch):
    monkeypatch.setenv("SKYFUSE_PASSWORD", PASSWORD)
    with serving(*skyfuse_app("us-east-aod", "--origin", "https://maps.example.org")) as (address, _):
        yield address


def test_a_password_guards_the_page_and_its_websocket(browser, guarded):
    assert _status(guarded, "/") == 302
    assert _socket_status(guarded, guarded.rstrip("/")) == 403
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(guarded)
    for password, sign in (("a wrong one", "[role=alert]"), (PASSWORD, "header > b")):
        page.get_by_label("Password").fill(password)
        page.get_by_role("button").click()
        page.locator(sign).first.wait_for(timeout=90_000)
    cookie = "; ".join(f"{part['name']}={part['value']}" for part in page.context.cookies())
    page.context.close()
    assert all(url.startswith((guarded, "data:", "blob:")) for url in requests)
    assert _socket_status(guarded, "https://maps.example.org", cookie) == 101
    assert _socket_status(guarded, "https://other.example.org", cookie) == 403
    guess = {"data": {"username": "skyfuse", "password": "a guess"}, "allow_redirects": False, "timeout": 20}
    answers = [post(f"{guarded}login", **guess) for _ in range(12)]
    assert [answer.status_code for answer in answers[:3]] == [302] * 3
    assert any(answer.status_code == 429 and "Try again in" in answer.text for answer in answers)


def test_wrong_passwords_are_slowed_and_a_right_one_ends_the_wait():
    now = [0.0]
    throttle = Throttle(lambda: now[0])
    waits = []
    for _ in range(11):
        throttle.record("a visitor", right=False)
        waits.append(throttle.seconds_to_wait("a visitor"))
        now[0] += waits[-1]
    assert waits == [0, 0, 1, 2, 4, 8, 16, 32, 60, 60, 60]
    throttle.record("a visitor", right=False)
    assert throttle.seconds_to_wait("another") == 0
    throttle.record("a visitor", right=True)
    assert throttle.seconds_to_wait("a visitor") == 0


def _answer_questions(tab, folder):
    """A table that needs a shapefile, and a file of one station that needs a variable and a position."""
    folder.mkdir()
    shapefile(folder)
    files = [written(folder / "readings.csv", READINGS), *folder.glob("sites.*"), dly(folder)]
    page = tab.page
    tab.control("own data").click()
    tab.control("own files").set_input_files(files)
    expect(page.locator(".tile.asking")).to_have_count(2)
    page.locator("select[name^='variable ']").select_option("TMAX")
    position = page.locator("[data-file$='.dly'] input[name^='position ']")
    position.fill("50.5, 7.25")
    position.press("Enter")
    page.locator("[data-file='readings.csv'] select[name^='sites ']").select_option("sites.shp")
    expect(page.locator(".tile.read")).to_have_count(2)
    expect(page.locator(".tile.companion")).to_contain_text("Gives the positions for readings.csv")
    expect(tab.control("fuse")).to_be_enabled()
