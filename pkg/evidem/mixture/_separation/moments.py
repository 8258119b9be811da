"""The mean and variance of a stain's peaks, with stutter and degradation where they are wanted."""

from dataclasses import dataclass

import numpy as np

from evidem._errors import EvidemError
from evidem._types import Floats
from evidem.mixture._model.parameters import Model, flatten, split
from evidem.mixture._separation.search import Moments
from evidem.mixture._separation.stain import StainPeaks
from evidem.profiles import Kit

# However large its parent, this share of a peak is taken to be an allele.
_LEAST_SHARE = 0.1
# A slope needs loci of different lengths: this spread, in base pairs.
_LEAST_SPREAD = 20.0


@dataclass(frozen=True, eq=False)
class Adjusted:
    """Heights and areas less stutter, and how much of each peak's dose is amplified."""

    heights: Floats
    areas: Floats
    level: Floats  # of the peak's locus, against the mean of all loci
    decay: Floats  # of the peak, against its locus

    @property
    def survival(self) -> Floats:
        return self.level * self.decay


def adjust(
    stain: StainPeaks, stutter_ratio: float = 0.0, degradation: bool = False, kit: Kit | None = None
) -> Adjusted:
    """With `degradation`, each locus follows its own sum, and with a kit also decays within."""
    heights, areas = (
        np.maximum(values - stutter_ratio * stain.of_parent(values), _LEAST_SHARE * values)
        if stutter_ratio
        else values
        for values in (stain.heights, stain.areas)
    )
    ones = np.ones(len(heights))
    if not degradation:
        return Adjusted(heights, areas, ones, ones)
    sums = np.bincount(stain.locus, heights)
    decay = ones if kit is None else _decay_within_loci(stain, kit)
    return Adjusted(heights, areas, (sums / sums.mean())[stain.locus], decay)


def _decay_within_loci(stain: StainPeaks, kit: Kit) -> Floats:
    """The exponential decay of the locus sums with length, about each locus's mean length."""
    lines = [kit.locus(marker) for marker in stain.markers]
    places = zip(stain.locus.tolist(), stain.alleles, strict=True)
    size = np.array([lines[locus].size(allele) for locus, allele in places])
    sums = np.bincount(stain.locus, stain.heights)
    centre = np.bincount(stain.locus, stain.heights * size) / sums
    spread = centre - centre.mean()
    if spread.std() < _LEAST_SPREAD:
        return np.ones(len(size))
    slope = min(float(spread @ np.log(sums) / (spread @ spread)), 0.0)
    return np.asarray(np.exp(np.clip(slope * (size - centre[stain.locus]), -5, 5)))


def under_model(stain: StainPeaks, model: Model, adjusted: Adjusted, *, own_sums: bool) -> Moments:
    """With `own_sums`, each locus's ratio of area to height takes the place of its α."""
    alpha, sigma2, tau, covariance = split(flatten(model, stain.markers), len(stain.markers))
    if (sigma2 + tau).min() < 1e-20:
        raise EvidemError(
            f"the model has next to no variance at {stain.markers[(sigma2 + tau).argmin()]}. "
            "Fit it again, to more mixtures."
        )
    if own_sums:
        alpha = np.bincount(stain.locus, adjusted.areas) / np.bincount(
            stain.locus, adjusted.heights
        )
    survival = adjusted.survival
    return Moments(
        alpha[stain.locus] * survival,
        sigma2[stain.locus] * survival,
        tau[stain.locus] * stain.heights,
        np.sqrt(stain.heights),
        covariance,
    )
