"""A stain with everything that is worked out once for all propositions."""

import numpy as np

from evidem._types import Ints
from evidem.casework._bayesian.effects import NODES, SATURATED_NODES, Totals
from evidem.casework._bayesian.gamma import polynomials
from evidem.casework._bayesian.observations import Observations
from evidem.casework._bayesian.positions import Positions

FEW_MARKERS, MANY_MARKERS = 4, 40


class Layout:
    def __init__(self, observations: Observations) -> None:
        self.observations = observations
        self.positions = Positions(observations)
        self.totals = Totals.of(self.positions)
        given = observations.constants
        outliers = given.outlier_weight, given.outlier_variance
        self.constants = observations.theta, given.variation, given.shift, *outliers
        self.doubles = (
            polynomials(given.outlier_variance),
            np.stack(self.totals, axis=-1),
            self.positions.cells,
            self.positions.frequencies,
        )
        """The stain as the kernel takes it."""
        with np.errstate(over="ignore"):
            self.singles = tuple(array.astype(np.float32) for array in self.doubles)
        few = len(observations.loci) <= FEW_MARKERS and not self.positions.kits.any()
        self.nodes: Ints = np.maximum(SATURATED_NODES * self.totals.saturated, 15 if few else NODES)
        """For each locus effect, unless it turns out to need more. Few loci can afford more."""
        self.markers = [locus.marker for locus in observations.loci]
        self.many_markers = len(self.markers) >= MANY_MARKERS
        rough = 2 if self.many_markers else 1
        self.rough_nodes: Ints = np.where(self.totals.saturated, SATURATED_NODES, rough)
        """For pilot runs. The error of a single node adds up over the markers."""
