"""The library's front door."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from fusion_core.analysis import Analysis, StudyLike, open_study
from fusion_core.decisions.area_mean import area_means
from fusion_core.decisions.areas import Area, AreaLike
from fusion_core.decisions.datasets import exceedance_dataset, simulation_dataset
from fusion_core.decisions.stations import next_stations
from fusion_core.errors import SkyfuseError, SkyfuseWarning
from fusion_core.experiments.comparison import Comparison, compare
from fusion_core.experiments.gap_check import check_gap_filling
from fusion_core.experiments.means import means
from fusion_core.experiments.thinning import DRAWS, SIZES, Thinning
from fusion_core.faults import screen
from fusion_core.methods.fitted_variogram import FittedVariogram, fitted_variogram
from fusion_core.outputs.atomic import check_not_input
from fusion_core.outputs.points import predict_table
from fusion_core.outputs.streaming import check_destination, write_maps
from fusion_core.support.display import Summary, study_summary
from fusion_core.support.progress import Progress, silent
from fusion_core.validation import Validation


class Fusion:
    """A study, ready to run. Data are read and the method is fitted once, when first needed.

    `study` is a path, a bundled case's name, or a dict laid out like a study file. `method` overrides
    the study's. `data` maps sources' names to DataFrames or DataArrays that stand in for their paths.

    >>> Fusion("us-east-aod").run()["estimate"].dims
    ('time', 'lat', 'lon')
    """

    def __init__(
        self, study: StudyLike, *, method: str | None = None, data: Mapping[str, Any] | None = None
    ) -> None:
        self._analysis = Analysis(open_study(study, method), data)
        self._warned = False
        self._spot_checked = False

    def run(self, *, progress: Progress = silent) -> xr.Dataset:
        """`estimate` and `sd` on (`time`, `lat`, `lon`), with the study in the attributes."""
        analysis = self._fitted(progress)
        _warn(self._spot_check(progress))
        dataset = analysis.dataset(progress)
        _warn(analysis.map_notes())
        return dataset

    def write(
        self, path: str | os.PathLike[str], *, resume: bool = False, progress: Progress = silent
    ) -> None:
        """Write the same as NetCDF, or as Zarr if `path` ends in `.zarr`, a step at a time."""
        check_destination(Path(path))
        check_not_input(Path(path), self._analysis.study)
        analysis = self._fitted(progress)
        _warn(self._spot_check(progress))
        write_maps(analysis.study, analysis.fit(), Path(path), resume, progress, analysis.extremes)
        _warn(analysis.map_notes())

    def predict(self, points: pd.DataFrame, *, progress: Progress = silent) -> pd.DataFrame:
        """The rows of `lon`, `lat` and `time`, with `estimate`, `sd` and `sd_with_error` added."""
        if not isinstance(points, pd.DataFrame):
            raise SkyfuseError(f"The points must be a DataFrame, not {type(points).__name__}.")
        table, notes = predict_table(self._fitted(progress).fit(), points, "the points", progress)
        _warn([*self._spot_check(progress), *notes])
        return table

    def validate(self, folds: str = "site", *, progress: Progress = silent) -> Validation:
        """Cross-validate, holding out each `site`, `observation` or `block` in turn."""
        return self._fitted(progress).validation(folds, progress)

    def compare(self, folds: str = "site", *, progress: Progress = silent) -> Comparison:
        """Score every method and each satellite on the same folds, and the study's without each source."""
        inputs = self._analysis.inputs(progress)
        _warn(() if self._warned else (*inputs.notes, *screen(inputs).notes))
        return compare(self._analysis.study, inputs, folds, progress)

    def coefficients(self, *, progress: Progress = silent) -> pd.DataFrame:
        """The trend's coefficients: `name`, `value`, `error` and `p_value`, in transformed units.

        A site's readings are alike from step to step, and the standard errors allow for that.

        >>> Fusion("us-east-aod").coefficients()["name"].tolist()
        ['Constant', 'MODIS', 'MISR']
        """
        found = self._fitted(progress).fit().coefficients(progress)
        rows = [(each.name, each.value, each.standard_error, each.p_value) for each in found]
        return pd.DataFrame(rows, columns=["name", "value", "error", "p_value"])

    def variogram(self, *, time: Any = None, progress: Progress = silent) -> FittedVariogram:
        """The model's `parameters`, and the empirical `points` beside what the model expects of them.

        Each point pools pairs of all directions, and `expected` is the model's mean over those same pairs.
        A method with no variogram raises `SkyfuseError`.

        Parameters
        ----------
        time
            Picks a step, where steps have variograms of their own. By default, the one with most readings.

        Examples
        --------
        >>> Fusion("us-east-aod", method="ok").variogram().points.columns.tolist()
        ['distance_km', 'pairs', 'semivariance', 'expected']
        """
        return fitted_variogram(self._fitted(progress).fit(), time)

    def suspects(self, *, progress: Progress = silent) -> pd.DataFrame:
        """The doubtful readings and sites, worst first, each with its reason."""
        screening = screen(self._analysis.inputs(progress))
        _warn(() if self._warned else screening.notes)
        return screening.table.copy()

    def means(self, *, progress: Progress = silent) -> xr.Dataset:
        """Means of the result and the sensors, by the study's seasons and sub-regions."""
        return means(self._fitted(progress).fit(), progress)

    def check_gap_filling(
        self, satellite: str | None = None, *, share: float = 0.2, seed: int = 0, progress: Progress = silent
    ) -> pd.DataFrame:
        """Hide a share of a satellite's cells in patches, and fill them. A row a hidden cell."""
        return check_gap_filling(self._analysis.inputs(progress), satellite, share, seed, progress)

    def thin(
        self,
        methods: Sequence[str],
        *,
        sizes: Sequence[int] = SIZES,
        draws: int = DRAWS,
        seed: int = 0,
        progress: Progress = silent,
    ) -> pd.DataFrame:
        """Fit to random few stations, and score at the rest. A row for each size, draw and method."""
        study, inputs = self._analysis.study, self._analysis.inputs(progress)
        return Thinning(study, inputs, methods, sizes, draws, seed).scores(progress)

    def exceedance(self, threshold: float, *, progress: Progress = silent) -> xr.Dataset:
        """The `probability` that the true value is above a threshold, on (`time`, `lat`, `lon`)."""
        return exceedance_dataset(self._analysis.study, self._fitted(progress).fit(), threshold, progress)

    def area_mean(self, area: AreaLike, *, progress: Progress = silent) -> pd.DataFrame:
        """The mean over GeoJSON, its file, or (west, east, south, north), with a 95% interval. A row a step."""
        shape, grid = Area.of(area), self._analysis.inputs(progress).grid
        weights = shape.weights(grid)
        _warn(shape.notes(grid))
        return area_means(self._fitted(progress).fit(), weights, progress)

    def simulate(
        self, count: int, *, time: Any = None, seed: int = 0, progress: Progress = silent
    ) -> xr.Dataset:
        """Conditional simulations of the step that holds `time`."""
        fit = self._fitted(progress).fit()
        return simulation_dataset(self._analysis.study, fit, count, time, seed, progress)

    def next_stations(
        self, count: int, *, land_only: bool = False, progress: Progress = silent
    ) -> pd.DataFrame:
        """Where new stations would cut the mean variance most. A row a station, best first."""
        return next_stations(self._fitted(progress).fit(), count, land_only, progress)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        return study_summary(self._analysis.study, self._analysis.is_fitted)

    def _fitted(self, progress: Progress, stacklevel: int = 3) -> Analysis:
        if not self._warned:
            for note in self._analysis.notes(progress):
                warnings.warn(note, SkyfuseWarning, stacklevel=stacklevel)
            self._warned = True
        return self._analysis

    def _spot_check(self, progress: Progress) -> tuple[str, ...]:
        """Its notes, the first time only."""
        notes = () if self._spot_checked else self._analysis.spot_check_notes(progress)
        self._spot_checked = True
        return notes


def fitted_analysis(fusion: Fusion) -> Analysis:
    """For the dashboard's plots and view, which share a fusion's fit. Warns at the line that called those."""
    if not isinstance(fusion, Fusion):
        raise SkyfuseError(
            f"This needs a Fusion, such as Fusion('us-east-aod'), not {type(fusion).__name__}."
        )
    return fusion._fitted(silent, stacklevel=4)


def _warn(notes: Iterable[str]) -> None:
    """At the line that called one of `Fusion`'s methods."""
    for note in notes:
        warnings.warn(note, SkyfuseWarning, stacklevel=3)
