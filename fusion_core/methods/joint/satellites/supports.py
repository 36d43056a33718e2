"""The places at which a satellite's frames are compared with one another."""

import numpy as np

from fusion_core.methods.joint.satellites.pixels import Frame, Pixels
from fusion_core.prepare import Places
from fusion_core.prepare.sampling import place_codes
from fusion_core.support.arrays import Integers

MANY_VALUES = 2_000_000


class Supports:
    """The satellite's own places if it comes back to them, and otherwise the cells."""

    def __init__(self, pixels: Pixels) -> None:
        self.places = pixels.inputs.cells
        self.are_cells = True
        if pixels.regression.averaged or pixels.layer.count > MANY_VALUES:
            return
        frames = [pixels.frame(frame) for frame in pixels.steps]
        lon = np.concatenate([frame.lon for frame in frames])
        lat = np.concatenate([frame.lat for frame in frames])
        self._codes, first = np.unique(place_codes(lon, lat), return_index=True)
        if 2 * len(first) <= len(lon):
            self.places = Places(lon[first], lat[first], np.full(len(first), np.nan))
            self.are_cells = False

    def of(self, frame: Frame) -> Integers:
        return frame.cell if self.are_cells else self._codes.searchsorted(place_codes(frame.lon, frame.lat))
