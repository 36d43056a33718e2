"""Pairs of what a satellite and a station saw at about the same place and time."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import cKDTree

from fusion_core.observations import Observations
from fusion_core.prepare.layer import Layer
from fusion_core.prepare.sampling import KM_PER_DEGREE, SAME_PLACE_KM, near, place_codes
from fusion_core.spatial.geometry.sphere import local_xyz, wrap_longitude
from fusion_core.support.arrays import Floats, Integers

# One pass crosses any window in a few minutes, and the next comes an orbit later.
_NEW_PASS_SECONDS = 15 * 60
_SITE_KEY = 2**36
_COLUMNS = ("place", "step", "seconds", "span", "satellite", "pixel_lon", "pixel_lat")


@dataclass(frozen=True)
class MatchupRule:
    """`box`: the mean in a box of `size` degrees (Chatterjee et al. 2010, section 3.1).

    `pixels`: the mean of `size` by `size` pixels (Zou et al. 2020).
    `nearest`: the nearest footprint within `size` km, against the nearest reading (Kalmus et al. 2022).
    """

    kind: str
    size: float
    minutes: float


RULES = {
    "box": MatchupRule("box", 0.5, 30),
    "pixels": MatchupRule("pixels", 5, 30),
    "nearest": MatchupRule("nearest", 100, 60),
}


def matchups(satellite: Layer, ground: Layer, rule: MatchupRule, min_days: int = 1) -> pd.DataFrame:
    """A row an overpass and station: site, lon, lat, elevation, step, time, ground, satellite, pixel_lon, pixel_lat.

    Where either side is a mean over some span, the other is averaged over that span, and a station needs
    `min_days` readings in it.
    """
    stations = _Stations(ground)
    passes = _passes(satellite, stations.sites, rule)
    place, seconds = passes["place"].to_numpy(int), passes["seconds"].to_numpy(np.int64)
    span = np.maximum(passes["span"].to_numpy(np.int64), stations.longest_span)
    means = bool(satellite.duration or ground.duration)
    reach = span // 2 if means else np.full(len(span), int(60 * rule.minutes))
    first, last = stations.between(place, seconds - reach, seconds + reach - int(means))
    enough = last - first >= (min_days if passes["span"].max() > max(86_400, stations.longest_span) else 1)
    if rule.kind == "nearest" and not means:
        first = stations.nearest(place, seconds)
        last = first + 1
    pairs = (
        stations.sites.iloc[place]
        .reset_index(drop=True)
        .join(passes.drop(columns=["place", "seconds", "span"]))
    )
    pairs = pairs.assign(time=seconds.astype("datetime64[s]"), ground=stations.mean(first, last))
    return pairs[enough].reset_index(drop=True)


def at_overpasses(ground: Layer, satellite: Layer, minutes: float) -> Layer:
    """Only the readings made when the satellite had a value in the half-degree box about the station."""
    sites = _Stations(ground).sites
    passes = _passes(satellite, sites, RULES["box"])
    seen = np.sort(passes["place"].to_numpy(np.int64) * _SITE_KEY + passes["seconds"].to_numpy(np.int64))
    codes, kept = place_codes(sites["lon"].to_numpy(), sites["lat"].to_numpy()), {}
    for step, rows in ground.by_step.items():
        key = np.searchsorted(codes, place_codes(rows.lon, rows.lat)) * _SITE_KEY + _middles(rows)[0]
        before, after = (
            np.searchsorted(seen, key - 60 * minutes),
            np.searchsorted(seen, key + 60 * minutes, "right"),
        )
        kept[step] = rows.take(after > before)
    return ground.keeping(kept, f"not at an overpass of {satellite.name}")


class _Stations:
    """A ground source's readings, ordered by place and then by time."""

    def __init__(self, layer: Layer) -> None:
        parts = list(layer.by_step.values()) or [layer.any_rows]
        rows = Observations.concatenate(parts)
        seconds, span = (np.concatenate(column) for column in zip(*map(_middles, parts), strict=True))
        _, first, place = np.unique(place_codes(rows.lon, rows.lat), return_index=True, return_inverse=True)
        one = rows.take(first)
        columns = {"lon": one.lon.astype(float), "lat": one.lat.astype(float)}
        columns["elevation"] = np.full(len(one), np.nan) if one.elevation is None else one.elevation
        self.sites = pd.DataFrame(columns).assign(site="" if one.site is None else one.site)
        self.longest_span = int(span.max(initial=0))
        order = np.argsort(key := place * _SITE_KEY + seconds)
        self._keys, self._sums = key[order], np.concatenate([[0], np.cumsum(rows.value[order])])

    def between(self, place: Integers, start: Integers, end: Integers) -> tuple[Integers, Integers]:
        base = place * _SITE_KEY
        return np.searchsorted(self._keys, base + start), np.searchsorted(self._keys, base + end, "right")

    def nearest(self, place: Integers, seconds: Integers) -> Integers:
        key = place * _SITE_KEY + seconds
        after = np.searchsorted(self._keys, key).clip(0, len(self._keys) - 1)
        before = np.maximum(after - 1, 0)
        return np.where(abs(self._keys[before] - key) <= abs(self._keys[after] - key), before, after)

    def mean(self, first: Integers, last: Integers) -> Floats:
        return (self._sums[last] - self._sums[first]) / np.maximum(1, last - first)


