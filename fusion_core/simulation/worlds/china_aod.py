"""Autumn haze and dust over China, seen by the three products of Zou et al. 2020."""

from dataclasses import replace

import numpy as np

from fusion_core.simulation.aerosol import AerosolWorld, aeronet
from fusion_core.simulation.plumes import Emitter, Outbreaks
from fusion_core.simulation.retrievals import MISR, MODIS
from fusion_core.simulation.scene import Scene
from fusion_core.simulation.stations import Site
from fusion_core.simulation.weather import Climate
from fusion_core.spatial.geometry.grid import Grid

SITES = (
    Site("Beijing", 116.38, 39.98, 92),
    Site("XiangHe", 116.96, 39.75, 36),
    Site("Xinglong", 117.58, 40.40, 899),
    Site("Baotou", 109.63, 40.85, 1314),
    Site("Xuzhou", 117.14, 34.22, 60),
    Site("Taihu", 120.22, 31.42, 20),
    Site("Hefei", 117.16, 31.90, 36),
    Site("Hong Kong", 114.18, 22.30, 30),
    Site("Taipei", 121.54, 25.01, 26),
    Site("Tainan", 120.20, 22.99, 50),
    Site("Lanzhou", 104.14, 35.95, 1965),
    Site("Mount Waliguan", 100.90, 36.28, 3816),
    Site("Nam Co", 90.96, 30.77, 4746),
    Site("Qomolangma", 86.95, 28.37, 4276),
    Site("Kashgar", 75.93, 39.50, 1320),
    Site("Dalanzadgad", 104.42, 43.58, 1470),
)

EMITTERS = (
    Emitter(115.8, 36.5, 330, 0.3),  # North China Plain
    Emitter(116.4, 39.5, 110, 0.3),  # Beijing and Tianjin
    Emitter(119.8, 31.8, 180, 0.22),  # Yangtze delta
    Emitter(113.0, 29.8, 280, 0.2),  # Middle Yangtze
    Emitter(105.0, 30.2, 210, 0.45),  # Sichuan basin
    Emitter(109.0, 34.5, 120, 0.3),  # Wei valley
    Emitter(113.3, 23.1, 140, 0.35),  # Pearl River delta
    Emitter(107.5, 22.5, 260, 0.15),  # Guangxi and the Red River
    Emitter(124.5, 43.5, 260, 0.1),  # North-east
    Emitter(82.0, 39.0, 300, 0.2),  # Taklamakan
    Emitter(76.0, 29.5, 260, 0.35),  # Punjab
    Emitter(84.0, 25.5, 330, 0.22),  # Ganges plain
)

HAZE = Outbreaks(Emitter(115.0, 34.5, 350, 0.25), scatter_degrees=2.5, per_week=1.0, lasting_days=4)
DUST = Outbreaks(Emitter(84.0, 39.3, 220, 0.5), scatter_degrees=1.3, per_week=0.7, lasting_days=2.5)
STUBBLE = Outbreaks(Emitter(126.0, 45.8, 130, 0.8), scatter_degrees=1.5, per_week=0.8, lasting_days=3)

# Pixels twice as wide as the real 10 km keep a month quick to open; their noise is that of a mean of four.
_MODIS = replace(MODIS, pixel_km=20, land_only=True, screening_sd=0.08)
IMAGERS = {
    "deep-blue": replace(
        _MODIS, cloud_limit=0.125, gain=0.96, offset=-0.015, desert_bias=-0.03, noise_sd=0.03
    ),
    "combined": replace(_MODIS, cloud_limit=0.1, gain=1.06, offset=0.01, desert_bias=0.04, noise_sd=0.04),
    "misr": replace(MISR, land_only=True, cloud_limit=0.14, gain=0.88, offset=0.015, desert_bias=0.04),
}

build = AerosolWorld(
    scene=Scene(Grid.covering(73, 135, 18, 54, 0.25), np.datetime64("2017-10-15"), days=30),
    climate=Climate(
        mean_wind_km_per_day=(110, -20),
        eddy_wind_km_per_day=220,
        # Cloud lingers over the south-west, and snow hides the far north; the dry north is clear.
        cloudy_places=((106, 28, 700, 0.8), (105, 55, 900, 0.7), (113, 40, 800, -0.5), (84, 39, 600, -0.4)),
    ),
    background=0.11,
    emitters=EMITTERS,
    outbreaks=(HAZE, DUST, STUBBLE),
    photometers=aeronet(SITES),
    imagers=IMAGERS,
    deserts=((83, 39, 450), (103, 42, 550)),
).build
