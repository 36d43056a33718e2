"""The next tab is built on a thread, while the server is busy with other tabs."""

from concurrent.futures import ThreadPoolExecutor

from bokeh.document import Document
from bokeh.io.doc import patch_curdoc
from bokeh.models import Div

from dashboard.views.live_map.basemap import Basemap
from dashboard.views.live_map.map import LiveMap


def test_a_map_built_on_a_thread_leaves_the_tab_being_served_alone():
    served = Document()
    served.add_root(Div())
    theme = served.theme
    with patch_curdoc(served), ThreadPoolExecutor() as threads:
        threads.submit(LiveMap, Basemap()).result()
    assert served.theme is theme
    assert not served.session_destroyed_callbacks


def test_maps_built_at_once_are_whole_and_share_nothing():
    with ThreadPoolExecutor(4) as threads:
        figures = [live.figure for live in threads.map(lambda _: LiveMap(Basemap()), range(8))]
    parts = [{model.id for model in figure.references()} for figure in figures]
    assert len({len(own) for own in parts}) == 1
    assert len(set().union(*parts)) == sum(map(len, parts))
    assert {figure.output_backend for figure in figures} == {"canvas"}
