"""Which of a study's sources become variables, thinned to what a day's dense matrix can hold."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fusion_core.errors import SkyfuseError
from fusion_core.methods.dcm.data import Data, Variable
from fusion_core.prepare import Inputs, Layer, Places, Readings
from fusion_core.prepare.drifts import Drifts
from fusion_core.prepare.readings import satellite_readings, station_readings
from fusion_core.support.arrays import Floats, Integers

FEWEST_READINGS = 10
MOST_STATIONS_A_STEP = 2000
_FEWEST_POINTS_A_STEP = 50
_MOST_POINTS_A_STEP = 1500
_MOST_WORK = 3e9
"""The sum over steps of the cube of their rows, which is what a pass over the data costs."""


def study_data(inputs: Inputs, settings: Mapping[str, Any], alone: bool) -> tuple[Data, list[str]]:
    """The model's variables, with notes on what was left out. `alone` leaves out all but the reference readings."""
    covariates = Drifts.covariates(inputs, settings["covariates"])
    other_covariates = Drifts.covariates(inputs, settings["other_covariates"])
    notes = list(dict.fromkeys((*covariates.check(), *other_covariates.check())))
    layers = [] if alone else _other_layers(inputs)
    counts = np.zeros((len(layers), len(inputs.steps)), int)
    for number, layer in enumerate(layers):
        counts[number] = [len(layer.points(step)) for step in range(len(inputs.steps))]
    most = settings["most_pixels"] or _affordable_points(inputs, counts)

    reference = Variable.of(inputs.reference_layer, inputs.reference, covariates)
    variables = [reference]
    for layer in layers:
        readings = _readings(inputs, layer, most)
        if len(readings) >= FEWEST_READINGS:
            variables.append(Variable.of(layer, readings, other_covariates))
        else:
            notes.append(f"{layer.name} is left out: it has under {FEWEST_READINGS} values.")
    for layer in covariates.layers:
        if layer not in reference.covariates.layers:
            notes.append(
                f"{layer.name} is left out: at the stations it is constant, or follows from the other covariates."
            )
    if counts.max(initial=0) > most:
        notes.append(f"Satellites are thinned to {most:,} values a step. Raise most_pixels, or use 'joint'.")
    return Data(inputs, tuple(variables), _loadings(inputs, settings, len(variables), alone)), notes


def _other_layers(inputs: Inputs) -> list[Layer]:
    mapped = set(inputs.reference.source)
    return [
        layer for layer in inputs.with_role("ground", "satellite") if layer.count and layer.name not in mapped
    ]


def _affordable_points(inputs: Inputs, counts: Integers) -> int:
    """How many values a step each layer may keep. `counts` has a row a layer and a column a step."""
    stations = np.bincount(inputs.reference.step, minlength=len(inputs.steps))
    most = _MOST_POINTS_A_STEP
    while most > _FEWEST_POINTS_A_STEP:
        rows = np.minimum(counts, most).sum(axis=0) + stations
        if (rows**3.0).sum() <= _MOST_WORK:
            break
        most = int(most * 0.9)
    return most


def _readings(inputs: Inputs, layer: Layer, most: int) -> Readings:
    if layer.source.role == "ground":
        return station_readings(layer, inputs.study.period.min_days)
    return satellite_readings(_thinned(inputs, layer, most))


def _thinned(inputs: Inputs, layer: Layer, most: int) -> Layer:
    """The pixels nearest the stations, which say most about how the two relate, and others at random."""
    sites = np.unique(inputs.xyz(inputs.reference.places), axis=0)[: most // 2]
    by_step = {}
    for step in layer.by_step:
        points = layer.points(step)
        if len(points) > most:
            places = Places(points.lon.astype(float), points.lat.astype(float), points.value)
            tree = KDTree(inputs.xyz(places), balanced_tree=False, compact_nodes=False)
            _, nearest = tree.query(sites)
            at_random = np.random.default_rng(step).choice(len(points), most - len(sites), replace=False)
            points = points.take(np.union1d(nearest, at_random))
        by_step[step] = points
    return replace(layer, by_step=by_step)


def _loadings(inputs: Inputs, settings: Mapping[str, Any], count: int, alone: bool) -> Floats:
    """K, with a row for each of `count` variables."""
    given = settings["loadings"]
    if not given or alone:
        return np.ones((count, 1)) if settings["state"] == "shared" else np.eye(count)
    if len(given) % count or np.linalg.matrix_rank(np.reshape(given, (count, -1))) < len(given) // count:
        raise SkyfuseError(
            f"{inputs.study.origin}, [dcm]: 'loadings' needs the same number of weights for each of the {count} "
            "variables, in independent columns."
        )
    return np.reshape(given, (count, -1))
