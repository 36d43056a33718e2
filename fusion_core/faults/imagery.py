"""Misplaced sites in a sparse network, found by where in a satellite's images their series belong."""

import numpy as np

from fusion_core.faults.expectation import Expectation
from fusion_core.faults.finding import Finding
from fusion_core.faults.network import Network, Satellite
from fusion_core.faults.robust import group_correlation
from fusion_core.spatial.geometry.sphere import local_xyz
from fusion_core.support.arrays import Floats, Integers

# A denser network places its sites itself, and more quickly.
_MOST_SITES = 60
_FEWEST_MATCHUPS = 10
_MOST_STEPS = 72
_MOST_CELLS = 2000
_MOST_EXAMINED = 2
_TRUSTWORTHY = 0.6
_SHORTFALL = 0.2
_COVERAGE = 0.8
_Z = 5.5


def seen_elsewhere(network: Network, expectation: Expectation) -> Finding | None:
    """A site that follows a distant cell of the best satellite's images far better than its own.

    With r the correlation over n steps, (atanh r_there - atanh r_here) sqrt(n - 3) must be over 5.5, and
    r_there at least what the median site has where it stands.
    """
    if network.sites > _MOST_SITES or not network.satellites:
        return None
    level = expectation.level
    correlations = [_site_correlations(network, level, satellite) for satellite in network.satellites]
    median_correlation = [
        float(np.nanmedian(each)) if np.isfinite(each).sum() >= 4 else 0.0 for each in correlations
    ]
    best = int(np.argmax(median_correlation))
    if median_correlation[best] < _TRUSTWORTHY:
        return None
    satellite = network.satellites[best]
    # Any satellite that sees the site where it is said to be vouches for it.
    here = np.fmax.reduce(correlations)
    poor = np.flatnonzero(np.isfinite(correlations[best]) & (here < median_correlation[best] - _SHORTFALL))
    for site in poor[np.argsort(here[poor])][:_MOST_EXAMINED]:
        rows = network.series[site]
        rows = rows[np.isfinite(level[rows] + satellite.seen[rows])]
        rows = rows[:: -(-len(rows) // _MOST_STEPS)]
        there, xyz = _best_cell(satellite, network.step[rows], level[rows])
        z = (np.arctanh(0.999 * there) - np.arctanh(0.999 * here[site])) * np.sqrt(len(rows) - 3)
        km = np.linalg.norm(xyz - network.xyz[site])
        if z > _Z and there >= median_correlation[best] and km > network.spacing:
            reason = f"follows {satellite.layer.name} about {km:,.0f} km away better than at its own place"
            return Finding("misplaced", network.series[site], reason)
    return None


def _site_correlations(network: Network, level: Floats, satellite: Satellite) -> Floats:
    matchups = np.bincount(network.site[np.isfinite(level + satellite.seen)], minlength=network.sites)
    correlation = group_correlation(level, satellite.seen, network.site, network.sites)
    return np.where(matchups >= _FEWEST_MATCHUPS, correlation, np.nan)


def _best_cell(satellite: Satellite, steps: Integers, level: Floats) -> tuple[float, Floats]:
    """The highest correlation of a series with a cell that was mostly seen, and where that cell is."""
    grid = satellite.layer.grid
    cells = np.unique(np.linspace(0, grid.size - 1, _MOST_CELLS).astype(int))
    images = np.array([satellite.layer.gridded(step)[cells] for step in steps.tolist()], float)
    covered = np.isfinite(images).mean(axis=0) >= _COVERAGE
    if not covered.any():
        return 0.0, np.zeros(3)
    images = satellite.scale.forward(images[:, covered])
    images = np.nan_to_num(images - np.nanmean(images, axis=0))
    anomaly = level - level.mean()
    norm = np.linalg.norm(images, axis=0) * np.linalg.norm(anomaly)
    correlation = anomaly @ images / np.where(norm > 0, norm, np.inf)
    cell = cells[covered][np.argmax(correlation)]
    lon, lat = grid.centres()
    return float(correlation.max()), local_xyz(lon[cell], lat[cell], grid.centre)[0]
