"""The `skyfuse` command."""

from dashboard.cli.entry import main

__all__ = ["main"]
