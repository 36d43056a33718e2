"""The time series of the station that was clicked."""

from html import escape

import panel_material_ui as pmui

from dashboard.plots.validation import series_chart
from dashboard.state import State
from dashboard.state.atlas import value_label
from dashboard.views.parts import ChartPane, View, card_head, column, heading, html, icon_button


class StationPopup(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._chart, self._title = ChartPane(), html(align="center")
        self._used = pmui.Switch(label="Use this station", size="small", margin=0, align="center")
        self.on_change(self._used, self._switch)
        close = icon_button("close", "Close", lambda: setattr(state, "station", None))
        self.panel = column(
            card_head(self._title, self._used, close), self._chart.panel,
            classes=("panel-card", "popup"), sizing_mode="fixed", width=680, height=330,
        )  # fmt: skip
        self.watch(self._show, "series")
        self.watch(
            lambda: setattr(self.panel, "visible", bool(state.station and state.series)), "station", "series"
        )

    def _show(self) -> None:
        series, study = self.state.series, self.state.choices.study
        if series:
            east = (series.lon + 180) % 360 - 180
            place = f"{abs(series.lat):.2f}°{'NS'[series.lat < 0]} {abs(east):.2f}°{'EW'[east < 0]}"
            self._title.object = (
                f'{heading(series.site)} <span class="caption">{escape(series.source)}, {place}</span>'
            )
            self._used.value = not series.off
            self._chart.show(series_chart(series, value_label(study.quantity, study.units)))

    def _switch(self, on: bool) -> None:
        if series := self.state.series:
            self.state.switch_station(series.source, series.site, on)
