"""What made a cell of `rkml`: the learner's Shapley values, and the kriging weights of its residuals."""

from collections.abc import Callable
from math import comb

import numpy as np

from fusion_core.methods.attribution import Attribution, Contribution, of_layer, of_residuals
from fusion_core.methods.rkml.examples import feature_sources, features_at
from fusion_core.methods.rkml.learners import Model
from fusion_core.prepare.drifts import Drifts
from fusion_core.spatial.kriging.universal import Kriging
from fusion_core.support.arrays import Floats, Mask

_MOST_PLAYERS_EXACTLY = 12
_ORDERS = 300
_CAVEAT = (
    "The weights hold the learner as it was trained. A reading also moves the estimate by training the learner, "
    "which no weight can tell."
)


def attribute(model: Model, engine: Kriging, drifts: Drifts, step: int, cell: int) -> Attribution:
    """mean = f(x̄) + Σₖ φₖ + the kriged residual, for the learner f and its inputs' mean x̄."""
    inputs = drifts.inputs
    on_grid, _ = features_at(drifts, step, inputs.cells)
    names = [layer.name for layer in drifts.layers]
    source_of_feature = [names.index(name) for name in feature_sources(drifts)]

    def worth(present: Mask) -> Floats:
        return model.predict(np.where(present[:, source_of_feature], on_grid[cell], model.centre))

    meaning = "Its share (Shapley value) of what the learner makes of the sources here, against their means."
    shares = zip(drifts.layers, shapley_values(worth, len(names)), strict=True)
    of_sources = [of_layer(layer, share, meaning) for layer, share in shares]

    xyz = inputs.xyz(inputs.cells)[cell]
    residual, _ = engine.predict(step, xyz[None], np.ones((1, 1)))
    usual = float(model.predict(model.centre[None])[0])
    return Attribution(
        Contribution("Usual level", "model", usual, "What the learner gives with every source at its mean."),
        (*of_sources, of_residuals(inputs, residual[0])),
        engine.weights(step, xyz, np.ones(1)),
        _CAVEAT,
    )


def shapley_values(worth: Callable[[Mask], Floats], players: int) -> Floats:
    """φₖ = Σ (v(S ∪ k) - v(S)) / (n C(n - 1, |S|)), over the sets S without k (Shapley 1953).

    `worth` gives v for each row of a table that marks who is present. Of many players, the mean gain over some
    random orders stands in, whose sum is as exact.

    >>> shapley_values(lambda present: 6.0 * present.all(axis=1) + present[:, 0], 2)
    array([4., 3.])
    """
    if players > _MOST_PLAYERS_EXACTLY:
        return _over_random_orders(worth, players)
    sets = np.arange(2**players)
    present = (sets[:, None] >> np.arange(players)) & 1 == 1
    value = worth(present)
    chance_by_size = np.array([1 / (players * comb(players - 1, size)) for size in range(players)])
    shares = np.empty(players)
    for player in range(players):
        without = sets[~present[:, player]]
        gain = value[without + 2**player] - value[without]
        shares[player] = gain @ chance_by_size[present[without].sum(axis=1)]
    return shares


def _over_random_orders(worth: Callable[[Mask], Floats], players: int) -> Floats:
    random = np.random.default_rng(0)
    total = np.zeros(players)
    for _ in range(_ORDERS):
        turn = random.permutation(players)
        present = turn < np.arange(players + 1)[:, None]
        total += np.diff(worth(present))[turn]
    return total / _ORDERS
