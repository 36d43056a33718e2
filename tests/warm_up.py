"""Compile the numerical kernels and the dashboard's modules into their caches, ahead of the tests."""

import warnings
from importlib import import_module

from fusion_core import Fusion, SkyfuseWarning
from tests.builders import GROUND, SATELLITE, cloudy, document, image, stations


def main():
    warnings.simplefilter("ignore", SkyfuseWarning)
    import_module("dashboard.app")
    # Enough readings that `joint` conditions them on neighbours.
    data = {"Stations": stations(40, days=3), "Satellite": cloudy(image(days=3))}
    for method in ("joint", "uk", "ssdf"):
        Fusion(document(GROUND, SATELLITE, days=3), method=method, data=data).run()


if __name__ == "__main__":
    main()
