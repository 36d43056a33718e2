"""Aerosol optical depth at 550 nm, from the wavelengths that a sun photometer measures."""

import math
from collections.abc import Callable, Iterable
from itertools import combinations

import numpy as np

from fusion_core.support.arrays import Floats, Mask

TARGET_NM = 550
STANDARD_PAIR_NM = (440, 675)
USABLE_NM = range(380, 1021)
_LEAST_RATIO = 1.1
"""Channels closer than this give an exponent that is mostly noise."""


def at_550(wavelengths_nm: Iterable[int], depths: Callable[[int], Floats], rows: int) -> tuple[Floats, Mask]:
    """Each row's depth from its best pair of positive channels, and whether that was not the usual pair.

    The law is Ångström's (1929), τ = β λ^-α, with α and β fixed by the two channels.
    """
    result = np.full(rows, np.nan)
    other = np.zeros(rows, dtype=bool)
    for short, long in _pairs(wavelengths_nm):
        wanting = np.isnan(result)
        if not wanting.any():
            break
        first = depths(short)
        second = depths(long)
        usable = wanting & (first > 0) & (second > 0)
        weight = math.log(TARGET_NM / short) / math.log(long / short)
        result[usable] = first[usable] * (second[usable] / first[usable]) ** weight
        other[usable] = (short, long) != STANDARD_PAIR_NM
    return result, other


def _pairs(wavelengths_nm: Iterable[int]) -> list[tuple[int, int]]:
    """The usual pair, then those on both sides of 550 nm, then the rest; the nearest first."""

    def rank(pair: tuple[int, int]) -> tuple[bool, bool, float]:
        distance = sum(abs(math.log(wavelength / TARGET_NM)) for wavelength in pair)
        return pair != STANDARD_PAIR_NM, not pair[0] <= TARGET_NM <= pair[1], distance

    pairs = combinations(sorted(wavelengths_nm), 2)
    return sorted((pair for pair in pairs if pair[1] / pair[0] >= _LEAST_RATIO), key=rank)
