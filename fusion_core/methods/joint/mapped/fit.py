"""The joint model, fitted to satellites alone."""

import numpy as np

from fusion_core.methods.attribution import Attribution, Contribution, mean_level, of_layer, of_slopes
from fusion_core.methods.diagnostics import Diagnostic
from fusion_core.methods.joint import report
from fusion_core.methods.joint.fit import JointFit
from fusion_core.methods.joint.mapped.model import MappedSatellite
from fusion_core.methods.joint.satellites.model import Satellites
from fusion_core.spatial.points import NONE, Points
from fusion_core.spatial.variogram.residuals import place_keys
from fusion_core.spatial.vecchia.conditioning import condition
from fusion_core.support.progress import Progress, silent
from fusion_core.support.threads import serial_blas

_RUNS_OF_FRAMES = 3
_FRAMES_IN_A_RUN = 3
_PIXELS_IN_A_FRAME = 10_000


class MappedFit(JointFit[MappedSatellite]):
    hold_out_is_exact = True

    @serial_blas()
    def attribution(self, step: int, cell: int, progress: Progress = silent) -> Attribution:
        return report.above_floor(self.inputs, _attribute(self.model(step), step, cell))

    def _obstacle(self, model: MappedSatellite) -> str | None:
        return model.obstacle

    def _notes_on(self, model: MappedSatellite) -> list[str]:
        notes = [
            f"{name} is left out: with no stations, satellites must share the mapped one's time steps."
            for name in model.left_out
        ]
        sample = model.satellites.parameters.maximum.sample
        targets = sample.points.take(sample.sets[:, -1])
        given = condition(model.kernel, targets, sample._replace(sets=sample.sets[:, :-1]))
        left = np.mean(given.variance + model.kernel.noise_variance(targets))
        pattern = model.satellite.pattern
        is_white = left > 0.95 and not (pattern and pattern.sd > 0.2 * model.scale)
        return notes + [report.WHITE_NOISE] * bool(is_white)

    def _departures(self, model: MappedSatellite) -> Points:
        """Short runs of frames through the period, which show the variogram in time too."""
        frames = sorted(model.satellite.pixels.steps)
        starts = np.linspace(0, max(len(frames) - _FRAMES_IN_A_RUN, 0), _RUNS_OF_FRAMES).round().astype(int)
        chosen = {frame for start in starts for frame in frames[start : start + _FRAMES_IN_A_RUN]}
        images = []
        for frame in sorted(chosen):
            image = model.satellite.points(0, frame, model.satellite.rank)
            images.append(image.take(place_keys(image.xyz) * image.size <= _PIXELS_IN_A_FRAME))
        return Points.concatenate(images)

    def _fitted_trend(self, model: MappedSatellite) -> None:
        """A satellite's trend rests on so many pixels that fitting it takes next to nothing away."""

    def _cards(self, model: MappedSatellite) -> tuple[Diagnostic | None, ...]:
        others = range(1, len(model.satellites.members))
        pattern = model.satellite.pattern
        return (
            report.source_table([_beside_mapped(model.satellites, source) for source in others], {}),
            report.field_table(
                model.kernel.scaled(model.scale),
                model.satellites.parameters.maximum.sample.points.covariates,
                through_time=len(model.series.steps) > 1,
                persistent=[("Persistent pattern", pattern.sd, "", 1.0)] if pattern else [],
            ),
            report.likelihood_chart(model.satellites.parameters.maximum.estimate.history),
        )


def _beside_mapped(satellites: Satellites, source: int) -> report.Row:
    """From the kernel: the regression of a satellite's signal on the mapped one's."""
    mapped = satellites.members[0]
    other = satellites.members[source]
    loadings = np.array([each.loadings for each in satellites.kernel.components])
    truth = mapped.scale * loadings[:, 0]
    signal = other.scale * loadings[:, source]
    gain = signal @ truth / (truth @ truth or 1)
    offset = other.pixels.mean - mapped.pixels.mean if other.layer.quantity == mapped.layer.quantity else ""
    noise = other.scale * np.sqrt(satellites.kernel.noise[source])
    return other.layer.name, offset, float(gain), float(noise), float(np.linalg.norm(signal - gain * truth))


def _attribute(model: MappedSatellite, step: int, cell: int) -> Attribution:
    """mean = trend + persistent pattern + Σᵢ wᵢ anomalyᵢ, over the pixels i of every satellite."""
    inputs = model.inputs
    pixels = model.satellite.pixels
    target = model.targets(inputs.cells.take([cell]))
    of_covariates = pixels.covariate_effects(step, cell)
    of_position = pixels.trend(step, inputs.cells)[cell] - pixels.mean - of_covariates.sum()
    contributions = of_slopes(pixels.covariates.layers, of_covariates)
    if not inputs.grid.near_global:
        meaning = "The trend's slopes east and north."
        contributions.append(Contribution("Position", "model", float(of_position), meaning))
    known = model.known(step, inputs.cells.take([cell]))
    if model.satellite.pattern:
        name, meaning = f"{pixels.layer.name}, lasting", "What it shows here in every step."
        contributions.append(Contribution(name, "satellite", known.persistent.item(), meaning))
    if model.satellite.other_days:
        name, meaning = (
            f"{pixels.layer.name}, other days",
            "What it shows here in the steps that look like this one.",
        )
        contributions.append(Contribution(name, "satellite", known.like_other_days.item(), meaning))

    around = model.neighbours(step, target)
    point = known.points.take(target.place)
    real = around.sets != NONE
    weights = (target.shares.toarray().T * condition(known.kernel, point, around, weights=True).weights)[real]
    used = around.points.take(around.sets[real])
    meaning = "What its pixels around show in this step and the next ones to it, beyond the other terms."
    for source, satellite in enumerate(model.satellites.members):
        own = used.source == source
        contributions.append(of_layer(satellite.layer, model.scale * weights[own] @ used.value[own], meaning))
    return Attribution(mean_level(pixels.mean), tuple(contributions), None)
