"""`joint` against `ok` on seeded simulations of many shapes: `python -m benchmarks.sweep [FIRST_SEED LAST_SEED]`.

Both are fitted to some sites, and scored on the readings of 150 others.
"""

import sys
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fusion_core import Fusion

_UNSEEN_SITES = 150
_MOST_READINGS = 30_000
_STEPS_SCORED = 40
_WAVES = 60


@dataclass(frozen=True)
class Shape:
    steps: int
    sites: int
    margin: str
    """`normal`, `skewed` (lognormal), or `zeros` (dry more than half of the time)."""
    satellite: str
    """`none`, `useless`, or `good`. It is known only at the sites."""
    seed: int = 0
    smooth: bool = False
    """A Gaussian covariance with little nugget, in place of an exponential one."""

    @classmethod
    def drawn(cls, seed: int) -> "Shape":
        random = np.random.default_rng(seed)
        while True:
            steps, sites = (round(np.exp(random.uniform(np.log(low), np.log(2000)))) for low in (1, 5))
            if steps * sites <= _MOST_READINGS:
                margin = str(random.choice(["normal", "skewed", "zeros"]))
                return cls(steps, sites, margin, str(random.choice(["none", "useless", "good"])), seed)


def squared_errors(shape: Shape) -> dict[str, float]:
    """Each method's mean squared error."""
    random = np.random.default_rng([1, shape.seed])
    places = random.uniform((10, 40), (14, 43), (shape.sites + _UNSEEN_SITES, 2)).round(4)
    truth = _truth(shape, places, random)
    table = pd.DataFrame(
        {
            "site": np.tile([f"S{number}" for number in range(len(places))], shape.steps),
            "lon": np.tile(places[:, 0], shape.steps),
            "lat": np.tile(places[:, 1], shape.steps),
            "time": np.repeat(pd.date_range("2010-01-01", periods=shape.steps), len(places)),
            "value": truth.ravel(),
        }
    )
    fitted = np.tile(np.arange(len(places)) < shape.sites, shape.steps)
    data = {"Stations": table[fitted]}
    sources = [{"name": "Stations", "role": "ground"}]
    if shape.satellite != "none":
        signal = truth if shape.satellite == "good" else _truth(shape, places, random)
        seen = 0.7 * signal + truth.std() * (
            0.3 * random.normal(size=len(places)) + 0.4 * random.normal(size=truth.shape)
        )
        data["Satellite"] = table.assign(value=seen.ravel()).drop(columns="site")[
            random.random(truth.size) < 0.7
        ]
        sources.append({"name": "Satellite", "role": "satellite"})
    study = {
        "quantity": "haze",
        "units": "1",
        "region": {"west": 10, "east": 14, "south": 40, "north": 43, "resolution": 0.1},
        "period": {"start": table.time.min().date(), "end": table.time.max().date(), "step": "day"},
        "source": sources,
    }
    unseen = table[~fitted & table.time.isin(table.time.unique()[:: 1 + shape.steps // _STEPS_SCORED])]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = {name: Fusion(study, method=name, data=data).predict(unseen) for name in ("joint", "ok")}
    return {name: float(np.mean((own["estimate"] - own["value"]) ** 2)) for name, own in found.items()}


def ratio(shape: Shape) -> float:
    """The RMSE of `joint` over that of `ok`."""
    errors = squared_errors(shape)
    return float(np.sqrt(errors["joint"] / errors["ok"]))


def _truth(shape: Shape, places: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """By step and place: a persistent field, weather that carries over, a level and a nugget."""

    def field(range_degrees: float) -> np.ndarray:
        # Waves with Cauchy-distributed frequencies have an exponential covariance.
        frequencies = random.normal(size=(2, _WAVES)) / range_degrees
        frequencies /= 1 if shape.smooth else np.abs(random.normal(size=_WAVES))
        return np.sqrt(2 / _WAVES) * np.cos(places @ frequencies + random.uniform(0, 2 * np.pi, _WAVES)).sum(
            axis=1
        )

    reach, persistence, nugget = random.uniform(0.3, 2), random.uniform(0, 0.8), random.uniform(0.1, 0.5)
    nugget /= 5 if shape.smooth else 1
    lasting = random.uniform(0, 1) * field(reach)
    weather, steps = field(reach), []
    for _ in range(shape.steps):
        weather = persistence * weather + np.sqrt(1 - persistence**2) * field(reach)
        steps.append(lasting + weather + 0.5 * random.normal() + nugget * random.normal(size=len(places)))
    latent = np.array(steps)
    if shape.margin == "zeros":
        return np.maximum(latent - np.quantile(latent, 0.6), 0) ** 1.5
    return np.exp(0.6 * latent) if shape.margin == "skewed" else latent


if __name__ == "__main__":
    first, last = map(int, sys.argv[1:] or (0, 47))
    for shape in map(Shape.drawn, range(first, last + 1)):
        print(f"{ratio(shape):.3f} {shape}", flush=True)
