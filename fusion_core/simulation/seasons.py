"""Years of aerosol, month by month: sources and winds that follow the seasons."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fusion_core.simulation.plumes import transport
from fusion_core.simulation.scene import Scene
from fusion_core.simulation.weather import Climate
from fusion_core.support.arrays import Floats

_LIFETIME_DAYS = 1.2
# Long enough for a month's plumes to forget the wind of the month before.
_SETTLING_DAYS = 3
_MONTHLY_LOG_SD = 0.15
_YEARLY_LOG_SD = 0.08


@dataclass(frozen=True)
class SeasonalSource:
    patches: Sequence[tuple[float, float, float, float]]
    """Longitude, latitude, radius in kilometres and weight."""
    by_month: Sequence[float]
    """The optical depth that it builds up in still air where the weight is 1, from January on."""

    def emissions(self, scene: Scene, random: np.random.Generator) -> Floats:
        """A map for each month of whole years, of which some are hazier than others."""
        years = len(months(scene)) // 12
        anomaly = random.normal(0, _YEARLY_LOG_SD, (years, 1)) + random.normal(
            0, _MONTHLY_LOG_SD, (years, 12)
        )
        rates = np.exp(anomaly) * self.by_month / _LIFETIME_DAYS
        return rates.reshape(-1, 1, 1) * footprint(scene, self.patches)


def footprint(scene: Scene, patches: Sequence[tuple[float, float, float, float]]) -> Floats:
    """The sum of bell curves, each a longitude, latitude, radius in kilometres and weight."""
    return np.sum([weight * scene.patch(lon, lat, km) for lon, lat, km, weight in patches], axis=0)


def months(scene: Scene) -> list[slice]:
    """The days of each calendar month."""
    month = (scene.start + np.arange(scene.days).astype("timedelta64[D]")).astype("datetime64[M]")
    _, firsts, lengths = np.unique(month, return_index=True, return_counts=True)
    return [slice(first, first + length) for first, length in zip(firsts, lengths, strict=True)]


def monthly_load(
    scene: Scene,
    emissions: Floats,
    winds_km_per_day: Sequence[tuple[float, float]],
    random: np.random.Generator,
) -> Floats:
    """Each month's emissions, spread by eddies and by that calendar month's eastward and northward wind."""
    spells = replace(scene, days=len(emissions) * _SETTLING_DAYS)
    eddies = Climate((0, 0), eddy_wind_km_per_day=110).draw(spells, random)
    calendar_month = np.arange(spells.days) // _SETTLING_DAYS % 12
    east, north = np.array(winds_km_per_day, np.float32)[calendar_month].T[..., None, None]
    weather = replace(
        eddies,
        eastward_km_per_day=eddies.eastward_km_per_day + east,
        northward_km_per_day=eddies.northward_km_per_day + north,
    )
    daily = np.repeat(emissions.astype(np.float32), _SETTLING_DAYS, axis=0)
    return transport(spells, weather, daily, _LIFETIME_DAYS)[_SETTLING_DAYS - 1 :: _SETTLING_DAYS]
