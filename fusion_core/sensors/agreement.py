"""Satellites against the stations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fusion_core.prepare import Inputs, Layer
from fusion_core.prepare.matchups import MatchupRule, matchups
from fusion_core.support.arrays import Floats
from fusion_core.support.groups import ALL_YEAR, EVERYWHERE, Season, Subregion
from fusion_core.validation.scores import Score, score

# MODIS's envelope over land, which the field also uses to compare other aerosol products.
_DEFAULT_ENVELOPES = {"aod": (0.05, 0.15)}


def paired(inputs: Inputs, satellite: Layer, rule: MatchupRule) -> pd.DataFrame:
    """The satellite's matchups with every ground source of the study's quantity."""
    ground = [layer for layer in inputs.with_role("ground") if layer.quantity == inputs.study.quantity]

    def compute() -> pd.DataFrame:
        parts = [matchups(satellite, layer, rule, inputs.study.period.min_days) for layer in ground]
        return pd.concat(parts, ignore_index=True)

    return inputs.memo.get(("matchups", satellite, rule), compute)


def envelope(satellite: Layer) -> tuple[float, float] | None:
    """The expected error: an absolute part, and a share of the station's value."""
    return satellite.any_rows.expected_error or _DEFAULT_ENVELOPES.get(satellite.quantity)


def within_envelope(pairs: pd.DataFrame, expected: tuple[float, float]) -> float:
    """The share of matchups in which the satellite is within its expected error of the station."""
    if not len(pairs):
        return np.nan
    ground = pairs["ground"].to_numpy()
    error = pairs["satellite"].to_numpy() - ground
    return float(np.mean(np.abs(error) <= half_width(ground, expected)))


def half_width(ground: Floats, expected: tuple[float, float]) -> Floats:
    """Of the envelope ±(absolute + relative |ground|)."""
    absolute, relative = expected
    return absolute + relative * np.abs(ground)


def agreement(
    pairs: pd.DataFrame, subregions: Sequence[Subregion], seasons: Sequence[Season]
) -> dict[tuple[Subregion, Season], Score]:
    """As in Table 2 of Chatterjee et al. 2010, with totals under `EVERYWHERE` and `ALL_YEAR`."""
    lon = pairs["lon"].to_numpy()
    lat = pairs["lat"].to_numpy()
    time = pairs["time"].to_numpy()
    ground = pairs["ground"].to_numpy()
    satellite = pairs["satellite"].to_numpy()
    scores = {}
    for subregion in (*subregions, EVERYWHERE):
        for season in (*seasons, ALL_YEAR):
            these = subregion.holds(lon, lat) & season.holds(time)
            scores[subregion, season] = score(season.name, ground[these], satellite[these])
    return scores
