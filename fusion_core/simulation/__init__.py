"""The bundled cases: simulated worlds whose truth is known."""

from fusion_core.simulation.catalogue import DEFAULT_CASE, WORLDS, cases, simulate
from fusion_core.simulation.world import World

__all__ = ["DEFAULT_CASE", "WORLDS", "World", "cases", "simulate"]
