"""`joint` on the benchmark of Heaton et al. 2019, against GPBoost's Vecchia approximation."""

from time import perf_counter

import gpboost
import numpy as np
import pandas as pd

from benchmarks.timing import Row, real_cases
from fusion_core import Fusion


def _peer(train: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
    """A linear trend and an exponential covariance, with 20 neighbours to fit and 60 to predict."""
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


def measure() -> list[Row]:
    folder = real_cases() / "heaton-lst"
    if not folder.is_dir():
        print(f"heaton: skipped, since {folder} is missing. Set SKYFUSE_TEST_DATA.")
        return []
    test, seconds = pd.read_csv(folder / "test.csv"), []
    for name, work in (
        ("joint", lambda: Fusion(folder).predict(test)["estimate"]),
        ("GPBoost", lambda: _peer(pd.read_csv(folder / "train.csv"), test)),
    ):
        start = perf_counter()
        print(f"heaton: {name} has an RMSE of {np.sqrt(np.mean((work() - test['observed']) ** 2)):.2f}")
        seconds.append(perf_counter() - start)
    return [Row("`joint` on 105,569 pixels, fitted and predicted", "GPBoost", *seconds, 4)]
