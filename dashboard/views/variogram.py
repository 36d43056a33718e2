"""The variogram, with the controls that tune it."""

from dataclasses import fields
from math import floor, log10
from typing import Any

import panel_material_ui as pmui

from dashboard.plots.tables import number
from dashboard.plots.variogram import reach_km, variogram_chart
from dashboard.state import State
from dashboard.views.parts import (
    ChartPane,
    View,
    button,
    card,
    card_head,
    choice_buttons,
    column,
    heading,
    html,
    row,
    select,
)
from fusion_core.methods.diagnostics import VariogramDiagnostic
from fusion_core.spatial.covariance import MODELS, Variogram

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
_FIXED_LIMITS = {
    "smoothness": (0.2, 5, 0.1),
    "anisotropy_ratio": (0.1, 1, 0.01),
    "anisotropy_angle": (0, 180, 1),
}
_EXPLANATION = "How much values differ with distance, here of the {}. Larger dots rest on more pairs."
_SLIDER_STYLE = {
    "& .MuiFormLabel-root": {"fontSize": "0.9rem", "whiteSpace": "nowrap", "maxWidth": "none"},
    "& input": {"fontSize": "0.9rem", "padding": 0, "textAlign": "right"},
    "& .MuiInput-root:before, & .MuiGrid-container": {"display": "none"},
    "& .MuiInput-root": {"marginTop": 0},
    "& .MuiSlider-root": {"padding": "8px 0"},
}


class VariogramCard(View):
    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._chart, self._title, self._note = ChartPane(), html(align="center"), html("", "caption")
        self._directions = choice_buttons({"All": False, "By direction": True})
        self.on_change(self._directions, lambda value: self.later(self._show))
        names = {"Matérn" if name == "matern" else name.capitalize(): name for name in MODELS}
        self._model = self.on_change(
            select("Model", names, margin=(6, 0, 4, 0)), lambda name: state.tune(model=name)
        )
        self._sliders = {name: self._slider(name) for name in _SLIDERS}
        self._refit = button(
            "Refit", state.refit, description="Keep the model and anisotropy, and fit the rest"
        )
        self._reset = button("Reset", state.reset_tuning, description="Go back to the automatic fit")
        self._controls = column(
            self._model, *self._sliders.values(), self._note, gap=2, sizing_mode=None, width=205
        )
        self.panel = card(
            card_head(self._title, self._directions, self._refit, self._reset),
            row(self._chart.panel, self._controls, gap=12, sizing_mode="stretch_both"),
            flex="1.35 1 520px",
            name="variogram",
        )
        self._scaled_for: Any = None
        self.watch(self._show, "diagnostics")
        self.watch(lambda: setattr(self._controls, "visible", not state.presenting), "presenting")

    def _slider(self, name: str) -> pmui.EditableFloatSlider:
        label, explanation = _SLIDERS[name]
        slider = pmui.EditableFloatSlider(
            label=label, description=explanation, size="small", margin=0, sizing_mode="stretch_width",
            sx=_SLIDER_STYLE, css_classes=[name],
        )  # fmt: skip
        return self.on_change(
            slider, lambda value: None if value is None else self.state.tune(**{name: value})
        )

    def _show(self) -> None:
        state = self.state
        shown = next((item for item in state.diagnostics if isinstance(item, VariogramDiagnostic)), None)
        self.panel.visible = shown is not None or state.result is None
        if shown is None or state.result is None:
            return
        fitted = state.result.untuned.fit().variogram
        study = state.result.analysis.study
        self._chart.show(
            variogram_chart(shown, study, fitted if state.result.tuned else None, self._directions.value)
        )
        self._title.object = heading("Variogram", _EXPLANATION.format(shown.origin))
        self._refit.disabled = self._reset.disabled = not state.result.tuned
        self._show_controls(shown, fitted or shown.variogram)

    def _show_controls(self, shown: VariogramDiagnostic, fitted: Variogram) -> None:
        model, directed = shown.variogram, bool(shown.directional)
        if fitted is not self._scaled_for:
            self._scaled_for = fitted
            self._set_limits(fitted, reach_km(shown))
        # When everything is held by hand the controls are ahead of the result, and must not be pulled back.
        if len(self.state.choices.tuning) < len(fields(Variogram)):
            self._model.value = model.model
            for name, slider in self._sliders.items():
                value = getattr(model, name) % 180 if name == "anisotropy_angle" else getattr(model, name)
                slider.param.update(end=max(slider.end, value), value=value)
        self._sliders["smoothness"].visible = model.model == "matern"
        self._directions.visible = self._sliders["anisotropy_ratio"].visible = directed
        self._sliders["anisotropy_angle"].visible = directed and model.anisotropy_ratio != 1
        isotropic = "" if directed else " A near-global region is isotropic."
        self._note.object = f"Practical range {number(model.practical_range_km)} km.{isotropic}"

    def _set_limits(self, fitted: Variogram, reach: float) -> None:
        sill, longest = fitted.sill or 1.0, max(reach, 3 * fitted.range_km)
        shown_sill = float(fitted.semivariance(reach)) or sill
        limits = {
            "nugget": (0, 1.5 * shown_sill, _round_step(shown_sill)),
            "partial_sill": (0, 3 * sill, _round_step(sill)),
            "range_km": (_round_step(longest), longest, _round_step(longest)),
        }
        for name, (start, end, step) in (limits | _FIXED_LIMITS).items():
            decimals = "0" * max(0, -floor(log10(step) + 1e-9))
            slider = self._sliders[name]
            fixed = {"fixed_start": start, "fixed_end": end if name in _FIXED_LIMITS else None}
            slider.param.update(
                start=start, end=end, step=step, format=f"0.{decimals}" if decimals else "0", **fixed
            )


def _round_step(size: float) -> float:
    return 10.0 ** floor(log10(size) - 2)
