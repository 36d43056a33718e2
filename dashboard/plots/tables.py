"""Tables as HTML. Every piece of text passes through `escape` here."""

import math
from collections.abc import Iterable, Sequence
from html import escape

from fusion_core.methods import METHODS
from fusion_core.methods.diagnostics import Coefficients
from fusion_core.quantities import symbol
from fusion_core.validation import Score, Validation
from fusion_core.validation.scores import EXPLANATIONS

_HEADINGS = {
    "n": "n", "rmse": "RMSE", "mae": "MAE", "bias": "Bias", "r": "R", "rmspe": "RMSPE", "crps": "CRPS",
    "within_1sd": "In 1σ", "within_2sd": "In 2σ", "within_3sd": "In 3σ",
}  # fmt: skip
_COEFFICIENT_HEADINGS = (
    ("", ""),
    ("Value", "How much the estimate changes for one unit of the drift."),
    ("Error", "The coefficient's standard error."),
    ("CV", "Coefficient of variation: the standard error over the value."),
    (
        "p",
        "The chance of a value this far from zero if the drift had no effect; bold rows have CV under 0.5.",
    ),
)


def table(headings: Sequence[tuple[str, str]], rows: Iterable[tuple[str, Sequence[str]]]) -> str:
    """Headings come with their explanations, and each row with its CSS class."""
    head = "".join(
        f'<th title="{escape(why)}" class="{"explained" if why else ""}">{escape(text)}</th>'
        for text, why in headings
    )
    body = "".join(
        f'<tr class="{style}">{"".join(f"<td>{escape(c)}</td>" for c in cells)}</tr>' for style, cells in rows
    )
    return f'<table class="figures"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def number(value: float) -> str:
    """Three significant figures.

    >>> number(0.052), number(1234.5), number(-0.0000123), number(float("nan"))
    ('0.0520', '1,234', '−1.23e−05', '–')
    """
    if not math.isfinite(value):
        return "–"
    return (f"{value:,.0f}" if abs(value) >= 100 else f"{value:#.3g}").replace("-", "−")


def coefficients_table(coefficients: Coefficients) -> str:
    def cells(name: str, per: str, *values: float) -> list[str]:
        *sizes, ratio, p = values
        shown = f"{name}, per {symbol(per)}" if symbol(per) else name
        return [
            shown,
            *map(number, sizes),
            f"{ratio:.2f}" if ratio < 100 else ">100",
            "<0.001" if p < 0.001 else f"{p:.3f}",
        ]

    rows = (
        (
            "strong" if r.significant else "quiet",
            cells(r.name, r.per, r.value, r.standard_error, r.coefficient_of_variation, r.p_value),
        )
        for r in coefficients.rows
    )
    return table(_COEFFICIENT_HEADINGS, rows)


def scores_table(validation: Validation, untuned: Validation | None = None, brief: bool = False) -> str:
    """With `untuned`, the hand-tuned score stands above the fitted one."""
    keys = ("rmse", "bias", "within_2sd") if brief else tuple(_HEADINGS)
    first, *others = validation.scores
    if untuned and untuned is not validation:
        named = [("tuned", "By hand", first), ("strong", "Fitted", untuned.scores[0])]
    else:
        named = [("strong", "Fused" if brief and first.name != "ok" else _title(first.name, brief), first)]
    for score in others:
        subset = score.name.startswith(f"{first.name} where ")
        if not (subset and brief):
            named.append(
                ("quiet", "Fused, on the same rows", score)
                if subset
                else ("", _title(score.name, brief), score)
            )
    headings = [("", ""), *((_HEADINGS[key], EXPLANATIONS[key]) for key in keys)]
    return table(
        headings, ((style, [name, *(_cell(score, key) for key in keys)]) for style, name, score in named)
    )


def _title(name: str, brief: bool) -> str:
    if name == "ok":
        return "Kriging alone" if brief else "Ordinary kriging, with no other source"
    return METHODS[name].title if name in METHODS else f"{name} alone"


def _cell(score: Score, key: str) -> str:
    value = getattr(score, key)
    if key == "n":
        return f"{value:,}"
    if key == "bias" and math.isfinite(value) and score.rmse > 0:
        # A bias is read against the RMSE, so it gets the same decimals.
        return f"{value:+z.{max(0, 2 - math.floor(math.log10(score.rmse)))}f}".replace("-", "−")
    return f"{value:.0%}" if key.startswith("within") and math.isfinite(value) else number(value)
