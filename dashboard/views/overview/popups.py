"""What floats over the page: the cursor, and the popup of a station or of a place."""

from dataclasses import replace

from dashboard.state import State
from dashboard.views.live_map.readout import Cursor
from dashboard.views.overview.place import PlacePopup
from dashboard.views.overview.station import StationPopup
from dashboard.views.parts import View, column


class Popups(View):
    """One popup shows at a time. The place's is built at the first click."""

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.place: PlacePopup | None = None
        self.panel = column(Cursor(margin=0), StationPopup(state).panel, gap=0, sizing_mode=None)
        self.watch(self._build, "probing")
        self.watch(self._make_way, "station", "presenting")

    def _build(self) -> None:
        if self.state.probing.place and self.place is None:
            self.place = PlacePopup(self.state)
            self.panel.append(self.place.panel)

    def _make_way(self) -> None:
        if self.state.station or self.state.presenting:
            self.state.probing = replace(self.state.probing, place=None)
