"""What `release` times. It is run as a script with either release's library, and prints the seconds as JSON."""

import gc
import json
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from time import perf_counter

from fusion_core import Fusion
from fusion_core.analysis import Analysis, open_study

_STEPS = range(10, 14)


def _seconds(work: Callable[[], object]) -> float:
    start = perf_counter()
    work()
    return perf_counter() - start


def _fitted(study: str) -> Fusion:
    # An earlier fit that is not yet collected would lend its satellites.
    gc.collect()
    fusion = Fusion(study, method="joint")
    fusion.coefficients()
    return fusion


def _a_step(analysis: Analysis) -> float:
    analysis.fit()
    return _seconds(lambda: [analysis.field(step) for step in _STEPS]) / len(_STEPS)


def _after_changes(path: str) -> dict[str, float]:
    study = open_study(path, "joint")
    first = Analysis(study)
    _a_step(first)
    variogram = first.fit().variogram
    held = {
        "nugget": variogram.nugget,
        "partial_sill": variogram.partial_sill,
        "range_km": 2 * variogram.range_km,
    }
    tuned = first.revised(study.with_options("joint", variogram=held))
    ground, *others = study.sources
    site = str(first.inputs().reference.site[0])
    fewer = first.revised(replace(study, sources=(replace(ground, exclude_sites=(site,)), *others)))
    return {"variogram": _a_step(tuned), "refit": _seconds(fewer.fit), "stations": _a_step(fewer)}


def main(croatia: str, large: str | None = None) -> None:
    warnings.simplefilter("ignore")
    # This also compiles the loops.
    Fusion("us-east-aod", method="joint").run()
    seconds = _after_changes(croatia)
    seconds["run"] = _seconds(_fitted(croatia).run)
    seconds["validate"] = _seconds(_fitted(croatia).validate)
    if large:
        seconds["national"] = _seconds(_fitted(large).validate)
    print(json.dumps(seconds))


if __name__ == "__main__":
    main(*sys.argv[1:])
