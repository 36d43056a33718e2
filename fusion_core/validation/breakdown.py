"""Where and when the errors fall: Kalmus et al. 2022, section 3."""

from collections.abc import Callable, Iterator, Mapping
from math import cos, radians, sqrt
from typing import NamedTuple

import numpy as np
import pandas as pd

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.prepare import Inputs
from fusion_core.prepare.steps import Steps
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.hexagons import Hexagons, hexagons
from fusion_core.spatial.geometry.sphere import EARTH_RADIUS_KM
from fusion_core.support.arrays import Floats, Integers, Mask

FEWEST_YEARS = 3

_HEXAGON_KM = 240.0
_FEWEST_HEXAGONS = 80
_BINS = 10


class _Trend(NamedTuple):
    years: int
    slope: float = np.nan
    low: float = np.nan
    high: float = np.nan
    p_value: float = np.nan
    note: str = ""


def error_hexagons(grid: Grid) -> Hexagons:
    """Of the paper's size, or smaller where the region would hold too few.

    Hexagons whose centres are d apart each have the area sqrt(3) d² / 2.
    """
    _, centre_lat = grid.centre
    cell_km = grid.resolution * radians(EARTH_RADIUS_KM)
    area_km2 = grid.size * cell_km**2 * cos(radians(centre_lat))
    widest_km = sqrt(2 * area_km2 / (sqrt(3) * _FEWEST_HEXAGONS))
    return hexagons(grid, min(_HEXAGON_KM, widest_km))


def parts(rows: pd.DataFrame, steps: Steps) -> dict[str, Mask]:
    """All the rows, and for day-night steps those of the day and of the night."""
    day = rows["step"].to_numpy() % 2 == 1
    masks = {"all": np.ones(len(rows), bool)}
    if steps.solar:
        masks |= {"day": day, "night": ~day}
    return masks


def errors_by(by: str, rows: pd.DataFrame, values: Mapping[str, Floats], inputs: Inputs) -> pd.DataFrame:
    """The errors of each of `values`, the method's first, for each part of the day and each group."""
    if by not in _GROUPS:
        raise SkyfuseError(f"Errors cannot be grouped by '{by}'. {suggestion(by, _GROUPS)}")
    # A satellite has no part in the uncertainty that the method states.
    values = dict(list(values.items())[:1]) if by == "uncertainty" else values
    table = pd.concat(_summaries(by, rows, values, inputs), ignore_index=True)
    if by == "hexagon":
        centres = error_hexagons(inputs.grid)
        index = table[by].to_numpy(int)
        return table.assign(lon=(centres.lon[index] + 180) % 360 - 180, lat=centres.lat[index])
    return table


def _summaries(
    by: str, rows: pd.DataFrame, values: Mapping[str, Floats], inputs: Inputs
) -> Iterator[pd.DataFrame]:
    for part, within in parts(rows, inputs.steps).items():
        own = rows[within]
        group = _GROUPS[by](own, inputs) if len(own) else np.empty(0, int)
        for name, estimate in values.items():
            error = estimate[within] - own["observed"].to_numpy()
            table = _summary(pd.DataFrame({by: group, "error": error}).dropna(), by)
            yield table.assign(name=name, part=part)[["name", "part", *table.columns]]


def _summary(errors: pd.DataFrame, by: str) -> pd.DataFrame:
    groups = errors.assign(square=errors["error"] ** 2).groupby(by)
    table = groups["error"].agg(n="size", bias="mean", sd="std")
    return table.assign(rmse=np.sqrt(groups["square"].mean())).reset_index()


def _middles(rows: pd.DataFrame, inputs: Inputs) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(inputs.steps.middles[rows["step"].to_numpy()])


def _percentile(values: pd.Series) -> Floats:
    """The middle of the tenth that each value is in. Equal values stay together."""
    share = (values.rank().to_numpy() - 0.5) / len(values)
    return (np.floor(share * _BINS) + 0.5) * 100 / _BINS


def _elevation_band(rows: pd.DataFrame, inputs: Inputs) -> Floats:
    """The middle of a band of round width: equal counts would hide the few stations on mountains."""
    metres = rows["elevation"]
    relief = metres.max() - metres.min()
    width = next((width for width in (10, 25, 50, 100, 250) if relief <= _BINS * width), 500)
    return (np.floor(metres.to_numpy() / width) + 0.5) * width


def _stated_sd(rows: pd.DataFrame, inputs: Inputs) -> Floats:
    """The root mean square of the stated sd in each tenth of it, which that tenth's RMSE should equal."""
    sd = rows["sd_with_error"]
    mean_variance = (sd**2).groupby(_percentile(sd)).transform("mean")
    return np.sqrt(mean_variance.to_numpy())


def _hexagon(rows: pd.DataFrame, inputs: Inputs) -> Integers:
    return error_hexagons(inputs.grid).containing(rows["lon"].to_numpy(), rows["lat"].to_numpy())


_GROUPS: dict[str, Callable[[pd.DataFrame, Inputs], np.ndarray]] = {
    "hexagon": _hexagon,
    "month": lambda rows, inputs: _middles(rows, inputs).month.to_numpy(),
    "year": lambda rows, inputs: _middles(rows, inputs).year.to_numpy(),
    "percentile": lambda rows, inputs: _percentile(rows["observed"]),
    "elevation": _elevation_band,
    "uncertainty": _stated_sd,
}


def full_years(inputs: Inputs) -> range:
    """The calendar years that the period covers whole. Part of a year would pass a season off as a trend."""
    start = inputs.study.period.start
    end = inputs.study.period.end
    first = start.year if (start.month, start.day) == (1, 1) else start.year + 1
    last = end.year if (end.month, end.day) == (12, 31) else end.year - 1
    return range(first, last + 1)


def bias_trends(annual: pd.DataFrame, years: range) -> pd.DataFrame:
    """Kalmus et al. 2022, section 3.5: Theil-Sen slope a year, its 95% interval, and the Mann-Kendall test.

    The slope is the median of (bias_j - bias_i) / (year_j - year_i) over all pairs of years.
    """
    trends = []
    for (name, part), own in annual.groupby(["name", "part"], sort=False):
        trend = _trend(own[own["year"].isin(years)])
        trends.append({"name": name, "part": part, **trend._asdict()})
    return pd.DataFrame(trends, columns=["name", "part", *_Trend._fields])


def _trend(annual: pd.DataFrame) -> _Trend:
    if len(annual) < FEWEST_YEARS:
        note = f"A trend needs {FEWEST_YEARS} full calendar years with readings; this has {len(annual)}."
        return _Trend(len(annual), note=note)
    # It takes longer to import than all the rest of SciPy that is used.
    from scipy import stats

    year = annual["year"].to_numpy(float)
    bias = annual["bias"].to_numpy()
    line = stats.theilslopes(bias, year)
    # Mann and Kendall's test is that of Kendall's tau against time.
    p_value = stats.kendalltau(year, bias).pvalue
    return _Trend(len(annual), line.slope, line.low_slope, line.high_slope, p_value)
