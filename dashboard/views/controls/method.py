"""The method, and a form built from the options that it declares."""

from functools import partial
from html import escape
from typing import Any

from dashboard.state import State
from dashboard.toolkit.markup import Markup, caption, tag, why
from fusion_core.methods import METHODS
from fusion_core.methods.base import Slider
from fusion_core.prepare.wording import worded
from fusion_core.support.options import Option

_CHOICE_NAMES = {
    "reml": "REML",
    "wls": "Least squares",
    "cressie": "Cressie (robust)",
    "svr": "SVR",
    "all": "All steps",
}
_LOG = "Suits skewed amounts, and keeps estimates from going far below zero."


def method_form(form: Markup, state: State) -> str:
    study = state.choices.study
    method, titles = METHODS[study.method], {method.title: name for name, method in METHODS.items()}
    options = sorted((o for o in method.options if o.in_form), key=lambda option: option.kind == "switch")
    log = form.tick(
        "transform", "Work on logarithms", study.transform == "log",
        lambda on: state.revise(transform="log" if on else "none"), _LOG,
    )  # fmt: skip
    return (
        form.dropdown("method", "", titles, study.method, lambda name: state.revise(method=name))
        + caption(worded(method.summary, state.result.analysis.inputs()) if state.result else method.summary)
        + tag("div", *(_control(form, state, option) for option in options), log, class_="options")
    )


def _control(form: Markup, state: State, option: Option) -> str:
    study = state.choices.study
    value = study.options.get(study.method, {}).get(option.name, option.default)
    name = option.name
    label = option.label or option.name
    act = partial(_set, state, option)
    match option.kind:
        case "switch":
            return form.tick(name, label, value, act, option.help)
        case "choice":
            names = {_CHOICE_NAMES.get(c, c.replace("_", " ").capitalize()): c for c in option.choices}
            return form.dropdown(name, label, names, option.check(value), act, option.help)
        case "satellite":
            satellites = {source: source for source in state.choices.helpers("satellite")}
            options = {"Residuals": None, **satellites}
            return form.dropdown(name, label, options, value, act, option.help) if satellites else ""
        case "drifts" | "covariates":
            return _drifts(form, state, option, value)
    if slider := _sliders(state).get(name):
        limits = slider.low, slider.high, (slider.high - slider.low) / 200
        control = form.slider(name, label, slider.value if value is None else value, limits, act, option.help)
        undo = "" if value is None else form.button(f"{name} automatic", "Automatic", partial(act, None))
        return tag("div", control, undo)
    blank = "automatic" if option.default is None else f"{option.default:g}"
    return form.number(name, label, None if value is None else float(value), act, option.help, blank)


def _sliders(state: State) -> dict[str, Slider]:
    result = state.result
    current = result is not None and result.analysis.study.method == state.choices.study.method
    return result.analysis.fit().sliders() if result and current else {}


def _drifts(form: Markup, state: State, option: Option, value: Any) -> str:
    offered = state.choices.helpers(*["satellite"] * (option.kind == "drifts"), "covariate")
    chosen = set(offered if value is None else option.check(value))

    def switch(name: str, on: bool) -> None:
        names = [other for other in offered if (on if other == name else other in chosen)]
        _set(state, option, None if names == offered else names)

    boxes = [form.tick(f"drift {name}", name, name in chosen, partial(switch, name)) for name in offered]
    title = tag("span", escape(option.label), why(option.help), class_="caption")
    return tag("div", title, *boxes, class_="chips") if boxes else ""


def _set(state: State, option: Option, value: Any) -> None:
    state.set_option(option.name, None if value == option.default else value)
