"""The library's front door."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from fusion_core.analysis import Analysis, StudyLike, open_study
from fusion_core.decisions.area_mean import area_means, extrapolation_note
from fusion_core.decisions.areas import Area, AreaLike, grid_of
from fusion_core.decisions.datasets import check_exceedance_fits, exceedance_dataset, simulation_dataset
from fusion_core.decisions.district_table import district_table, table_notes, weighed
from fusion_core.decisions.districts import Districts, DistrictsLike
from fusion_core.decisions.exceedance import check_threshold
from fusion_core.decisions.population import read_population
from fusion_core.decisions.stations import next_stations
from fusion_core.errors import SkyfuseError, SkyfuseWarning
from fusion_core.experiments.comparison import Comparison, compare
from fusion_core.experiments.gap_check import check_gap_filling
from fusion_core.experiments.means import means
from fusion_core.experiments.thinning import DRAWS, SIZES, Thinning
from fusion_core.faults import screen
from fusion_core.fitting import vet
from fusion_core.methods.fitted_variogram import FittedVariogram, fitted_variogram
from fusion_core.networks import networks_table
from fusion_core.outputs.atomic import check_not_input
from fusion_core.outputs.memory import check_all_steps, check_grid
from fusion_core.outputs.points import predict_table
from fusion_core.outputs.streaming import check_destination, write_maps
from fusion_core.support.display import Summary, study_summary
from fusion_core.support.progress import Progress, silent
from fusion_core.validation import Validation


class Fusion:
    """A study, ready to run. Data are read and the method is fitted once, when first needed.

    What was worked around in reading and fitting is a `SkyfuseWarning` from the first call that fits.

    Parameters
    ----------
    study
        The path of a study file or of its folder, a bundled case's name, or a dict laid out like a study file.
    method
        A method's name, such as `"uk"`, in place of the study's.
    data
        Maps sources' names to DataFrames, DataArrays or Datasets, which stand in for their paths.

    Raises
    ------
    SkyfuseError
        If the study cannot be found, or has a mistake.

    Examples
    --------
    The bundled cases are simulated.

    >>> Fusion("us-east-aod").run()["estimate"].dims
    ('time', 'lat', 'lon')
    """

    _points_name = "the points"
    """What messages call the table that `predict` is given."""

    def __init__(
        self, study: StudyLike, *, method: str | None = None, data: Mapping[str, Any] | None = None
    ) -> None:
        self._analysis = Analysis(open_study(study, method), data)
        self._warned = False
        self._spot_checked = False

    def run(self, *, progress: Progress = silent) -> xr.Dataset:
        """Map every step of the period, in memory.

        Parameters
        ----------
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        xarray.Dataset
            `estimate` and its standard deviation `sd` on (`time`, `lat`, `lon`), in the study's units, with the
            study in the attributes. `extrapolated` is true where the place is unlike every station's.

        Raises
        ------
        SkyfuseError
            If the maps would not fit in memory, or have over 500 million cells in all. Use `write` for those.

        Warns
        -----
        SkyfuseWarning
            If the estimates overshoot the data, or a `joint` fit does worse than the stations alone.

        Examples
        --------
        >>> fusion = Fusion("us-east-aod", method="ok")
        >>> fusion.run()["sd"].shape
        (13, 125, 75)
        """
        advice = "Use `write`, or 'skyfuse run', which take one step at a time."
        check_all_steps(self._analysis.study, variables=2, advice=advice)
        analysis = self._fitted(progress)
        self._warn(self._spot_check(progress))
        dataset = analysis.dataset(progress)
        self._warn(analysis.map_notes())
        return dataset

    def write(
        self, path: str | os.PathLike[str], *, resume: bool = False, progress: Progress = silent
    ) -> None:
        """Write what `run` gives to a file, a step at a time, so that it need not fit in memory.

        Parameters
        ----------
        path
            A NetCDF file, or a Zarr folder if it ends in `.zarr`. An earlier result there is replaced only
            once the new one is whole.
        resume
            Keep the finished steps of a run of the same study that was stopped.
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Raises
        ------
        SkyfuseError
            If the path cannot be written, or holds anything but a result; or if one map would not fit in memory.

        Warns
        -----
        SkyfuseWarning
            If the estimates overshoot the data, or a `joint` fit does worse than the stations alone.

        Examples
        --------
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     Fusion("us-east-aod", method="ok").write(f"{folder}/maps.nc")
        """
        check_not_input(Path(path), self._analysis.study)
        check_destination(Path(path))
        check_grid(self._analysis.study)
        analysis = self._fitted(progress)
        self._warn(self._spot_check(progress))
        resumed = write_maps(analysis.study, analysis.fit(), Path(path), resume, progress, analysis.extremes)
        self._remark(resumed)
        self._warn(analysis.map_notes())

    def predict(self, points: pd.DataFrame, *, progress: Progress = silent) -> pd.DataFrame:
        """Estimate at given places and times.

        Parameters
        ----------
        points
            Rows of `lon`, `lat` and `time`, and optionally `elevation`. A study of one step needs no `time`.
            A date means that day, and a time with a zone is an instant. Each must lie within one step.
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        pandas.DataFrame
            A copy of `points`, with `estimate`, its `sd`, and `sd_with_error`, which adds the reference
            instrument's error. These are NaN in a row with no position, or no time in the period.
            `extrapolated` is true where the place is unlike every station's.

        Warns
        -----
        SkyfuseWarning
            If the estimates overshoot the data, or a `joint` fit does worse than the stations alone; and
            of rows that are left blank or lie outside the region.

        Examples
        --------
        >>> fusion = Fusion("us-east-aod", method="ok")
        >>> points = pd.DataFrame({"lon": [-77.0], "lat": [39.0], "time": ["2001-10-29"]})
        >>> fusion.predict(points).columns.tolist()
        ['lon', 'lat', 'time', 'estimate', 'sd', 'sd_with_error', 'extrapolated']
        """
        if not isinstance(points, pd.DataFrame):
            raise SkyfuseError(f"The points must be a DataFrame, not {type(points).__name__}.")
        analysis = self._fitted(progress)
        table, notes = predict_table(analysis.fit(), points, self._points_name, progress)
        self._warn([*self._spot_check(progress), *notes])
        return table

    def validate(self, folds: str = "site", *, progress: Progress = silent) -> Validation:
        """Cross-validate, with parameters that are fitted again without the readings that they predict.

        Parameters
        ----------
        folds : {"site", "observation", "block", "sample"}
            What is held out at a time: a station, one station's reading in one step, a block of the region, or
            one random sample of the readings. A study with no stations is always held out by block.
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        Validation
            The scores, the held-out rows, and the verdict against the same method without satellites.

        Examples
        --------
        >>> fusion = Fusion("us-east-aod", method="ok")
        >>> validation = fusion.validate()
        >>> validation.to_frame().index[:3].tolist()
        ['ok', 'MODIS', 'ok where MODIS observed']
        >>> validation.errors_by("month").columns.tolist()
        ['name', 'part', 'month', 'n', 'bias', 'sd', 'rmse']
        """
        return self._fitted(progress).validation(folds, progress)

    def compare(self, folds: str = "site", *, progress: Progress = silent) -> Comparison:
        """Score every method and each satellite on the same folds, and the study's method without each source.

        This cross-validates every method that applies, so it takes far longer than `validate`.

        Parameters
        ----------
        folds : {"site", "observation", "block", "sample"}
            What is held out at a time: a station, one station's reading in one step, a block of the region, or
            one random sample of the readings. A study with no stations is always held out by block.
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        Comparison
            The methods in order of RMSE, with intervals, and why any method has no score.

        Raises
        ------
        SkyfuseError
            If no method can be scored.
        """
        inputs = self._analysis.inputs(progress)
        self._warn(() if self._warned else (*inputs.notes, *vet(inputs).notes))
        return compare(self._analysis.study, inputs, folds, progress)

    def coefficients(self, *, progress: Progress = silent) -> pd.DataFrame:
        """Give the coefficients of the trend.

        A site's readings are alike from step to step, and the standard errors allow for that.

        Parameters
        ----------
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        pandas.DataFrame
            A row a term: its `name`, `value`, standard `error` and `p_value`, in transformed units.

        Examples
        --------
        >>> Fusion("us-east-aod", method="uk").coefficients()["name"].tolist()
        ['Constant', 'MODIS', 'MISR']
        """
        found = self._fitted(progress).fit().coefficients(progress)
        rows = [(each.name, each.value, each.standard_error, each.p_value) for each in found]
        return pd.DataFrame(rows, columns=["name", "value", "error", "p_value"])

    def variogram(self, *, time: Any = None, progress: Progress = silent) -> FittedVariogram:
        """Give the variogram model, and the empirical points beside what it expects of them.

        Each point pools pairs of all directions, and `expected` is the model's mean over those same pairs.

        Parameters
        ----------
        time
            Picks a step, where steps have variograms of their own. By default, the one with most readings.
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        FittedVariogram
            The model's `parameters`, and the empirical `points`.

        Raises
        ------
        SkyfuseError
            If the method has no variogram, or `time` is outside the period.

        Examples
        --------
        >>> Fusion("us-east-aod", method="ok").variogram().points.columns.tolist()
        ['distance_km', 'pairs', 'semivariance', 'expected']
        """
        return fitted_variogram(self._fitted(progress).fit(), time)

    def suspects(self, *, progress: Progress = silent) -> pd.DataFrame:
        """List the doubtful readings and sites. No method is fitted.

        Parameters
        ----------
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        pandas.DataFrame
            A row a fault, the worst first: `source`, `site`, `lon`, `lat`, the kind of `fault`, its `first` and
            `last` steps and count of `readings`; the `time`, `value`, `expected` value and `z` score of its worst
            reading; the `reason` in words; whether it was `set_aside` from the fit; and whether it is still
            `on_map`, as a possible event is near its own station.

        Examples
        --------
        >>> Fusion("us-east-aod").suspects().empty
        True
        """
        screening = screen(self._analysis.inputs(progress))
        self._warn(() if self._warned else screening.notes)
        return screening.table.copy()

    def networks(self, *, progress: Progress = silent) -> pd.DataFrame:
        """Give each ground network's calibration: reading = offset + gain × truth + noise. No method is fitted.

        Parameters
        ----------
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        pandas.DataFrame
            A row a ground source: its `name`, whether it is a `reference`, its `gain` and `offset` with the
            standard errors `gain_error` and `offset_error`, and the sd of its `noise`, in the study's units.
            A network that needs no correction has a gain of 1 and no offset. What is not known is NaN.

        Examples
        --------
        >>> Fusion("us-east-aod").networks()[["name", "reference", "gain"]].values.tolist()
        [['AERONET', True, 1.0]]
        """
        inputs = self._analysis.inputs(progress)
        return networks_table(inputs, vet(inputs).calibrations)

    def means(self, *, progress: Progress = silent) -> xr.Dataset:
        """Average the result and the sensors, by the study's seasons and sub-regions.

        Steps weigh alike, and belong to the seasons that hold their middles. The season `All` is the whole period.

        Parameters
        ----------
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        xarray.Dataset
            By `season`: the mean map `estimate`; for each `sensor`, the mean that it `observed` and the fused
            map's `difference` from it; and `regional_mean` and `regional_sd` by `source` and `subregion`.

        Examples
        --------
        >>> fusion = Fusion("us-east-aod", method="ok")
        >>> fusion.means()["observed"].dims
        ('season', 'sensor', 'lat', 'lon')
        """
        check_grid(self._analysis.study)
        return means(self._fitted(progress).fit(), progress)

    def check_gap_filling(
        self, satellite: str | None = None, *, share: float = 0.2, seed: int = 0, progress: Progress = silent
    ) -> pd.DataFrame:
        """Hide a share of a satellite's cells in patches, in up to eight steps, and fill them.

        Parameters
        ----------
        satellite
            A source's name. By default, the first satellite with data.
        share
            Of the observed cells to hide, between 0 and 1.
        seed
            Of the random patches.
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        pandas.DataFrame
            A row a hidden cell: `time`, `lon`, `lat`, the `observed` value, the fill's `estimate` and
            `sd_with_error`, and the value of the `nearest` cell that was left, `distance_km` away.

        Examples
        --------
        >>> cells = Fusion("us-east-aod").check_gap_filling("MISR")
        >>> cells["time"].nunique()
        8
        """
        check_grid(self._analysis.study)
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
        """Fit methods to a random few stations, and score them at the rest.

        Parameters
        ----------
        methods
            The methods' names. All get the same draws, and are scored on the same readings.
        sizes
            How many stations to keep. A size is capped at the whole network, which is scored once, by site.
        draws
            How many random networks of each size.
        seed
            Of the draws.
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        pandas.DataFrame
            A row for each size (`stations`), `draw` and `method`, with `n`, `rmse`, `mae`, `bias`, `r` and
            `within_2sd`. Where a method could not be fitted these are NaN, and `problem` says why.

        Examples
        --------
        >>> Fusion("us-east-aod").thin(["ok"], sizes=[8, 6], draws=1)["stations"].tolist()
        [8, 6]
        """
        inputs = self._analysis.inputs(progress)
        return Thinning(self._analysis.study, inputs, methods, sizes, draws, seed).scores(progress)

    def exceedance(self, threshold: float, *, progress: Progress = silent) -> xr.Dataset:
        """Map the probability that the true value is above a threshold.

        Parameters
        ----------
        threshold
            In the study's units.
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        xarray.Dataset
            `probability` on (`time`, `lat`, `lon`), and `extrapolated` as in `run`.

        Examples
        --------
        >>> fusion = Fusion("us-east-aod", method="ok")
        >>> fusion.exceedance(0.2)["probability"].dims
        ('time', 'lat', 'lon')
        """
        check_exceedance_fits(self._analysis.study)
        return exceedance_dataset(self._analysis.study, self._fitted(progress).fit(), threshold, progress)

    def area_mean(self, area: AreaLike | Area, *, progress: Progress = silent) -> pd.DataFrame:
        """Estimate the mean over an area, allowing for how the cells' errors go together.

        Parameters
        ----------
        area
            A country or state by name; a GeoJSON file, GeoPackage or shapefile, which may be zipped; GeoJSON in
            memory; or `(west, east, south, north)` in degrees. What is outside the region is left out, with
            a warning. There is also one if much of it is unlike every station's place.
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        pandas.DataFrame
            A row a step: `time`, `estimate`, `sd`, the 95% interval from `low` to `high`, `sd_if_independent`,
            which ignores the correlation, and the share of the area that is `mapped`.

        Examples
        --------
        >>> fusion = Fusion("us-east-aod", method="ok")
        >>> len(fusion.area_mean((-78, -76, 38, 40)))
        13
        """
        check_grid(self._analysis.study)
        grid = grid_of(self._analysis.study.region)
        shape = Area.of(area, grid)
        weights = shape.weights(grid)
        self._warn(shape.notes(grid))
        fit = self._fitted(progress).fit()
        if note := extrapolation_note(fit, 0, weights):
            self._warn([f"{shape.name}: {note}."])
        return area_means(fit, weights, progress)

    def districts(
        self,
        districts: DistrictsLike | Districts,
        *,
        threshold: float | None = None,
        population: str | os.PathLike[str] | None = None,
        density: bool = False,
        names: str | None = None,
        time: Any = None,
        progress: Progress = silent,
    ) -> pd.DataFrame:
        """Tabulate means and exceedance by district, allowing for how the cells' errors go together.

        Parameters
        ----------
        districts
            A country's name, for its states; `"countries"`, for those in the region; or polygons, each feature
            a district: a GeoJSON file, GeoPackage or shapefile, which may be zipped, or GeoJSON in memory.
        threshold
            In the study's units. Adds the columns of exceedance.
        population
            A GeoTIFF of people, on any grid. Cells then count by their people, and not by their area.
        density
            Whether `population` holds people per km², and not people in each pixel.
        names
            The property that names the features. By default, the one that looks most like a name.
        time
            Picks the step that holds it. By default, every step.
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        pandas.DataFrame
            A row for each `time` and `district`, with "All districts" last: the mean's `estimate`, `sd` and 95%
            interval from `low` to `high`; its size in `cells`; the shares `inside` the region and `mapped`; and
            a `note`. A threshold adds the `probability` that the mean is above it, and `share_above`, from
            `share_low` to `share_high`. A population adds `people`, and with a threshold `people_above`,
            `people_low` and `people_high`.

        Warns
        -----
        SkyfuseWarning
            If any district has a `note`, as one does that is smaller than a cell or partly outside the region.

        Examples
        --------
        >>> fusion = Fusion("us-east-aod", method="ok")
        >>> fusion.districts("Virginia", threshold=0.2, time="2001-10-29")["district"].tolist()
        ['Virginia']
        """
        check_grid(self._analysis.study)
        grid = grid_of(self._analysis.study.region)
        if threshold is not None:
            check_threshold(threshold)
        if density and population is None:
            raise SkyfuseError("A density is said to be given, but there is no population raster.")
        chosen = Districts.of(districts, grid, names)
        people = None if population is None else read_population(Path(population), grid, density, progress)
        laid_out = weighed(chosen, grid, people, progress)
        period = self._analysis.inputs(progress).steps
        steps = range(len(period)) if time is None else [period.holding(time)]
        table = district_table(self._fitted(progress).fit(), laid_out, steps, threshold, progress)
        self._warn([*(people.notes if people else ()), *table_notes(table)])
        return table

    def simulate(
        self, count: int, *, time: Any = None, seed: int = 0, progress: Progress = silent
    ) -> xr.Dataset:
        """Draw conditional simulations: maps that the truth could be.

        Parameters
        ----------
        count
            How many to draw.
        time
            Picks the step that holds it. A study of one step need not give it.
        seed
            The same seed gives the same maps.
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        xarray.Dataset
            `simulation` on (`realization`, `time`, `lat`, `lon`).

        Examples
        --------
        >>> fusion = Fusion("us-east-aod", method="ok")
        >>> fusion.simulate(2, time="2001-10-29")["simulation"].shape
        (2, 1, 125, 75)
        """
        check_grid(self._analysis.study)
        fit = self._fitted(progress).fit()
        return simulation_dataset(self._analysis.study, fit, count, time, seed, progress)

    def next_stations(
        self,
        count: int,
        *,
        land_only: bool = False,
        area: AreaLike | Area | None = None,
        progress: Progress = silent,
    ) -> pd.DataFrame:
        """Place new stations one after another, each where it most lowers the region's mean variance.

        Parameters
        ----------
        count
            How many, up to 50.
        land_only
            Keep both the candidates and the mean to land.
        area
            Keep both to this area, given as for `area_mean`.
        progress
            Called with a task's name and the share of it that is done. Raising from it stops the work.

        Returns
        -------
        pandas.DataFrame
            A row a `station`, best first: `lon`, `lat`, the share of today's mean variance that it removes
            (`gain`), and the running `total_gain`.

        Examples
        --------
        >>> fusion = Fusion("us-east-aod", method="ok")
        >>> fusion.next_stations(1).columns.tolist()
        ['station', 'lon', 'lat', 'gain', 'total_gain']
        """
        check_grid(self._analysis.study)
        grid = grid_of(self._analysis.study.region)
        shape = None if area is None else Area.of(area, grid)
        self._warn(shape.notes(grid) if shape else ())
        return next_stations(self._fitted(progress).fit(), count, land_only, progress, shape)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _summary(self) -> Summary:
        return study_summary(self._analysis.study, self._analysis.is_fitted)

    def _fitted(self, progress: Progress, stacklevel: int = 3) -> Analysis:
        if not self._warned:
            self._warn(self._analysis.notes(progress), stacklevel + 1)
            self._warned = True
        return self._analysis

    def _spot_check(self, progress: Progress) -> tuple[str, ...]:
        """Its notes, the first time only."""
        notes = () if self._spot_checked else self._analysis.spot_check_notes(progress)
        self._spot_checked = True
        return notes

    def _warn(self, notes: Iterable[str], stacklevel: int = 3) -> None:
        """At the line that called one of the public methods. The command line prints them instead."""
        for note in notes:
            warnings.warn(note, SkyfuseWarning, stacklevel=stacklevel)

    def _remark(self, notes: Iterable[str]) -> None:
        """Notes on the work that do not bear on the result. Only the command line shows them."""


def fitted_analysis(fusion: Fusion, maps: bool = False) -> Analysis:
    """For the dashboard's plots and view, which share a fusion's fit. Warns at the line that called those."""
    if not isinstance(fusion, Fusion):
        raise SkyfuseError(
            f"This needs a Fusion, such as Fusion('us-east-aod'), not {type(fusion).__name__}."
        )
    if maps:
        check_grid(fusion._analysis.study)
    return fusion._fitted(silent, stacklevel=4)
