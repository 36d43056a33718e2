"""Predictions for the rows of a table."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from fusion_core.errors import SkyfuseError
from fusion_core.methods import Fit, Prediction
from fusion_core.outputs.atomic import atomic
from fusion_core.outputs.extremes import Extremes
from fusion_core.outputs.point_times import steps_asked
from fusion_core.prepare import Inputs, Places
from fusion_core.prepare.readings import plausible_elevation
from fusion_core.prepare.sampling import place_codes
from fusion_core.readers.tables import columns
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.progress import Progress, silent, tracked

ADDED = ("estimate", "sd", "sd_with_error", "extrapolated")
_NUMBER = re.compile(r"\s*[+-]?[\d.,]*([eE][+-]?\d+)?\s*")


def predict_table(
    fit: Fit, points: pd.DataFrame, origin: str, progress: Progress = silent
) -> tuple[pd.DataFrame, list[str]]:
    """The same rows with `ADDED`, and notes on any that were left blank, lie outside the region or overshoot."""
    inputs = fit.inputs
    try:
        places, step, notes = _locate(points, inputs)
    except SkyfuseError as error:
        raise SkyfuseError(f"{origin}: {error}") from None
    prediction = Prediction.blank(len(points))
    extrapolated = np.zeros(len(points), bool)
    extremes = Extremes()
    for index in tracked(np.unique(step[step >= 0]).tolist(), "Predicting", progress):
        own = places.take(step == index)
        part = fit.predict(index, own)
        prediction.put(step == index, part)
        extrapolated[step == index] = fit.extrapolated(index, own)
        extremes.record(fit, index, inputs.transform.back(part.mean, part.variance)[0], own)
    estimate, sd = inputs.transform.back(prediction.mean, prediction.variance)
    table = _making_room(points).assign(
        estimate=estimate,
        sd=sd,
        sd_with_error=np.hypot(sd, _reference_error(fit, estimate, sd)),
        extrapolated=extrapolated,
    )
    notes = [f"{origin}: {note}" for note in notes]
    return table, [*notes, *_notes(origin, places, step, inputs), *extremes.notes(fit)]


def _locate(points: pd.DataFrame, inputs: Inputs) -> tuple[Places, Integers, list[str]]:
    lon, lat = columns.positions(points)
    off_earth = (np.abs(lat) > 90) | (np.abs(lon) > 360)
    if off_earth.any():
        row = int(np.argmax(off_earth))
        place = f"{points.index.name or 'row'} {points.index[row]}"
        raise SkyfuseError(f"{place}: longitude {lon[row]:g} and latitude {lat[row]:g} are not on Earth.")
    # A pole is one place, whichever meridian leads to it.
    lon = np.where(np.abs(lat) == 90, inputs.grid.centre[0], lon)
    places = Places(lon, lat, _elevation(points, lon, lat, inputs))
    step, notes = steps_asked(points, lon, inputs)
    if len(step) and (step < 0).all():
        period = inputs.study.period
        raise SkyfuseError(f"no row's time is in the study's period, {period.start} to {period.end}.")
    return places, np.where(np.isnan(lon + lat), -1, step), notes


def _elevation(points: pd.DataFrame, lon: Floats, lat: Floats, inputs: Inputs) -> Floats:
    """A point's own; failing that, at a station, the station's, so that both have the same drifts."""
    name = columns.find(points, "elevation")
    stations = inputs.reference
    own = plausible_elevation(columns.metres(points[name])) if name else np.full(len(lon), np.nan)
    known = pd.Series(stations.elevation).groupby(place_codes(stations.lon, stations.lat)).first()
    at_stations = known.reindex(place_codes(np.nan_to_num(lon), np.nan_to_num(lat))).to_numpy()
    return np.where(np.isnan(own), at_stations, own)


def _making_room(points: pd.DataFrame) -> pd.DataFrame:
    """A column of the user's that has the name of a result is kept, under another."""
    renames = {}
    for name in set(ADDED) & set(points):
        renames[name] = f"input_{name}"
        while renames[name] in points:
            renames[name] += "_"
    return points.rename(columns=renames)


def _reference_error(fit: Fit, estimate: Floats, sd: Floats) -> Floats:
    """With no stations, the satellite's stated error is in the sd already."""
    inputs = fit.inputs
    fitted = inputs.transform.back_error(estimate, sd, fit.fitted_error_variance)
    if not inputs.has_stations:
        return fitted
    stated = np.nan_to_num(inputs.reference.error[inputs.reference.source == inputs.reference_layer.name])
    return np.hypot(np.sqrt(np.mean(stated**2)), fitted)


def _notes(origin: str, places: Places, step: Integers, inputs: Inputs) -> list[str]:
    notes = []
    if blank := np.sum(step < 0):
        notes.append(
            f"{origin}: {blank:,} rows have no position, or no time in the period, and are left blank."
        )
    if outside := np.sum(
        (step >= 0) & ~inputs.grid.contains(places.lon, places.lat, inputs.study.region.margin)
    ):
        notes.append(
            f"{origin}: {outside:,} rows are outside the region, so their estimates are extrapolated."
        )
    return notes


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with atomic(path) as partial:
        inert(table).to_csv(partial, index=False, encoding="utf-8", compression=None)


def inert(table: pd.DataFrame) -> pd.DataFrame:
    """The table with an apostrophe before any text that a spreadsheet would run as a formula."""

    def guarded(cell: object) -> object:
        risky = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{cell}" if risky and not _NUMBER.fullmatch(str(cell)) else cell

    texts = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    result = table.copy()
    for name in texts:
        result[name] = table[name].map(guarded)
    return result.rename(columns=guarded)
