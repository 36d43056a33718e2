"""The few steps that stand for the whole period when variances are estimated."""

import numpy as np

from fusion_core.methods.fixed_rank.satellites import fused_layers
from fusion_core.prepare import Inputs

_VALUES_WANTED = 20_000
_FEWEST_STEPS = 4
_MOST_STEPS = 8


def sample_steps(inputs: Inputs) -> list[int]:
    """Steps with data, spread over the period, and more of them where each has little."""
    layers = fused_layers(inputs)
    steps = sorted({step for layer in layers for step in layer.by_step})
    values = sum(layer.count for layer in layers)
    count = np.clip(_VALUES_WANTED * len(steps) // values, _FEWEST_STEPS, _MOST_STEPS)
    return spread_over(steps, int(count), inputs.steps.solar)


def spread_over(steps: list[int], count: int, day_night: bool) -> list[int]:
    """Up to `count` of these steps. Days and nights take turns, since an even stride would pick only one kind."""
    even = [step for step in steps if step % 2 == 0]
    odd = [step for step in steps if step % 2 == 1]
    alternate = day_night and even and odd and count < len(steps)
    pools = [even, odd] if alternate else [steps]
    chosen = set()
    for turn in range(count):
        pool = pools[turn % len(pools)]
        chosen.add(pool[int((turn + 0.5) * len(pool) / count)])
    return sorted(chosen)
