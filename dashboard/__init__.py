"""The Skyfuse dashboard and command line, and `plot` and `view` for notebooks.

Those two are imported when first asked for, so that the command starts without Panel.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dashboard import plot
    from dashboard.notebook.overview import view

__all__ = ["plot", "view"]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("dashboard.plot")
    if name == "view":
        return import_module("dashboard.notebook.overview").view
    raise AttributeError(f"module 'dashboard' has no attribute '{name}'")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
