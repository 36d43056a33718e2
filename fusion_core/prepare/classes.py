"""Covariates whose values are codes, as those of land cover are, and have no order."""

import re
from dataclasses import replace

import numpy as np

from fusion_core.prepare.covariates import is_elevation
from fusion_core.prepare.layer import Layer
from fusion_core.support.arrays import Floats

SHARE = "share of the class"
"""The units of one class's layer."""

_OF_CLASSES = re.compile(
    r"land.?(cover|use)|(?<![a-z])(lulc|lc|clc|corine|nlcd|igbp|class|type|code|zone)", re.I
)
_NO_UNITS = ("", "1")
_MOST_NAMED = 50
_MOST_UNNAMED = 20
_ROWS_A_CLASS = 10


def class_codes(layer: Layer) -> Floats:
    """Empty, unless its values are a few whole numbers with no units. A name for classes outweighs a file's units."""
    return layer.memo.get("class codes", lambda: _codes(layer))


def by_class(layer: Layer) -> tuple[Layer, ...]:
    """A layer for each class, which is 1 in it and 0 elsewhere, so that a cell has its share. Or else the layer."""

    def indicator(code: float) -> Layer:
        by_step = {
            step: replace(rows, value=(rows.value == code).astype(np.float32))
            for step, rows in layer.by_step.items()
        }
        return replace(
            layer, source=replace(layer.source, name=f"{layer.name} {code:.0f}"), units=SHARE, by_step=by_step
        )

    return layer.memo.get("by class", lambda: tuple(map(indicator, class_codes(layer)))) or (layer,)


def class_note(layer: Layer) -> str | None:
    count = len(class_codes(layer))
    advice = "If it is an amount, give its units."
    return (
        f"{layer.name} holds a few whole numbers, so it is fitted as {count} classes. {advice}"
        if count and not _is_named(layer)
        else None
    )


def _is_named(layer: Layer) -> bool:
    source = layer.source
    return any(_OF_CLASSES.search(name or "") for name in (source.name, source.variable, source.quantity))


def _codes(layer: Layer) -> Floats:
    is_named = _is_named(layer)
    none = codes = np.empty(0)
    is_amount = (layer.source.units or "") not in _NO_UNITS or not (is_named or layer.units in _NO_UNITS)
    if is_elevation(layer) or is_amount:
        return none
    for rows in layer.by_step.values():
        codes = np.union1d(codes, rows.value)
        most = _MOST_NAMED if is_named else min(_MOST_UNNAMED, len(rows) / _ROWS_A_CLASS)
        if len(codes) > most or (codes % 1).any():
            return none
    # Two codes are one slope already.
    return codes if len(codes) > 2 else none
