"""The options of `[joint]`."""

from dataclasses import dataclass

from fusion_core.support.options import Option

OPTIONS = (
    Option("covariates", "covariates", label="Covariates", help="They make up the trend."),
    Option("geography", "switch", True, "Use geography", "Adds the bundled terrain, towns and coast to the trend."),
    Option("scales", "integer", 2, "Scales", "One range of correlation, or two.", minimum=1, maximum=2),
    Option("neighbours", "number", 1.0, "Neighbours, ×", "More are nearer to exact.", minimum=0.5, maximum=4),
    Option("anisotropy", "switch", True, "Fit anisotropy", "Lets the range differ by direction."),
)  # fmt: skip


@dataclass(frozen=True)
class Settings:
    """Those that the stages read. They are given the covariates themselves."""

    geography: bool
    scales: int
    neighbours: float
    anisotropy: bool
    """Whether it is asked for, and the region is small enough for directions to be compared."""
