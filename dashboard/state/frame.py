"""The maps of one step, ready to draw."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dashboard.state.anomalies import MapRecord
from dashboard.state.areas import shown_cells
from dashboard.state.colouring import Colouring
from dashboard.state.look import Look
from dashboard.state.map_catalogue import (
    MapKind,
    Scale,
    available_maps,
    default_keys,
    scale_for,
    value_samples,
)
from dashboard.state.pin import CHANGE, PINNED, Pin
from dashboard.state.units import ShownUnits, shown_units
from fusion_core.analysis import Analysis
from fusion_core.decisions.areas import Area
from fusion_core.faults import outcome, screen, suspect_sites
from fusion_core.fitting import vet
from fusion_core.outputs.field import Field
from fusion_core.prepare import Inputs
from fusion_core.support.arrays import Floats, Mask

_MOST_PIXELS_A_SIDE = 1000

Box = tuple[float, float, float, float]
"""Left, right, bottom and top."""


@dataclass(frozen=True)
class Viewing(Look):
    """How a result is looked at, as opposed to what it is."""

    step: int | None = None
    """None until a person picks one."""
    maps: tuple[str, ...] = ()
    only: tuple[str, ...] = ()
    """The maps of a chapter in a presentation, in place of all others."""
    zoom: Box | None = None
    """Where a slide starts, in the map's coordinates. The browser pans and zooms on without changing it."""
    pin: Pin | None = None
    mask: Area | None = None
    """Only the cells inside it are shown."""


@dataclass(frozen=True, eq=False)
class Tile:
    key: str
    kind: MapKind
    image: Floats
    scale: Scale
    caption: str
    units: str = ""
    """The symbol of the units that `image` and `scale` are in. Empty for a pure number."""
    anomaly: bool = False
    """Whether `image` is the map less its mean over the period."""
    hatched: Mask | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    analysis: Analysis
    untuned: Analysis
    viewing: Viewing
    step: int
    tiles: tuple[Tile, ...]
    offered: Mapping[str, str]
    """The title of each map that a tile could show."""
    stations: pd.DataFrame
    """Every site, with its reading in this step (or NaN) and whether it is switched off.

    `reason` says why it is suspected, if it is, and `set_aside` whether this step's reading is. `shade` colours
    it on the map of the estimate: the reading, or its anomaly.
    """
    field: Field
    """The estimate and its sd in the study's units, whether or not a tile shows them."""
    awaited: tuple[MapRecord, ...] = ()
    """The maps whose means must be computed before the anomalies that were asked for can be shown."""

    @property
    def units(self) -> ShownUnits:
        """Converts the analysis' numbers to the shown units, which tiles and stations are in already."""
        return shown_units(self.analysis.study, self.viewing.units)


def make_frame(analysis: Analysis, untuned: Analysis, viewing: Viewing) -> Frame:
    """Scales come from `untuned`, so that they stay put while the variogram is tuned."""
    inputs = analysis.inputs()
    kinds = available_maps(analysis)
    step = shown_step(inputs, viewing)
    keys = default_keys(kinds, inputs)
    if viewing.pin and viewing.pin.result.analysis is not analysis and (pinned := viewing.pin.maps(analysis)):
        kinds = kinds | pinned
        keys = (*keys[:-4], PINNED, CHANGE, *keys[-2:])
    if viewing.only:
        keys = tuple(key for key in viewing.only if key in kinds) or keys
    elif len(viewing.maps) == len(keys):
        keys = tuple(
            key if key in kinds else default for key, default in zip(viewing.maps, keys, strict=True)
        )
    colouring = Colouring(analysis, {key: kinds[key] for key in keys}, viewing, viewing.pin)
    tiles = tuple(_tile(key, kinds[key], inputs, step, viewing, untuned, colouring) for key in keys)
    offered = {key: kind.title for key, kind in kinds.items()}
    stations = colouring.stations(_stations(inputs, step))
    return Frame(
        analysis, untuned, viewing, step, tiles, offered, stations, analysis.field(step), colouring.awaited
    )


def shown_step(inputs: Inputs, viewing: Viewing) -> int:
    return fullest_step(inputs) if viewing.step is None else min(viewing.step, len(inputs.steps) - 1)


