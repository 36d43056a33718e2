"""The variogram's sliders, each with the change in the score along it."""

from dataclasses import replace
from functools import partial
from html import escape

from dashboard.plots.tables import number
from dashboard.state import State
from dashboard.state.handles import Limits, slider_limits, sliders_in_use
from dashboard.state.slider_scores import Profile
from dashboard.state.variogram import Drawing
from dashboard.toolkit.markup import caption, line, tag
from dashboard.views.parts import View
from fusion_core.methods.scales import FIRST
from fusion_core.spatial.variogram.lags import MOST_BINS
from fusion_core.spatial.variogram.model import MODELS
from fusion_core.validation.tuning import Change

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
_SCORES_HELP = (
    "Under each slider is the change in RMSE at held-out sites if it alone were moved there. The parameters "
    "have seen those sites, so gains flatter. Grey changes are within noise: their 95% interval, from resampling "
    "the sites, holds zero."
)


class TuningControls(View):
    def __init__(self, state: State, page: str, compact: bool) -> None:
        super().__init__(state)
        self._page = page
        self._compact = compact
        self.panel = self.markup(
            sizing_mode="stretch_height", width=184 if compact else 270, css_classes=["tuning"]
        )
        state.slider_scores.param.watch(lambda *events: self.show(), ["profiles", "problem"])

    def show(self) -> None:
        drawing = self.state.variogram.drawing
        if drawing is None or self.state.page != self._page:
            return
        tuning = self._tuning(drawing) if drawing.shown.variogram else []
        controls = [*tuning, *self._pairing(drawing)]
        self.panel.visible = bool(tuning) or not self._compact
        self.panel.write(tag("div", *controls, class_="stack", data_tuning=self._page))

    def _tuning(self, drawing: Drawing) -> list[str]:
        form = self.panel
        variogram = self.state.variogram
        scale = variogram.scale
        values = variogram.values
        names = {each.name: each.name for each in drawing.shown.tunable}
        choices = []
        if len(names) > 1:
            choices.append(
                form.dropdown("scale", "", names, scale.name, partial(setattr, variogram, "scale_name"))
            )
        # A further scale with a smoothness of its own is always a Matérn.
        if scale == FIRST or "smoothness" not in scale.parameters:
            choices.append(
                form.dropdown("model", "", _MODELS, values["model"], partial(variogram.tune, "model"))
            )
        in_use = sliders_in_use(drawing.automatic, scale, values)
        sliders = [
            self._slider(key, limits) if key in in_use else tag("div", hidden=True)
            for key, limits in slider_limits(drawing.automatic, scale).items()
        ]
        practical_km = drawing.shown.tunable[scale].practical_range_km
        isotropic = "" if drawing.shown.directed else " A near-global region is isotropic."
        practical = caption(f"Practical range {number(practical_km)} km.{isotropic}")
        return [line(*choices), *sliders, self._about_scores(), practical]

    def _slider(self, key: str, limits: Limits) -> str:
        variogram = self.state.variogram
        label, explanation = _SLIDERS[key.removeprefix(variogram.scale.prefix)]
        value = variogram.values[key] % 180 if key == "anisotropy_angle" else variogram.values[key]
        slider = self.panel.slider(key, label, value, limits, partial(variogram.tune, key), explanation)
        return tag("div", slider, _marks(self.state.slider_scores.profiles.get(key, {}), limits))

    def _about_scores(self) -> str:
        scores = self.state.slider_scores
        changes = [change for profile in scores.profiles.values() for change in profile.values()]
        if not changes:
            return caption(scores.problem)
        gains = any(change.is_clear and change.share < 0 for change in changes)
        verdict = "Grey is within noise." if gains else "Grey is within noise, and so is every gain."
        text = f"Under the sliders: change in held-out RMSE, provisional. {verdict}"
        if self._compact:
            text = "Provisional change in RMSE. Grey is within noise."
        return tag("p", escape(text), class_="caption about-scores", title=_SCORES_HELP)

    def _pairing(self, drawing: Drawing) -> list[str]:
        form = self.panel
        pairing = self.state.variogram.pairing
        controls = []
        if not self._compact:
            edges = pairing.lags.edges(drawing.current.pairs.residuals)
            width_help = (
                f"The width of each dot's bin. There are at most {MOST_BINS} bins. It changes no fit."
            )
            reach_help = "The greatest distance between a pair. It changes no fit."
            width = form.number(
                "lag",
                "Lag width, km",
                pairing.lags.width_km,
                partial(self._set_lags, "width_km"),
                width_help,
                number(edges[1]),
            )
            reach = form.number(
                "reach",
                "Reach, km",
                pairing.lags.reach_km,
                partial(self._set_lags, "reach_km"),
                reach_help,
                number(edges[-1]),
            )
            controls.append(line(width, reach))
        if drawing.shown.directed:
            controls.append(form.tick("directions", "By direction", pairing.by_direction, self._split))
        return controls

    def _set_lags(self, name: str, kilometres: float | None) -> None:
        variogram = self.state.variogram
        if kilometres is not None and kilometres <= 0:
            self.state.error = "The variogram's lag width and reach must be above zero."
        else:
            lags = replace(variogram.pairing.lags, **{name: kilometres})
            variogram.pairing = replace(variogram.pairing, lags=lags)

    def _split(self, by_direction: bool) -> None:
        variogram = self.state.variogram
        variogram.pairing = replace(variogram.pairing, by_direction=by_direction)


def _marks(profile: Profile, limits: Limits) -> str:
    """The row is there even when empty, lest a slider move under the pointer."""
    low, high, _ = limits
    marks = []
    for value, change in profile.items():
        kind = "noise" if not change.is_clear else "worse" if change.share > 0 else "better"
        left = f"left: {(value - low) / (high - low):.1%}"
        marks.append(
            tag("span", _percent(change.share), class_=kind, style=left, title=_described(value, change))
        )
    return tag("div", *marks, class_="changes")


def _described(value: float, change: Change) -> str:
    interval = f"95% interval {_percent(change.low)} to {_percent(change.high)}"
    noise = "" if change.is_clear else ", which is within noise"
    return (
        f"At {value:g}, held-out RMSE changes by {_percent(change.share)} ({interval}){noise}. Provisional."
    )


def _percent(share: float) -> str:
    """
    >>> _percent(0.123), _percent(-0.004), _percent(-0.0001)
    ('+12%', '−0.4%', '0%')
    """
    if abs(share) < 0.0005:
        return "0%"
    return (f"{share:+.0%}" if abs(share) >= 0.0095 else f"{share:+.1%}").replace("-", "−")
