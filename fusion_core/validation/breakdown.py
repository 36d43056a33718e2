"""Where and when the errors fall: Kalmus et al. 2022, section 3."""

from collections.abc import Callable, Iterator, Mapping
from math import cos, radians, sqrt

import numpy as np
import pandas as pd

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.prepare import Inputs
from fusion_core.prepare.steps import Steps
from fusion_core.spatial.geometry.grid import Grid
from fusion_core.spatial.geometry.hexagons import Hexagons, hexagons
from fusion_core.spatial.geometry.sphere import EARTH_RADIUS_KM
from fusion_core.support.arrays import Floats, Mask

FEWEST_YEARS = 3

_HEXAGON_KM = 240.0
_FEWEST_HEXAGONS = 80
_BINS = 10
_TREND_COLUMNS = ["years", "slope", "low", "high", "p_value", "note"]


def error_hexagons(grid: Grid) -> Hexagons:
    """Of the paper's size, or smaller where the region would hold too few."""
    degree_km = radians(EARTH_RADIUS_KM)
    area_km2 = grid.size * (grid.resolution * degree_km) ** 2 * cos(radians(grid.centre[1]))
    return hexagons(grid, min(_HEXAGON_KM, sqrt(2 * area_km2 / (sqrt(3) * _FEWEST_HEXAGONS))))


def parts(rows: pd.DataFrame, steps: Steps) -> dict[str, Mask]:
    """All the rows, and for day-night steps those of the day and of the night."""
    day = rows["step"].to_numpy() % 2 == 1
    return {"all": np.ones(len(rows), bool)} | ({"day": day, "night": ~day} if steps.solar else {})


def errors_by(by: str, rows: pd.DataFrame, values: Mapping[str, Floats], inputs: Inputs) -> pd.DataFrame:
    """The errors of each of `values`, the method's first, for each part of the day and each group."""
    if by not in _GROUPS:
        raise SkyfuseError(f"Errors cannot be grouped by '{by}'. {suggestion(by, _GROUPS)}")
    # A satellite has no part in the uncertainty that the method states.
    values = dict(list(values.items())[:1]) if by == "uncertainty" else values
    table = pd.concat(_summaries(by, rows, values, inputs), ignore_index=True)
    if by == "hexagon":
        centres, index = error_hexagons(inputs.grid), table[by].to_numpy(int)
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
    return np.sqrt((sd**2).groupby(_percentile(sd)).transform("mean").to_numpy())


_GROUPS: dict[str, Callable[[pd.DataFrame, Inputs], np.ndarray]] = {
    "hexagon": lambda rows, inputs: error_hexagons(inputs.grid).containing(
        *rows[["lon", "lat"]].to_numpy().T
    ),
    "month": lambda rows, inputs: _middles(rows, inputs).month.to_numpy(),
    "year": lambda rows, inputs: _middles(rows, inputs).year.to_numpy(),
    "percentile": lambda rows, inputs: _percentile(rows["observed"]),
    "elevation": _elevation_band,
    "uncertainty": _stated_sd,
}


def full_years(inputs: Inputs) -> range:
    """The calendar years that the period covers whole. Part of a year would pass a season off as a trend."""
    start, end = inputs.study.period.start, inputs.study.period.end
    first = start.year + ((start.month, start.day) != (1, 1))
    return range(first, end.year + ((end.month, end.day) == (12, 31)))


def bias_trends(annual: pd.DataFrame, years: range) -> pd.DataFrame:
    """Kalmus et al. 2022, section 3.5: Theil-Sen slope a year, its 95% interval, and the Mann-Kendall test."""
    trends = [
        (*key, *_trend(own[own["year"].isin(years)]))
        for key, own in annual.groupby(["name", "part"], sort=False)
    ]
    return pd.DataFrame(trends, columns=["name", "part", *_TREND_COLUMNS])


def _trend(annual: pd.DataFrame) -> tuple[int, float, float, float, float, str]:
    if len(annual) < FEWEST_YEARS:
        note = f"A trend needs {FEWEST_YEARS} full calendar years with readings; this has {len(annual)}."
        return len(annual), np.nan, np.nan, np.nan, np.nan, note
    year, bias = annual["year"].to_numpy(float), annual["bias"].to_numpy()
    # It takes longer to import than all the rest of SciPy that is used.
    from scipy import stats

    slope, _, low, high = stats.theilslopes(bias, year)
    # Mann and Kendall's test is that of Kendall's tau against time.
    return len(annual), slope, low, high, stats.kendalltau(year, bias).pvalue, ""