def fullest_step(inputs: Inputs) -> int:
    """The step in which the readings and each satellite come nearest to their most."""

    def compute() -> int:
        steps = range(len(inputs.steps))
        counts = [np.bincount(inputs.reference.step, minlength=len(steps))]
        counts += [
            np.array([len(layer.rows(step)) for step in steps]) for layer in inputs.with_role("satellite")
        ]
        return int(np.argmax(np.sum([np.sqrt(each / max(1, each.max())) for each in counts], axis=0)))

    return inputs.memo.get("fullest step", compute)


def _tile(
    key: str,
    kind: MapKind,
    inputs: Inputs,
    step: int,
    viewing: Viewing,
    untuned: Analysis,
    colouring: Colouring,
) -> Tile:
    values = colouring.values(key, kind.values(step).reshape(inputs.grid.shape))
    if shown := shown_cells(inputs, viewing.land_only, viewing.mask):
        caption = _caption(kind, values[shown.cells])
        values = np.where(shown.cells, values, np.nan)
    else:
        caption = _caption(kind, values)
    hatched = untuned.extrapolated(step) & np.isfinite(values) if kind.is_hatched else None
    stride = -(-max(values.shape) // _MOST_PIXELS_A_SIDE)
    if key == CHANGE:
        scale = scale_for(kind, [kind.values(step)], inputs.study.quantity)
    else:
        scale = map_scale(key, kind, untuned, step if viewing.scale_each_step else None)
    image = values[::stride, ::stride].astype(np.float32)
    scale = colouring.scale(key, scale, image)
    return Tile(key, kind, image, scale, caption, colouring.symbol(key), colouring.is_anomaly(key), hatched)


def map_scale(key: str, kind: MapKind, untuned: Analysis, step: int | None = None) -> Scale:
    inputs = untuned.inputs()

    def compute() -> Scale:
        if kind.scale == "value":
            samples = value_samples(inputs, None if step is None else [step])
        else:
            steps = {fullest_step(inputs), len(inputs.steps) // 2} if step is None else {step}
            samples = [available_maps(untuned)[key].values(each) for each in steps]
        return scale_for(kind, samples, inputs.study.quantity)

    return untuned.memo.get(("scale", kind.scale if kind.scale == "value" else key, step), compute)


def _caption(kind: MapKind, values: Floats) -> str:
    seen = values[np.isfinite(values)]
    if not len(seen):
        return "no data"
    if kind.has_gaps:
        return f"{len(seen) / values.size:.0%} covered"
    if kind.scale == "difference":
        return f"RMS {np.sqrt(np.mean(seen**2)):.3g}"
    mean = seen.mean()
    return f"mean {mean:.4g}" if abs(mean) >= 100 else f"mean {mean:.3g}"


def _stations(inputs: Inputs, step: int) -> pd.DataFrame:
    readings = station_readings(inputs)
    sites = inputs.memo.get("sites", lambda: _sites(inputs))
    now = readings.loc[readings["step"] == step, ["source", "site", "value", "set_aside"]]
    stations = sites.merge(now, how="left", on=["source", "site"])
    return stations.assign(set_aside=stations["set_aside"].eq(True))


def _sites(inputs: Inputs) -> pd.DataFrame:
    sites = station_readings(inputs).drop_duplicates(["source", "site"]).drop(columns=["value", "set_aside"])
    suspects = suspect_sites(screen(inputs).table)
    reasons = {
        (site.source, site.site): f"{site.reason}: {outcome(site.set_aside, site.on_map)}"
        for site in suspects.itertuples()
    }
    return sites.assign(
        reason=[reasons.get(key, "") for key in zip(sites["source"], sites["site"], strict=True)]
    )


def station_readings(inputs: Inputs) -> pd.DataFrame:
    """Each station's calibrated step means, marked if switched `off` or `set_aside`. Empty with no stations."""

    def compute() -> pd.DataFrame:
        on = vet(inputs).inputs.reference if inputs.has_stations else inputs.switched_off
        suspect = screen(inputs).doubtful if inputs.has_stations else False
        parts = [
            on.to_frame().assign(off=False, set_aside=suspect),
            inputs.switched_off.to_frame().assign(off=True, set_aside=False),
        ]
        frame = pd.concat(parts, ignore_index=True)
        return frame.assign(lon=inputs.grid.unwrap(frame["lon"].to_numpy()))

    return inputs.memo.get("station readings", compute)
