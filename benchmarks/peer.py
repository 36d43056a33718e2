"""`joint` against GPBoost's Vecchia approximation: on one scene, and on stations through time."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

import gpboost
import numpy as np
import pandas as pd

from benchmarks.timing import Row, real_cases
from fusion_core import Fusion
from fusion_core.analysis import open_study

_EVERY_SITE = 5


def measure() -> list[Row]:
    if not real_cases().is_dir():
        print(f"peer: skipped, since {real_cases()} is missing. Set SKYFUSE_TEST_DATA.")
        return []
    warnings.simplefilter("ignore")
    # This compiles the loops.
    Fusion("us-east-aod", method="joint").run()
    return [_scene(), _stations()]


def _scene() -> Row:
    """The benchmark of Heaton et al. 2019. GPBoost has a linear trend, 20 neighbours to fit and 60 to predict."""
    folder = real_cases() / "heaton-lst"
    test = pd.read_csv(folder / "test.csv")

    def peer() -> np.ndarray:
        train = pd.read_csv(folder / "train.csv")
        places, targets = (table[["lon", "lat"]].to_numpy() for table in (train, test))
        terms, wanted = (
            np.column_stack([np.ones(len(xy)), xy - places.mean(axis=0)]) for xy in (places, targets)
        )
        model = gpboost.GPModel(
            gp_coords=places, cov_function="exponential", gp_approx="vecchia", num_neighbors=20
        )
        model.fit(train["lst"].to_numpy(), X=terms)
        model.set_prediction_data(num_neighbors_pred=60)
        return model.predict(gp_coords_pred=targets, X_pred=wanted, predict_var=True)["mu"]

    task = "`joint` on a scene of 105,569 pixels, fitted and predicted"
    return _row(task, lambda: Fusion(folder).predict(test)["estimate"], peer, test["observed"])


def _stations() -> Row:
    """A year of German PM10, at every fifth site. GPBoost has an exponential covariance in space and time."""
    folder = real_cases() / "germany-pm10"
    readings = pd.read_csv(folder / "stations.csv", parse_dates=["date"]).query("pm10 > 0")
    unseen = tuple(sorted(readings["site"].unique())[::_EVERY_SITE])
    is_unseen = readings["site"].isin(unseen)
    train, test = readings[~is_unseen], readings[is_unseen]
    study = open_study(folder, "joint")
    study = replace(study, sources=(replace(study.sources[0], exclude_sites=unseen),))

    def coordinates(table: pd.DataFrame) -> np.ndarray:
        east = table["lon"] * np.cos(np.radians(readings["lat"].mean()))
        return np.column_stack([table["date"].dt.dayofyear, east, table["lat"]])

    def peer() -> np.ndarray:
        model = gpboost.GPModel(
            gp_coords=coordinates(train),
            cov_function="matern_space_time",
            cov_fct_shape=0.5,
            gp_approx="vecchia",
            num_neighbors=25,
        )
        model.fit(np.log(train["pm10"].to_numpy()), X=np.ones((len(train), 1)))
        found = model.predict(
            gp_coords_pred=coordinates(test), X_pred=np.ones((len(test), 1)), predict_var=True
        )
        return np.exp(found["mu"] + found["var"] / 2)

    def ours() -> np.ndarray:
        return Fusion(study).predict(test.rename(columns={"date": "time"}))["estimate"]

    return _row(f"`joint` on {len(train):,} daily readings, fitted and predicted", ours, peer, test["pm10"])


def _row(
    task: str, ours: Callable[[], np.ndarray], peer: Callable[[], np.ndarray], observed: pd.Series
) -> Row:
    seconds, rmse = [], []
    for work in (ours, peer):
        start = perf_counter()
        rmse.append(np.sqrt(np.mean((work() - observed) ** 2)))
        seconds.append(perf_counter() - start)
    return Row(f"{task} (RMSE {rmse[0]:.2f})", f"GPBoost (RMSE {rmse[1]:.2f})", *seconds, 4)
