"""The variogram, with the controls that tune it."""

from dataclasses import replace
from functools import partial
from math import floor, log10

from dashboard.plots.card import Card
from dashboard.plots.charts.variogram import reach_km, variogram_chart
from dashboard.plots.tables import number
from dashboard.state import State
from dashboard.toolkit.markup import caption, tag
from dashboard.views.parts import ChartPane, View, card, card_head, row
from fusion_core.methods.diagnostics import VariogramDiagnostic
from fusion_core.spatial.variogram.covariance import MODELS, Variogram

Limits = tuple[float, float, float]

_MODELS = {"Matérn" if name == "matern" else name.capitalize(): name for name in MODELS}
_SLIDERS = {
    "nugget": ("Nugget", "Real variation over distances too short to resolve."),
    "partial_sill": ("Partial sill", "The part of the variance that nearby places share."),
    "range_km": (
        "Range, km",
        "The scale l in exp(−h/l); for the spherical model, where it reaches the sill.",
    ),
    "smoothness": ("Smoothness", "0.5 is the exponential model; higher values give smoother maps."),
    "anisotropy_ratio": (
        "Anisotropy",
        "The shortest range over the longest; 1 is the same in all directions.",
    ),
    "anisotropy_angle": ("Direction, °", "The direction of the longest range, clockwise from north."),
}
_EXPLANATION = "How much values differ with distance; here, the {}. Larger dots rest on more pairs."
_REFIT = "Keep the model and anisotropy, and fit the rest"


class VariogramCard(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._head = self.markup(height=28)
        self._chart = ChartPane()
        self._controls = self.markup(sizing_mode=None, width=200)
        self._by_direction = False
        body = row(self._chart.panel, self._controls, styles={"min-height": "0"})
        self.panel = card(self._head, body, flex="1.35 1 520px", name="variogram")
        self.watch(self._show, "diagnostics", "described")

    def _show(self) -> None:
        result = self.state.result
        shown = next((item for item in self.state.diagnostics if isinstance(item, VariogramDiagnostic)), None)
        self.panel.visible = shown is not None or not self.state.described
        if shown and result:
            fitted = result.untuned.fit().variogram or shown.variogram
            study = result.analysis.study
            self._chart.show(
                variogram_chart(shown, study, fitted if result.tuned else None, self._by_direction)
            )
            self._show_head(shown, result.tuned)
            self._show_controls(shown, _limits(fitted, reach_km(shown)))

    def _show_head(self, shown: VariogramDiagnostic, tuned: bool) -> None:
        form = self._head
        state = self.state
        views = form.segments(
            "directions", {"All": False, "By direction": True}, self._by_direction, self._split
        )
        controls = (
            views if shown.directional else "",
            form.button("refit", "Refit", state.refit, title=_REFIT, disabled=not tuned),
            form.button(
                "reset", "Reset", state.reset_tuning, title="Go back to the automatic fit", disabled=not tuned
            ),
            self.save_menu(form, Card("Variogram", "", self._chart.chart)),
        )
        form.write(card_head("Variogram", _EXPLANATION.format(shown.origin), *controls))

    def _show_controls(self, shown: VariogramDiagnostic, limits: dict[str, Limits]) -> None:
        form = self._controls
        model = shown.variogram
        directed = bool(shown.directional)
        model = replace(model, anisotropy_angle=model.anisotropy_angle % 180)
        applies = {"smoothness": model.model == "matern", "anisotropy_ratio": directed}
        applies["anisotropy_angle"] = directed and model.anisotropy_ratio != 1
        sliders = (
            form.slider(
                name, label, getattr(model, name), limits[name], partial(self._tune, name), explanation
            )
            if applies.get(name, True)
            else tag("div", hidden=True)
            for name, (label, explanation) in _SLIDERS.items()
        )
        isotropic = "" if directed else " A near-global region is isotropic."
        note = caption(f"Practical range {number(model.practical_range_km)} km.{isotropic}")
        choice = tag("div", form.dropdown("model", "", _MODELS, model.model, partial(self._tune, "model")))
        form.write(tag("div", choice, *sliders, note, class_="stack"))

    def _tune(self, name: str, value: float | str) -> None:
        self.state.tune(**{name: value})

    def _split(self, by_direction: bool) -> None:
        self._by_direction = by_direction
        self._show()


def _limits(fitted: Variogram, reach: float) -> dict[str, Limits]:
    """From the automatic fit, so that they stay put while a slider moves. A typed value may go beyond them."""
    sill = fitted.sill or 1.0
    longest = max(reach, 3 * fitted.range_km)
    seen_sill = float(fitted.semivariance(reach)) or sill
    return {
        "nugget": (0, 1.5 * seen_sill, _step(seen_sill)),
        "partial_sill": (0, 3 * sill, _step(sill)),
        "range_km": (_step(longest), longest, _step(longest)),
        "smoothness": (0.2, 5, 0.1),
        "anisotropy_ratio": (0.1, 1, 0.01),
        "anisotropy_angle": (0, 179, 1),
    }


def _step(size: float) -> float:
    return float(f"1e{floor(log10(size) - 1.7)}")
