"""The screen at each size, full-screen maps and slides, on a real case and by touch."""

import pytest
from playwright.sync_api import expect

from benchmarks.browser import MAP_VIEWS

SPAN = "view.model.x_range.end - view.model.x_range.start"
TITLES_FIT = """selects => selects.every(select => {
  const width = select.offsetWidth
  select.style.maxWidth = "none"
  const fits = select.offsetWidth <= width + 1
  select.style.maxWidth = ""
  return fits
})"""


def drag(page, *fingers):
    """Each finger goes from its first point to its second."""
    session = page.context.new_cdp_session(page)
    for kind, share in (("touchStart", 0), ("touchMove", 0.3), ("touchMove", 0.6), ("touchMove", 1)):
        points = [
            {"id": number, "x": x0 + share * (x1 - x0), "y": y0 + share * (y1 - y0)}
            for number, ((x0, y0), (x1, y1)) in enumerate(fingers)
        ]
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def wait_for_maps(tab, condition):
    tab.page.wait_for_function(f"(maps => {condition})({MAP_VIEWS})")


def check_small_screens(tab):
    page = tab.page
    for width, height in ((1366, 768), (820, 1180), (1180, 820)):
        page.set_viewport_size({"width": width, "height": height})
        for part in ("[data-slot=variogram]", ".validation table", "[name=present]", "[name=theme]"):
            expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
        wait_for_maps(tab, "maps.every(view => view.frame.bbox.width > 200 && view.frame.bbox.height > 190)")
        assert page.locator(".map select").evaluate_all(TITLES_FIT)
    expect(tab.control("method")).to_be_hidden()
    page.get_by_role("button", name="Settings").tap()
    expect(tab.control("method")).to_be_visible()
    page.locator(".validation .why").first.tap()
    expect(tab.control("method")).to_be_hidden()
    expect(page.get_by_role("tooltip")).to_contain_text("Readings are hidden in turn")


def check_swipe(tab):
    page = tab.page
    page.locator(".map [data-fill=map]").nth(3).tap()
    wait_for_maps(tab, "maps[3].frame.bbox.width > 1100")
    # The region, 4.3 degrees high, fills the map that fills the screen.
    assert tab.maps("view.model.y_range.end - view.model.y_range.start")[3] == pytest.approx(4.3, rel=0.03)
    page.locator(".map [data-fill=swipe]").nth(3).tap()
    page.wait_for_url("**fill=3-4*")
    wait_for_maps(tab, "maps[2].frame.bbox.width == maps[3].frame.bbox.width")
    left, right = tab.maps("view.views.find_one(view.model.below.at(-1))._inner_layout.bbox.box")[2:]
    assert left["x"] + left["width"] < 590 < right["x"]
    drag(page, ((590, 300), (295, 300)))
    side_at = """x => document.elementFromPoint(x, 300).shadowRoot.elementFromPoint(x, 300).dataset.filling"""
    expect(page.get_by_role("slider", name="Divider")).to_have_attribute("aria-valuenow", "25.0")
    assert [page.evaluate(side_at, x) for x in (250, 340)] == ["left", "right"]


def test_small_screens_touch_swipe_and_slides(open_tab, real_server):
    tab = open_tab(real_server, 1366, 768, has_touch=True)
    page = tab.page
    check_small_screens(tab)
    check_swipe(tab)

    whole = tab.maps(SPAN)[0]
    drag(page, ((650, 400), (550, 400)), ((750, 400), (850, 400)))
    wait_for_maps(tab, f"maps.every(view => {SPAN} < {0.8 * whole})")
    west = tab.maps("view.model.x_range.start")[0]
    drag(page, ((700, 400), (600, 400)))
    wait_for_maps(tab, f"maps[0].model.x_range.start > {west}")
    latitudes = tab.maps("[view.model.y_range.start, view.model.y_range.end]")[0]
    tab.control("add slide").tap()
    page.wait_for_url("**slides=*")
    page.keyboard.press("Escape")
    wait_for_maps(tab, "maps.every(view => view.frame.bbox.width < 500)")
    page.wait_for_url(lambda address: "fill=" not in address)

    page.reload()
    expect(tab.control("add slide")).to_contain_text("1")
    tab.control("present").tap()
    expect(page.locator(".slide p")).to_contain_text("of 97 stations")
    drawn = "view.model.renderers.some(r => r.visible && r.data_source.data.site?.length == 97)"
    wait_for_maps(tab, f"maps.length == 2 && maps.every(view => {drawn})")
    tab.control("chapter 5").tap()
    expect(page.locator(".slide h1")).to_have_text("Fused · Standard deviation")
    wait_for_maps(tab, "maps[0].model.x_range.target")
    assert tab.maps("view.model.x_range.target.slice(2)")[0] == pytest.approx(latitudes)
    tab.control("edit").tap()
    tab.control("title 5").fill("")
    page.keyboard.type("A <b> b")
    page.keyboard.press("Enter")
    tab.control("edit").tap()
    expect(page.locator(".slide h1")).to_have_text("A <b> b")
