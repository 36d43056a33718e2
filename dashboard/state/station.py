"""One station through time."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dashboard.state.frame import station_readings
from dashboard.state.units import ShownUnits
from fusion_core.analysis import Analysis
from fusion_core.faults import screen
from fusion_core.prepare import Places
from fusion_core.support.arrays import Floats
from fusion_core.support.progress import Progress, tracked
from fusion_core.validation import Validation


@dataclass(frozen=True, eq=False)
class StationSeries:
    source: str
    site: str
    off: bool
    lon: float
    lat: float
    rows: pd.DataFrame
    """A row a step: time, observed, and the estimate and sd_with_error made without this station."""
    satellites: dict[str, Floats]
    suspected: bool = False
    """Whether the screening found a fault in it."""

    def in_units(self, units: ShownUnits) -> "StationSeries":
        """From the study's."""
        rows = self.rows.assign(
            observed=units.value(self.rows["observed"].to_numpy(float)),
            estimate=units.value(self.rows["estimate"].to_numpy(float)),
            sd_with_error=units.difference(self.rows["sd_with_error"].to_numpy(float)),
        )
        satellites = {name: units.value(values) for name, values in self.satellites.items()}
        return replace(self, rows=rows, satellites=satellites)


def station_series(
    analysis: Analysis, validation: Validation | None, source: str, site: str, progress: Progress
) -> StationSeries | None:
    inputs = analysis.inputs()
    readings = station_readings(inputs)
    own = readings[(readings["source"] == source) & (readings["site"] == site)].set_index("step")
    if own.empty:
        return None
    place = Places(*(own[name].to_numpy()[:1] for name in ("lon", "lat", "elevation")))
    steps = inputs.steps
    rows = pd.DataFrame({"time": steps.middles})
    rows["observed"] = own["value"]
    off = bool(own["off"].any())
    unseen = _predicted(analysis, own, place, progress) if off else _held_out(validation, source, site)
    rows = rows.join(unseen[["estimate", "sd_with_error"]])
    satellites = {
        layer.name: np.concatenate([layer.sample(step, place.lon, place.lat) for step in range(len(steps))])
        for layer in inputs.with_role("satellite")
        if layer.quantity == inputs.study.quantity
    }
    faults = screen(inputs).table
    suspected = bool(((faults["source"] == source) & (faults["site"] == site)).any())
    return StationSeries(
        source, site, off, float(place.lon[0]), float(place.lat[0]), rows, satellites, suspected
    )


def _held_out(validation: Validation | None, source: str, site: str) -> pd.DataFrame:
    if validation is None:
        return pd.DataFrame({"estimate": [], "sd_with_error": []})
    rows = validation.rows
    return rows[(rows["source"] == source) & (rows["site"] == site)].set_index("step")


def _predicted(analysis: Analysis, own: pd.DataFrame, place: Places, progress: Progress) -> pd.DataFrame:
    """A station that is switched off is unseen already, so the fit itself predicts it."""
    fit = analysis.fit()
    parts = [fit.predict(step, place) for step in tracked(own.index.tolist(), "Predicting", progress)]
    mean, variance = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("mean", "variance")
    )
    estimate, sd = fit.inputs.transform.back(mean, variance)
    return pd.DataFrame(
        {"estimate": estimate, "sd_with_error": np.hypot(sd, own["error"].fillna(0))}, own.index
    )
