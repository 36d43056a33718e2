from urllib.parse import parse_qsl

from dashboard.state import State
from dashboard.state.link import Link
from dashboard.views.controls.sidebar import Sidebar
from fusion_core.study import study_text
from tests.builders import HELD, analysis, document, stations

NAME = "<b>S0</b>"


def test_a_suspect_is_marked_and_listed_and_can_be_kept_or_excluded():
    table = stations(20, days=6).replace({"site": {"S0": NAME}})
    table.loc[0, "value"] *= 100
    state = State(analysis(document(days=6, method="ok", ok={"variogram": HELD}), Stations=table))
    sidebar = Sidebar(state)

    def suspect():
        state.wait()
        return state.frame.stations.set_index("site").loc[NAME]

    state.view(step=0)
    assert suspect()["set_aside"]
    assert (state.frame.stations["reason"] != "").sum() == 1
    assert "&lt;b&gt;S0" in sidebar.panel.html
    assert NAME not in sidebar.panel.html

    state.keep_station("Stations", NAME, True)
    assert not suspect()["set_aside"]
    assert suspect()["reason"].endswith("kept")
    assert "keep_sites" in study_text(state.choices.tuned())
    query = dict(parse_qsl(Link(state.choices).query("")))
    assert Link.read(query, state.choices.case, None).choices.sites_kept("Stations") == (NAME,)

    state.switch_station("Stations", NAME, False)
    assert suspect()["off"]
    assert "Doubtful stations" not in sidebar.panel.html
    state.close()
