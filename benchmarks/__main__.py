"""Run every benchmark, or those that are named: `python -m benchmarks [NAME ...]`."""

import sys
from importlib import import_module

from benchmarks.timing import report

NAMES = ("kriging", "variogram", "sliders", "ssdf", "frs", "dcm", "heaton")

modules = (import_module(f"benchmarks.{name}") for name in sys.argv[1:] or NAMES)
raise SystemExit(report(row for module in modules for row in module.measure()))