def _middles(rows: Observations) -> tuple[Integers, Integers]:
    """The middle of each value's span, and its length, in seconds."""
    time = np.zeros(len(rows), "datetime64[s]") if rows.time is None else rows.time
    if rows.duration is None:
        return time.astype("datetime64[s]").astype(np.int64), np.zeros(len(rows), np.int64)
    start = time.astype("datetime64[M]" if rows.duration.months else "datetime64[D]")
    end = start + (rows.duration.months or max(1, int(rows.duration.days)))
    first, last = (edge.astype("datetime64[s]").astype(np.int64) for edge in (start, end))
    return (first + last) // 2, last - first


def _passes(satellite: Layer, sites: pd.DataFrame, rule: MatchupRule) -> pd.DataFrame:
    lon, lat = sites["lon"].to_numpy(), sites["lat"].to_numpy()
    steps = sorted(satellite.by_step) if len(sites) else []
    parts = [_step_passes(satellite, step, lon, lat, rule) for step in steps]
    return (
        pd.concat(parts, ignore_index=True)
        if parts
        else pd.DataFrame({name: np.empty(0) for name in _COLUMNS})
    )


def _step_passes(satellite: Layer, step: int, lon: Floats, lat: Floats, rule: MatchupRule) -> pd.DataFrame:
    rows, pairs = _in_window(satellite, satellite.rows(step), lon, lat, rule)
    seconds, span = _middles(rows)
    pairs = pairs[np.lexsort((seconds[pairs["j"]], pairs["i"]))]
    place, row = pairs["i"], pairs["j"]
    columns = (place, np.full(len(row), step), seconds[row], span[row], rows.value[row])
    frame = pd.DataFrame(
        dict(zip(_COLUMNS, (*columns, satellite.grid.unwrap(rows.lon[row]), rows.lat[row]), strict=True))
    )
    which = np.cumsum(np.diff(place * _SITE_KEY + seconds[row], prepend=0) > _NEW_PASS_SECONDS)
    if rule.kind == "nearest":
        return frame.loc[pd.Series(pairs["v"]).groupby(which).idxmin()]
    return frame.groupby(which).mean().round({"seconds": 0}).astype({"step": int})


def _in_window(
    satellite: Layer, rows: Observations, lon: Floats, lat: Floats, rule: MatchupRule
) -> tuple[Observations, np.ndarray]:
    """Some of the rows, and the pairs of station `i` and row `j`, `v` km apart, that the rule admits."""
    grid = satellite.grid
    half_width, half_height = _half_sides(rows, lat, rule, grid.resolution)
    reach_km = (
        rule.size
        if rule.kind == "nearest"
        else float(np.hypot(half_width.max(), half_height)) * KM_PER_DEGREE
    )
    rows = near(rows, lon, lat, reach_km, grid)
    stations, pixels = (cKDTree(local_xyz(x, y, grid.centre)) for x, y in ((lon, lat), (rows.lon, rows.lat)))
    pairs = stations.sparse_distance_matrix(pixels, reach_km, output_type="ndarray")
    if rule.kind != "nearest":
        east, north = (
            wrap_longitude(rows.lon[pairs["j"]] - lon[pairs["i"]]),
            rows.lat[pairs["j"]] - lat[pairs["i"]],
        )
        pairs = pairs[(abs(east) <= half_width[pairs["i"]]) & (abs(north) <= half_height)]
    if not (rows.pixel_degrees or rows.footprint_km):
        # A table of values extracted at the sites is matched already, and neighbours' values do not belong.
        own = pairs["v"] <= SAME_PLACE_KM
        pairs = pairs[own | ~np.isin(pairs["i"], pairs["i"][own])]
    return rows, pairs


def _half_sides(rows: Observations, lat: Floats, rule: MatchupRule, cell: float) -> tuple[Floats, float]:
    """In degrees. A box is at least a pixel, so that a station always has the pixel that holds it."""
    height = rows.footprint_km / KM_PER_DEGREE if rows.footprint_km else 0.0
    width = height / np.maximum(0.05, np.cos(np.radians(lat)))
    if rows.pixel_degrees:
        width, height = np.full(len(lat), rows.pixel_degrees[0]), rows.pixel_degrees[1]
    if rule.kind == "pixels":
        return rule.size * np.where(height, width, cell) / 2, rule.size * (height or cell) / 2
    return np.maximum(rule.size, width) / 2, max(rule.size, height) / 2
