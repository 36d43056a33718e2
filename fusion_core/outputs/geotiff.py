"""Results as a GeoTIFF."""

from pathlib import Path

import numpy as np

from fusion_core.errors import SkyfuseError
from fusion_core.methods import Fit
from fusion_core.outputs.atomic import atomic
from fusion_core.outputs.dataset import global_attributes
from fusion_core.outputs.extremes import Extremes
from fusion_core.outputs.field import fused_field
from fusion_core.study import Study
from fusion_core.support.progress import Progress, silent, tracked

_MOST_BANDS = 65_535
_LAYOUT = {
    "dtype": "float32",
    "interleave": "band",
    "compress": "deflate",
    "predictor": 3,
    "bigtiff": "if_safer",
}


def write_geotiff(
    study: Study, fit: Fit, path: Path, progress: Progress = silent, extremes: Extremes | None = None
) -> None:
    """Two bands a step, `estimate` and then `sd`. Across the date line, longitudes run on past 180."""
    import rasterio

    grid = fit.inputs.grid
    steps = fit.inputs.steps
    if 2 * len(steps) > _MOST_BANDS:
        raise SkyfuseError(f"{path}: a GeoTIFF holds at most {_MOST_BANDS // 2:,} steps. Write NetCDF.")
    corner = rasterio.Affine(grid.resolution, 0, grid.west, 0, -grid.resolution, grid.north)
    size = grid.columns, grid.rows, 2 * len(steps)
    simulated = " (simulated data)" if study.simulation else ""
    with (
        atomic(path) as partial,
        # A side file would keep the partial file's name.
        rasterio.Env(GDAL_PAM_ENABLED="NO"),
        rasterio.open(partial, "w", "GTiff", *size, "EPSG:4326", corner, nodata=np.nan, **_LAYOUT) as raster,
    ):
        raster.update_tags(**{k: v for k, v in global_attributes(study, fit).items() if k != "Conventions"})
        for step in tracked(range(len(steps)), "Mapping", progress):
            field = fused_field(fit, step)
            (start, end) = steps.bounds[step]
            if extremes:
                extremes.record(fit, step, field.estimate)
            for band, name in enumerate(("estimate", "sd"), 2 * step + 1):
                raster.write(getattr(field, name)[::-1].astype(np.float32), band)
                raster.set_band_description(band, f"{name}, {steps.label(step)}{simulated}")
                raster.set_band_unit(band, study.units)
                raster.update_tags(band, variable=name, start=str(start), end=str(end))
