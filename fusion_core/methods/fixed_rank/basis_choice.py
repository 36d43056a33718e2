"""The basis that a study asks for, or that its data need."""

from collections.abc import Sequence

from fusion_core.errors import SkyfuseError
from fusion_core.prepare import Inputs
from fusion_core.spatial.fixed_rank.basis import Basis, basis_for
from fusion_core.spatial.fixed_rank.levels import MOST_FUNCTIONS, Detrended, choose_levels, possible_levels
from fusion_core.support.options import Option

LEVELS = Option(
    "levels", "integer", label="Levels", minimum=1, maximum=8,
    help="Resolutions of basis functions. The Model tab shows each level's centres and cost before you choose it.",
)  # fmt: skip

_QUICK_FUNCTIONS = 2500
"""So many are allowed on any grid. More take minutes, and need as many cells to be of use."""


def chosen_basis(inputs: Inputs, levels: int | None, samples: Sequence[Detrended], most: int) -> Basis:
    """With `levels` None, as many as cut the residual of some steps' positions and detrended values."""
    grid = inputs.grid
    if levels is None:
        return basis_for(grid, choose_levels(grid, samples, most))
    possible = possible_levels(grid)
    if levels > possible:
        raise SkyfuseError(
            f"{inputs.study.origin}, 'levels': {levels} levels would have more than {MOST_FUNCTIONS:,} basis "
            f"functions. Use {possible} or fewer."
        )
    useful_functions = min(max(grid.size, _QUICK_FUNCTIONS), MOST_FUNCTIONS)
    useful = possible_levels(grid, useful_functions)
    if levels > useful:
        raise SkyfuseError(
            f"{inputs.study.origin}, 'levels': {levels} levels would have {len(basis_for(grid, levels)):,} basis "
            f"functions for {grid.size:,} cells, which takes minutes and adds no detail. Use {useful} or fewer."
        )
    return basis_for(grid, levels)
