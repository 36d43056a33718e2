"""Choosing a variogram for readings, and showing it beside them. Shared by the methods that krige."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from fusion_core.errors import SkyfuseError, suggestion
from fusion_core.methods.diagnostics import VariogramDiagnostic
from fusion_core.prepare import Inputs, Layer, Places
from fusion_core.prepare.drifts import gap_filler
from fusion_core.prepare.sampling import place_codes
from fusion_core.spatial.kernel import SAME_PLACE_KM
from fusion_core.spatial.kriging.persistence import coefficient_covariance
from fusion_core.spatial.kriging.universal import Kriging
from fusion_core.spatial.variogram.criteria import VariogramFit
from fusion_core.spatial.variogram.fitting import fit_variogram
from fusion_core.spatial.variogram.model import Variogram
from fusion_core.spatial.variogram.residuals import Residuals
from fusion_core.spatial.variogram.sample import Sample
from fusion_core.spatial.variogram.screening import spacing_and_extent_km
from fusion_core.spatial.variogram.structure import FittedTrend, Structure
from fusion_core.support.arrays import Floats, Integers
from fusion_core.support.options import Option
from fusion_core.support.progress import Progress, silent

VARIOGRAM_OPTIONS = (
    Option(
        "variogram_from",
        "satellite",
        label="Variogram from",
        help="The stations' residuals, or a satellite, which shows the shape better where stations are few.",
    ),
    Option(
        "fit",
        "choice",
        "reml",
        "Fit by",
        "Restricted maximum likelihood uses every pair; weighted least squares follows the plotted points.",
        ("reml", "wls"),
    ),
    Option(
        "estimator",
        "choice",
        "matheron",
        "Estimator",
        "Matheron's is the classical mean of squared differences; Cressie's resists outliers.",
        ("matheron", "cressie"),
    ),
    Option("anisotropy", "switch", False, "Fit anisotropy", "Lets the range differ by direction."),
)

_SHAPE = ("model", "range_km", "smoothness", "anisotropy_ratio", "anisotropy_angle")
_FEWEST_FOR_SILL = 10


def reference_sample(inputs: Inputs, drift: Floats) -> Sample:
    """The reference readings in transformed units, with a constant before the drifts."""
    readings = inputs.reference
    transform = inputs.transform
    return Sample(
        xyz=inputs.memo.get("reference xyz", lambda: inputs.xyz(readings.places)),
        value=transform.forward(readings.value),
        error_variance=transform.forward_variance(readings.value, np.nan_to_num(readings.error)),
        drift=with_constant(drift),
        step=readings.step,
    )


def persistent_excess(inputs: Inputs, engine: Kriging, variogram: Variogram, sample: Sample) -> Floats:
    """What the coefficients' covariance gains because residuals persist at the reference readings' sites."""
    if len(inputs.steps) == 1:
        return np.zeros_like(engine.coefficient_covariance)
    return (
        coefficient_covariance(engine, variogram, sample, site_numbers(inputs))
        - engine.coefficient_covariance
    )


def site_numbers(inputs: Inputs) -> Integers:
    """With no stations, a site is a place that the satellite saw."""

    def compute() -> Integers:
        readings = inputs.reference
        if inputs.has_stations:
            return readings.site_numbers()
        return np.unique(place_codes(readings.lon, readings.lat), return_inverse=True)[1]

    return inputs.memo.get("numbers of the sites", compute)


def with_constant(drift: Floats) -> Floats:
    """The drifts, after a column of ones."""
    return np.column_stack([np.ones(len(drift)), drift])


def coefficient_units(inputs: Inputs, layer: Layer) -> str:
    """What a drift's coefficient is per. Under the log transform, only covariates keep their units."""
    return "" if inputs.transform.log and layer.source.role != "covariate" else layer.units


