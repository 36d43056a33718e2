"""`dcm` at the size of Fassò et al. 2009, against the dense algebra that one of their iterations needs."""

from dataclasses import replace
from datetime import date
from time import perf_counter

import numpy as np

from benchmarks.timing import Row, best_time
from fusion_core.analysis import Analysis, open_study

_SITES, _DAYS = 1241, 214


def measure() -> list[Row]:
    study = open_study("po-valley-pm10")
    analysis = Analysis(
        replace(study, period=replace(study.period, start=date(2006, 3, 1), end=date(2006, 9, 30)))
    )
    start = perf_counter()
    analysis.fit().details()
    seconds = perf_counter() - start
    matrix = np.random.default_rng(0).normal(size=(_SITES, _SITES))
    # Keeping the missing rows, an iteration inverts a matrix of all the sites for every day.
    peer = 100 * _DAYS * best_time(lambda: np.linalg.inv(matrix), 3)
    return [
        Row(
            "1,241 sites and 214 days, with standard errors (aim: 180 s)",
            "The inversions alone of 100 plain EM iterations",
            seconds,
            peer,
            5,
        )
    ]
