"""The joint model behind the interface of every method: its stages in order, and what is kept of each."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from fusion_core.methods.base import Fit, Method
from fusion_core.methods.joint.calibration import calibrate
from fusion_core.methods.joint.fit import Automatic, empty_steps
from fusion_core.methods.joint.mapped.fit import MappedFit
from fusion_core.methods.joint.mapped.model import MappedSatellite
from fusion_core.methods.joint.satellites.model import (
    GroupParameters,
    Satellites,
    by_clock,
)
from fusion_core.methods.joint.satellites.satellite import Satellite, SatelliteParameters
from fusion_core.methods.joint.settings import OPTIONS, Settings
from fusion_core.methods.joint.stations.dispersion import Dispersion
from fusion_core.methods.joint.stations.estimation import Parameters, estimate
from fusion_core.methods.joint.stations.fit import StationFit
from fusion_core.methods.joint.stations.model import StationModel
from fusion_core.methods.joint.stations.network import Network
from fusion_core.methods.joint.stations.predictors import Predictors
from fusion_core.methods.joint.stations.site_covariates import SiteCovariate
from fusion_core.methods.joint.timeline import Series
from fusion_core.methods.scales import JOINT_SCALES
from fusion_core.methods.variography import is_tuned
from fusion_core.prepare import Inputs
from fusion_core.prepare.classes import by_class, class_note
from fusion_core.prepare.covariates import only_at_stations
from fusion_core.prepare.drifts import Drifts
from fusion_core.prepare.result_store import ResultStore
from fusion_core.support.progress import Progress, silent
from fusion_core.support.threads import serial_blas

Stage = TypeVar("Stage", Satellite, Satellites)

_PREDICTORS: WeakValueDictionary[Hashable, Predictors] = WeakValueDictionary()
"""They owe nothing to the stations, so a fit with other stations shares those of any fit that is still in use."""


class JointModel(Method):
    name = "joint"
    title = "Joint model"
    summary = "Every source sees one true field, each with its own gain, noise and bias."
    options = OPTIONS
    scales = JOINT_SCALES
    is_spot_checked = True

    @serial_blas()
    def fit(self, inputs: Inputs, progress: Progress = silent) -> Fit:
        held = dict(self.held)
        notes = []
        if inputs.grid.near_global and held.pop("anisotropy_ratio", 1) != 1:
            notes.append(
                "The region is too large for directions to be compared, so the variogram is isotropic."
            )
        in_search = {} if is_tuned(held) else held
        by_hand = held if is_tuned(held) else {}
        key = (self.name, repr(self.settings), repr(in_search))
        stages = partial(_Stages, inputs, self.settings, in_search, progress)
        if inputs.has_stations:
            with_stations = inputs.large.get(key, lambda: stages().with_stations())
            return StationFit(self, inputs, with_stations, by_hand, notes)
        return MappedFit(
            self, inputs, inputs.large.get(key, lambda: stages().without_stations()), by_hand, notes
        )


class _Stages:
    """Runs them for each series, and keeps their parameters in the inputs' store."""

    def __init__(
        self, inputs: Inputs, options: Mapping[str, Any], held: Mapping[str, Any], progress: Progress
    ) -> None:
        self._inputs = inputs
        self._held = held
        self._progress = progress
        anisotropy = options["anisotropy"] and not inputs.grid.near_global
        self._settings = Settings(options["geography"], options["scales"], options["neighbours"], anisotropy)
        named = Drifts.covariates(inputs, options["covariates"])
        at_sites = [layer for layer in named.layers if only_at_stations(inputs, layer)]
        mappable = replace(named, layers=tuple(layer for layer in named.layers if layer not in at_sites))
        self._at_sites = [SiteCovariate(each) for layer in at_sites for each in by_class(layer)]
        self._covariates = replace(
            named, layers=tuple(each for layer in mappable.layers for each in by_class(layer))
        )
        self._notes = (
            *mappable.check(),
            *(SiteCovariate(layer).note for layer in at_sites),
            *filter(None, map(class_note, named.layers)),
            *empty_steps(inputs),
        )
        self._store = inputs.store.within(JointModel.name, options["covariates"])

    def with_stations(self) -> Automatic[StationModel]:
        models = tuple(map(self._stations, Series.of(self._inputs)))
        return Automatic(models, self._settings, self._held, self._notes)

    def without_stations(self) -> Automatic[MappedSatellite]:
        models = tuple(map(self._mapped, Series.of(self._inputs)))
        return Automatic(models, self._settings, self._held, self._notes)

    def _stations(self, series: Series) -> StationModel:
        inputs = self._inputs
        store = self._own_store(series)
        predictors = self._predictors(series)
        network = Network(inputs, series, self._settings.neighbours)
        at_readings = partial(predictors.at_readings, network.readings, self._progress)
        predictors.remember(network.readings, store.within("predictors").get(np.ndarray, at_readings))
        search = partial(estimate, inputs, network, predictors, self._settings, self._held, self._progress)
        parameters = store.within("stations").get(Parameters, search)
        model = StationModel(inputs, series, predictors, network, parameters)
        return model.with_dispersion(store.within("calibration").get(Dispersion, partial(calibrate, model)))

    def _mapped(self, series: Series) -> MappedSatellite:
        return MappedSatellite(series, self._satellites(series, self._held), self._held)

    def _predictors(self, series: Series) -> Predictors:
        inputs = self._inputs
        layers = (
            inputs.with_role("satellite"),
            self._covariates.layers,
            tuple(each.layer for each in self._at_sites),
        )
        key = (layers, inputs.grid, inputs.transform, inputs.study.quantity, series, self._settings)
        if shared := _PREDICTORS.get(key):
            return shared
        predictors = Predictors(
            self._covariates, self._at_sites, self._satellites(series, {}), self._settings.geography
        )
        return _PREDICTORS.setdefault(key, predictors)

    def _satellites(self, series: Series, held: Mapping[str, Any]) -> list[Satellites]:
        groups = []
        for clock in by_clock(self._inputs, series):
            members = [
                _restored(
                    self._store.within(series, layer.name),
                    SatelliteParameters,
                    partial(Satellite.fit, layer, self._covariates, steps, self._progress),
                    partial(Satellite.of, layer, self._covariates, steps),
                )
                for layer, steps in clock.items()
            ]
            if self._settings.geography:
                members = [each.with_terrain() for each in members]
            names = [layer.name for layer in clock]
            group = _restored(
                self._store.within(series, names, self._settings, sorted(held.items())),
                GroupParameters,
                partial(Satellites.fit, members, series, self._settings, held, self._progress),
                partial(Satellites, members, series, self._settings),
            )
            groups.append(group)
        return groups

    def _own_store(self, series: Series) -> ResultStore:
        return self._store.within(series, self._settings, sorted(self._held.items()))


def _restored(
    store: ResultStore, kind: type, fit: Callable[[], Stage], restore: Callable[[Any], Stage]
) -> Stage:
    """A stage from its stored parameters; or else a new fit, which has its pixels ready."""
    fitted: list[Stage] = []

    def parameters() -> Any:
        fitted.append(fit())
        return fitted[0].parameters

    stored = store.get(kind, parameters)
    return fitted[0] if fitted else restore(stored)
