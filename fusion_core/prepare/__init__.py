"""From observations to what the methods work on: checked, converted, and averaged to steps."""

from fusion_core.prepare.inputs import Inputs, prepare
from fusion_core.prepare.layer import Layer
from fusion_core.prepare.readings import Places, Readings
from fusion_core.prepare.steps import Steps

__all__ = ["Inputs", "Layer", "Places", "Readings", "Steps", "prepare"]
