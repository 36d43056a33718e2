"""Summer smoke and dust over the western United States, as in Chatterjee et al. 2010, Table 1."""

import numpy as np

from fusion_core.simulation.aerosol import AerosolWorld, aeronet
from fusion_core.simulation.plumes import Emitter, Outbreaks
from fusion_core.simulation.retrievals import MISR, MODIS
from fusion_core.simulation.scene import Scene
from fusion_core.simulation.stations import Site
from fusion_core.simulation.weather import Climate
from fusion_core.spatial.geometry.grid import Grid

SITES = (
    Site("Missoula", -114.08, 46.92, 1028),
    Site("Rimrock", -116.99, 46.49, 824),
    Site("BSRN BAO Boulder", -105.01, 40.05, 1604),
    Site("Railroad Valley", -115.96, 38.50, 1435),
    Site("Rogers Dry Lake", -117.89, 34.93, 680),
    Site("La Jolla", -117.25, 32.87, 115),
    Site("Maricopa", -111.97, 33.07, 360),
    Site("Sevilleta", -106.89, 34.36, 1477),
)

EMITTERS = (
    Emitter(-120.0, 36.5, 130, 0.09),  # Central Valley
    Emitter(-110.0, 29.0, 380, 0.035),  # Monsoon haze
    Emitter(-118.1, 34.0, 55, 0.45),  # Los Angeles
    Emitter(-117.0, 32.6, 35, 0.2),  # San Diego and Tijuana
    Emitter(-112.1, 33.5, 40, 0.25),  # Phoenix
    Emitter(-115.1, 36.2, 35, 0.15),  # Las Vegas
    Emitter(-111.9, 40.7, 35, 0.25),  # Salt Lake City
    Emitter(-105.0, 39.7, 35, 0.25),  # Denver
    Emitter(-106.4, 31.7, 35, 0.25),  # El Paso and Juárez
)

DESERTS = (
    (-116.3, 39.5, 300),  # Great Basin
    (-116.5, 35.2, 220),  # Mojave
    (-113.3, 32.3, 250),  # Sonoran
    (-106.5, 32.0, 330),  # Chihuahuan
    (-110.2, 37.0, 200),  # Colorado Plateau
    (-108.5, 42.0, 170),  # Wyoming Basin
    (-113.7, 27.8, 170),  # Vizcaíno
)

FIRES = Outbreaks(Emitter(-116.5, 44.5, 45, 2.0), scatter_degrees=3.0, per_week=1.8, lasting_days=4)
DUST = Outbreaks(Emitter(-112.0, 33.5, 110, 0.4), scatter_degrees=2.2, per_week=1.0, lasting_days=1.5)

build = AerosolWorld(
    scene=Scene(Grid.covering(-120.4, -104.6, 24.6, 50.4, 0.2), np.datetime64("2001-06-02"), days=91),
    climate=Climate(mean_wind_km_per_day=(220, 70), eddy_wind_km_per_day=330, cloudiness=-0.05),
    background=0.12,
    emitters=EMITTERS,
    outbreaks=(FIRES, DUST),
    photometers=aeronet(SITES),
    imagers={"modis": MODIS, "misr": MISR},
    deserts=DESERTS,
).build
