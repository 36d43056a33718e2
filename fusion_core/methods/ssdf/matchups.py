"""A sensor's values paired with station readings (Kalmus et al. 2022, section 2.4 and appendix A)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fusion_core.prepare import Inputs, Layer, Places
from fusion_core.prepare.covariates import elevation, elevation_layer
from fusion_core.prepare.matchups import RULES, matchups
from fusion_core.prepare.sampling import place_codes
from fusion_core.spatial.geometry.hexagons import Hexagons
from fusion_core.support.arrays import Floats, Integers, Mask


@dataclass(frozen=True, eq=False)
class Matchups:
    """A row for each pair of a satellite's value and a station's reading."""

    reading: Integers
    """The reference reading of the same station and step."""
    step: Integers
    site: Integers
    hexagon: Integers
    elevation_km: Floats
    """Of the footprint. Zero, as is the next, if the bias is not to vary with elevation."""
    above_station_km: Floats
    difference: Floats
    """Satellite minus station, in transformed units."""

    @classmethod
    def of(cls, inputs: Inputs, layer: Layer, hexagons: Hexagons, by_elevation: bool) -> "Matchups":
        """At the overpasses if all sources have instants, and otherwise between the steps' means."""
        timed = not layer.duration and not any(ground.duration for ground in _ground(inputs))
        pairs = _at_overpasses(inputs, layer) if timed else _of_step_means(inputs, layer)
        readings = inputs.reference
        terrain = elevation_layer(inputs)
        station_m = elevation(terrain, readings.places.take(pairs.reading))
        footprint_m = station_m
        if timed:
            unknown_height = np.full(len(pairs.lon), np.nan)
            footprint_m = elevation(terrain, Places(pairs.lon, pairs.lat, unknown_height))
        return cls(
            reading=pairs.reading,
            step=readings.step[pairs.reading],
            site=readings.site_numbers()[pairs.reading],
            hexagon=hexagons.containing(pairs.lon, pairs.lat),
            elevation_km=footprint_m / 1000 * by_elevation,
            above_station_km=(footprint_m - station_m) / 1000 * by_elevation,
            difference=inputs.transform.forward(pairs.satellite) - inputs.transform.forward(pairs.ground),
        )

    def heights(self, rows: Mask) -> Floats:
        """The two regressors of the bias in these rows: elevation, and height above the station."""
        return np.column_stack([self.elevation_km[rows], self.above_station_km[rows]])


class _Pairs(NamedTuple):
    """`lon` and `lat` are the footprint's."""

    reading: Integers
    lon: Floats
    lat: Floats
    satellite: Floats
    ground: Floats


def _ground(inputs: Inputs) -> list[Layer]:
    return [layer for layer in inputs.with_role("ground") if layer.quantity == inputs.study.quantity]


def _at_overpasses(inputs: Inputs, layer: Layer) -> _Pairs:
    readings = inputs.reference
    pairs = pd.concat([matchups(layer, ground, RULES["nearest"]) for ground in _ground(inputs)])
    pairs["code"] = place_codes(pairs["lon"].to_numpy(), pairs["lat"].to_numpy())
    keys = pd.DataFrame({"code": place_codes(readings.lon, readings.lat), "step": readings.step})
    keys = keys.drop_duplicates().reset_index(names="reading")
    pairs = pairs.merge(keys, on=["code", "step"])
    return _Pairs(
        reading=pairs["reading"].to_numpy(),
        lon=pairs["pixel_lon"].to_numpy(),
        lat=pairs["pixel_lat"].to_numpy(),
        satellite=pairs["satellite"].to_numpy(),
        ground=pairs["ground"].to_numpy(),
    )


def _of_step_means(inputs: Inputs, layer: Layer) -> _Pairs:
    readings = inputs.reference
    seen = inputs.seen_by(layer)
    rows = np.flatnonzero(np.isfinite(seen))
    return _Pairs(
        rows, readings.lon[rows], readings.lat[rows], satellite=seen[rows], ground=readings.value[rows]
    )
