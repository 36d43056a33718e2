import numpy as np
from scipy.ndimage import binary_dilation, binary_erosion

from dashboard.plots.maps.hatching import hatching
from fusion_core.spatial.geometry.grid import Grid


def test_the_lines_cover_the_cells_and_no_others():
    grid = Grid.covering(170, -170, 40, 50, 0.5)
    lon, lat = np.meshgrid(grid.lon, grid.lat)
    cells = (np.hypot(lon - 175, lat - 44) < 3) | (lon > 187)
    x, y = hatching(grid, cells)
    along = np.linspace(0, 1, 30)[:, None]
    x, y = ((ends[:-1] + along * np.diff(ends)).ravel() for ends in (x, y))
    crossed = (
        np.bincount(grid.nearest_cell(x[x == x], y[x == x]), minlength=grid.size).reshape(grid.shape) > 0
    )
    assert crossed[binary_erosion(cells)].all()
    assert not crossed[~binary_dilation(cells)].any()
    assert not len(hatching(grid, np.zeros(grid.shape, bool))[0])
