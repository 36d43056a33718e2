"""One object a browser tab: choices and results, with no widgets."""

from dashboard.state.tab import State

__all__ = ["State"]
