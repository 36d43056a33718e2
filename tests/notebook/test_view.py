import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest
from bokeh.document import Document
from pyviz_comms import Comm

from dashboard import view
from dashboard.toolkit.markup import Markup
from fusion_core.methods.kriging.method import UniversalKriging


def words(overview):
    return "".join(part.html for part in overview.select(Markup))


def test_the_view_shares_the_fit_and_follows_the_slider_in_a_notebook(small, monkeypatch):
    fusion = small(title="<i>Mine</i>")
    fusion.validate()
    monkeypatch.setattr(UniversalKriging, "fit", lambda *given: pytest.fail("It was fitted again."))
    overview = view(fusion)
    assert "1 Jan 2020" in words(overview)
    assert "&lt;i&gt;Mine" in words(overview)
    pushed = []
    monkeypatch.setattr("panel.io.push_notebook", pushed.append)

    async def kernel():
        overview.get_root(Document(), Comm())
        overview._state.view(step=1)
        await asyncio.to_thread(overview._state.wait)

    # On a thread, since Playwright may have a loop running on this one.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, kernel()).result()
    assert "2 Jan 2020" in words(overview)
    assert overview in pushed
    assert all(part.stylesheets for part in overview.select(Markup))
