"""The persistent field at any place, from its values at the sites."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fusion_core.methods.joint.stations.network import Network
from fusion_core.methods.joint.stations.prior import Prior
from fusion_core.methods.joint.targets import Targets
from fusion_core.spatial.kernel import SAME_PLACE_KM
from fusion_core.spatial.points import Neighbourhoods, Points, sparse_rows
from fusion_core.spatial.vecchia.conditioning import condition
from fusion_core.support.arrays import Floats, Integers

_NEAREST_SITES = 32


@dataclass(frozen=True, eq=False)
class SiteWeights:
    sites: Integers
    """A row for each of the targets' sets."""
    weights: Floats
    """A row a target."""
    variance: Floats
    """By place: what would be left if the values at the sites were known."""

    @classmethod
    def of(cls, prior: Prior, network: Network, targets: Targets) -> "SiteWeights":
        """Simple kriging from the nearest sites. A place at a site has all of that site's own."""
        if not len(network.sites):
            return cls.at(np.empty((len(targets.place), 0), int), targets)
        tree = network.tree_of_sites
        _, nearest = tree.query(targets.centres, range(1, 1 + min(_NEAREST_SITES, len(network.sites))))
        _, own_site = tree.query(targets.xyz, distance_upper_bound=SAME_PLACE_KM)
        root_brevity = np.sqrt(np.append(network.brevity, 0.0))[:, None]
        found = condition(
            prior.persistent,
            Points.of(targets.xyz, covariates=root_brevity[own_site]),
            Neighbourhoods(Points.of(network.sites, covariates=root_brevity[:-1]), nearest),
            edges=targets.edges,
            served=targets.place,
            weights=True,
        )
        return cls(nearest, found.weights, targets.blended(found.variance))

    @classmethod
    def at(cls, sites: Integers, targets: Targets) -> "SiteWeights":
        """For targets that are at these sites, which are a column, or none."""
        return cls(sites, np.ones(sites.shape, order="F"), np.zeros(len(targets.xyz)))

    def take(self, rows: Integers) -> "SiteWeights":
        """Some of the places, where each has its own set."""
        return SiteWeights(self.sites[rows], np.asfortranarray(self.weights[rows]), self.variance[rows])

    def by_place(self, targets: Targets, site_count: int) -> Any:
        """Sparse, with a column a site."""
        return targets.blended(sparse_rows(targets.by_target(self.sites), self.weights, site_count))
