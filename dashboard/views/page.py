"""The whole screen."""

from collections.abc import Callable
from typing import Any

import panel_material_ui as pmui

from dashboard.plots.colours import ACCENT
from dashboard.state import State
from dashboard.views.coefficients import CoefficientsCard
from dashboard.views.export import ExportMenu
from dashboard.views.header import Header, Headline
from dashboard.views.maps import Maps
from dashboard.views.method import MethodPicker
from dashboard.views.parts import View, column, row
from dashboard.views.pickers import CasePicker, PeriodPicker, RegionPicker, SensorPicker
from dashboard.views.station import StationPopup
from dashboard.views.timeline import Timeline
from dashboard.views.validation import ValidationCard, ValidationPage
from dashboard.views.variogram import VariogramCard
from fusion_core.geography import ASSETS

OVERVIEW = "Overview"
_PAGES: dict[str, Callable[[State], View]] = {"Validation": ValidationPage}
"""The deeper views, each built when it is first opened."""

_COMPONENTS = {
    "MuiButton": {"defaultProps": {"disableElevation": True}},
    "MuiCheckbox": {"styleOverrides": {"root": {"padding": "4px 6px 4px 9px"}}},
    "MuiToggleButton": {"styleOverrides": {"root": {"padding": "2px 9px", "whiteSpace": "nowrap"}}},
}
_COMMON = {
    "shape": {"borderRadius": 6},
    "typography": {"fontSize": 13, "button": {"textTransform": "none"}},
    "components": _COMPONENTS,
}
_THEME = {
    "light": _COMMON | {"palette": {"primary": {"main": ACCENT}, "text": {"primary": "#1f2933"}}},
    "dark": _COMMON | {"palette": {"primary": {"main": "#56b4e9"}, "background": {"paper": "#1c232b"}}},
}
_SHELL = {
    "& .header": {"background": "#12263a", "boxShadow": "none"},
    "& .MuiToolbar-root": {"minHeight": "52px"},
    "& .main": {"background": "var(--desk)"},
}


class Screen(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self.maps = Maps(state)
        cards = [view(state).panel for view in (VariogramCard, CoefficientsCard, ValidationCard)]
        below = row(*cards, gap=10, wrap=True, sizing_mode="stretch_both", classes=("diagnostics",))
        self._pages: dict[str, Any] = {
            OVERVIEW: column(
                self.maps.panel, below, gap=10, sizing_mode="stretch_both", classes=("overview",)
            )
        }
        self._main = column(
            Headline(state).panel, Timeline(state, self.maps).panel, StationPopup(state).panel, self._pages[OVERVIEW],
            gap=4, sizing_mode="stretch_both", classes=("desk",),
        )  # fmt: skip
        pickers = [
            view(state).panel for view in (CasePicker, SensorPicker, RegionPicker, PeriodPicker, MethodPicker)
        ]
        self.panel = pmui.Page(
            title="Skyfuse",
            header=[Header(state, [OVERVIEW, *_PAGES], ExportMenu(state).panel).panel],
            sidebar=[column(*pickers, gap=16, margin=(10, 14))],
            main=[self._main],
            sidebar_width=310,
            sidebar_resizable=False,
            busy_indicator=None,
            theme_toggle=False,
            theme_config=_THEME,
            favicon=ASSETS / "icon.svg",
            sx=_SHELL,
        )
        self.watch(self._turn_page, "page")
        self.watch(lambda: setattr(self.panel, "sidebar_open", not state.presenting), "presenting")

    def _turn_page(self) -> None:
        name = self.state.page
        if name not in self._pages:
            self._pages[name] = _PAGES[name](self.state).panel
            self._main.append(self._pages[name])
        for other, page in self._pages.items():
            page.visible = other == name
