from datetime import date

from playwright.sync_api import expect

from benchmarks.browser import serving, skyfuse_app
from tests.downloads.services import point_at, running


def test_a_download_is_sized_cancelled_resumed_and_opened(open_tab, study_file, tmp_path, monkeypatch):
    with running() as services:
        point_at(services, monkeypatch, tmp_path)
        services.add_aerosol(tmp_path, [date(2001, 9, day) for day in (3, 4, 5)])
        services.faults["MISR_AM1"] = [(503, b"", {"Retry-After": 600})]
        with serving(*skyfuse_app(str(study_file))) as server:
            tab = open_tab(server, 1366, 768)
            page = tab.page
            page.get_by_role("button", name="Data", exact=True).click()
            for key, value in {
                "west": -80,
                "east": -76,
                "south": 36,
                "north": 40,
                "end": "2001-09-09",
            }.items():
                tab.type(f"download {key}", str(value))
            tab.control("download size").click()
            expect(page.locator(".sizes")).to_contain_text("In all: 7 files")
            assert services.requests_for("/archive/") == []
            tab.control("download start").click()
            expect(page.locator(".tile .head")).to_contain_text("Waiting to try again")
            tab.control("download cancel").click()
            expect(page.locator(".sizes")).to_contain_text("Cancelled")
            tab.control("download size").click()
            expect(page.locator(".sizes")).to_contain_text("In all: 3 files")
            tab.control("download start").click()
            expect(
                page.get_by_text("Eastern US aerosol, 2001-09-03 to 2001-09-09").locator("visible=true").first
            ).to_be_visible()
    assert (tmp_path / "real-us-east-aod/study.toml").is_file()