@dataclass(frozen=True)
class Variography:
    """Follows `VARIOGRAM_OPTIONS`, and holds what the study's variogram table gives."""

    inputs: Inputs
    settings: Mapping[str, Any]
    held: Mapping[str, Any]

    def fit(
        self, sample: Sample, progress: Progress = silent, starts: Sequence[Variogram] = ()
    ) -> VariogramFit:
        """The sample's variogram. `starts` are those tried by a fit to much the same readings."""
        held = dict(self.held)
        notes = []
        if self.inputs.grid.near_global:
            if self.settings["anisotropy"] or held.get("anisotropy_ratio", 1) != 1:
                notes.append(
                    "The region is too large for directions to be compared, so the variogram is isotropic."
                )
            held |= {"anisotropy_ratio": 1.0, "anisotropy_angle": 0.0}
        if self._satellite:
            held = self._borrowed(sample, progress) | held
        result = self._fit(sample, held, self._white, progress, starts)
        return replace(result, notes=(*notes, *result.notes))

    def on(self, inputs: Inputs) -> "Variography":
        """For some of the same readings. A satellite's variogram owes nothing to them, and is carried over."""
        if self._satellite:
            inputs.memo.get(self._satellite_key, lambda: self._satellite_fit(silent))
        return replace(self, inputs=inputs)

    @property
    def is_held_whole(self) -> bool:
        """Whether no parameter is left to estimate from the readings."""
        directions = {"anisotropy_ratio", "anisotropy_angle"}
        asked = self.settings["anisotropy"] or directions & set(self.held)
        isotropic = not asked or self.held.get("anisotropy_ratio") == 1
        directions_known = isotropic or directions <= set(self.held)
        sizes_known = {"partial_sill", "range_km", self._white} <= set(self.held)
        return directions_known and sizes_known

    def unresolved_covariance(
        self, variogram: Variogram, sample: Sample, step: int, places: Places
    ) -> Floats:
        """What the errors at different places share of a fitted nugget: nugget × exp(-3h / spacing).

        Stations show only that a nugget has died away by their own spacing. Taken as white, it would average
        out within a few cells, and an area's mean would seem far surer than it is.
        """
        if "nugget" in self.held or not variogram.nugget or not self.inputs.has_stations:
            return np.zeros((len(places), len(places)))
        spacing_km, _ = self.inputs.memo.get("spacing and extent", lambda: spacing_and_extent_km(sample))
        xyz = self.inputs.xyz(places)
        distance_km = cdist(xyz, xyz)
        unseen = ~self.inputs.reference.seen_at(step, places)
        shared = (distance_km >= SAME_PLACE_KM) & unseen & unseen[:, None]
        return variogram.nugget * np.exp(-3 * distance_km / spacing_km) * shared

    def diagnostic(
        self, fitted: VariogramFit, sample: Sample, residuals: Floats, trend_covariance: Floats | None = None
    ) -> VariogramDiagnostic:
        """The variogram beside the residuals, or beside the satellite that lent its shape.

        `trend_covariance` is that of the coefficients whose `residuals` these are.
        """
        variogram = fitted.variogram
        if self._satellite:
            own = self._satellite_fit(silent).variogram
            pixels = self._satellite_sample()
            ratio = self._satellite_ratio(sample, own)
            shown = Residuals(pixels.xyz, pixels.step, np.sqrt(ratio) * pixels.value)
            error = np.full(len(pixels), ratio * own.error_variance)
            structure = Structure(replace(variogram, error_variance=0.0).kernel, error)
            origin = f"{self._satellite}, scaled to the stations"
        else:
            shown = Residuals(sample.xyz, sample.step, residuals)
            trend = None if trend_covariance is None else FittedTrend(sample.drift, trend_covariance)
            structure = Structure(variogram.kernel, sample.error_variance, trend)
            origin = "stations" if self.inputs.has_stations else self.inputs.reference_layer.name
            origin = f"residuals of {origin}" if sample.drift.shape[1] > 1 else origin
        directed = not self.inputs.grid.near_global
        return VariogramDiagnostic(variogram, shown, structure, origin, directed, self.settings["estimator"])

    @property
    def _satellite(self) -> str | None:
        name = self.settings["variogram_from"]
        offered = [layer.name for layer in self.inputs.with_role("satellite") if layer.count]
        if name and name not in offered:
            cause = f"'{name}' is not a satellite with data here"
            raise SkyfuseError(
                f"{self.inputs.study.origin}, 'variogram_from': {cause}. {suggestion(name, offered)}"
            )
        return None if name == self.inputs.reference_layer.name else name

    @property
    def _white(self) -> Any:
        unknown_error = not self.inputs.has_stations and np.isnan(self.inputs.reference.error).all()
        return "error_variance" if unknown_error else "nugget"

    def _fit(
        self,
        sample: Sample,
        held: Mapping[str, Any],
        white: Any,
        progress: Progress,
        starts: Sequence[Variogram] = (),
    ) -> VariogramFit:
        return fit_variogram(
            sample,
            held=held,
            criterion=self.settings["fit"],
            estimator=self.settings["estimator"],
            anisotropy=self.settings["anisotropy"],
            white=white,
            starts=starts,
            progress=progress,
        )

    def _borrowed(self, sample: Sample, progress: Progress) -> dict[str, Any]:
        """The satellite's shape. Its sill is not that of the residuals, so it is only a last resort."""
        own = self._satellite_fit(progress).variogram
        few = len(sample) - sample.drift.shape[1] < _FEWEST_FOR_SILL
        keys = (*_SHAPE, "nugget", "partial_sill") if few else _SHAPE
        return {key: getattr(own, key) for key in keys}

    def _satellite_sample(self) -> Sample:
        layer = self.inputs.layer(self.settings["variogram_from"])
        return self.inputs.memo.get(
            ("residuals", layer), lambda: gap_filler(self.inputs, layer).residuals(3000, 300)
        )

    @property
    def _satellite_key(self) -> tuple[Any, ...]:
        return "satellite variogram", *(self.settings[option.name] for option in VARIOGRAM_OPTIONS)

    def _satellite_fit(self, progress: Progress) -> VariogramFit:
        held = {"anisotropy_ratio": 1.0, "anisotropy_angle": 0.0} if self.inputs.grid.near_global else {}
        return self.inputs.memo.get(
            self._satellite_key, lambda: self._fit(self._satellite_sample(), held, "error_variance", progress)
        )

    def _satellite_ratio(self, sample: Sample, own: Variogram) -> float:
        """From the unheld fit, so that the points stay put while the model is tuned against them."""
        key = ("satellite ratio", own, sample.drift.tobytes())
        fitted = self.inputs.memo.get(key, lambda: replace(self, held={}).fit(sample)).variogram
        return fitted.sill / own.sill if own.sill > 0 else 1.0


def is_tuned(held: Mapping[str, Any]) -> bool:
    """A variogram that is held whole is a change by hand to a fitted model, and must follow a slider."""
    return {"nugget", "partial_sill", "range_km"} <= set(held)
