"""Autumn haze over the eastern United States, as in Chatterjee et al. 2010, Table 1."""

import numpy as np

from fusion_core.simulation.aerosol import AerosolWorld, aeronet
from fusion_core.simulation.plumes import Emitter, Outbreaks
from fusion_core.simulation.retrievals import MISR, MODIS
from fusion_core.simulation.scene import Scene
from fusion_core.simulation.stations import Site
from fusion_core.simulation.weather import Climate
from fusion_core.spatial.geometry.grid import Grid

SITES = (
    Site("Rochester", -77.61, 43.16, 150),
    Site("CARTEL", -71.93, 45.38, 300),
    Site("Harvard Forest", -72.19, 42.53, 322),
    Site("GISS", -73.96, 40.80, 50),
    Site("Philadelphia", -75.01, 40.04, 20),
    Site("MD Science Center", -76.62, 39.28, 15),
    Site("GSFC", -76.84, 38.99, 87),
    Site("Big Meadows", -78.44, 38.52, 1082),
    Site("Wallops", -75.48, 37.94, 10),
    Site("COVE", -75.71, 36.90, 37),
)

EMITTERS = (
    Emitter(-83.5, 39.3, 330, 0.06),  # Ohio valley
    Emitter(-83.5, 33.8, 330, 0.04),  # Southern forests
    Emitter(-76.3, 39.3, 200, 0.025),  # Mid-Atlantic
    Emitter(-74.0, 40.7, 45, 0.45),  # New York
    Emitter(-75.2, 40.0, 35, 0.25),  # Philadelphia
    Emitter(-76.9, 39.1, 40, 0.25),  # Washington and Baltimore
    Emitter(-71.1, 42.4, 35, 0.22),  # Boston
    Emitter(-80.0, 40.4, 35, 0.25),  # Pittsburgh
    Emitter(-83.1, 42.3, 40, 0.3),  # Detroit
    Emitter(-79.5, 43.7, 40, 0.3),  # Toronto
    Emitter(-73.6, 45.5, 35, 0.22),  # Montreal
    Emitter(-84.4, 33.8, 40, 0.3),  # Atlanta
    Emitter(-80.8, 35.2, 35, 0.2),  # Charlotte
    Emitter(-82.4, 28.0, 35, 0.2),  # Tampa
    Emitter(-80.3, 25.9, 35, 0.2),  # Miami
)

HAZE = Outbreaks(Emitter(-81.0, 38.5, 280, 0.11), scatter_degrees=3.5, per_week=1.0, lasting_days=4)
FIRES = Outbreaks(Emitter(-82.5, 35.0, 35, 1.6), scatter_degrees=1.5, per_week=0.6, lasting_days=3)

build = AerosolWorld(
    scene=Scene(Grid.covering(-85.4, -69.6, 24.6, 50.4, 0.2), np.datetime64("2001-09-03"), days=91),
    climate=Climate(mean_wind_km_per_day=(260, 50), eddy_wind_km_per_day=340),
    background=0.06,
    emitters=EMITTERS,
    outbreaks=(HAZE, FIRES),
    photometers=aeronet(SITES),
    imagers={"modis": MODIS, "misr": MISR},
).build
