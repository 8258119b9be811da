"""Proposals for importance sampling: mixtures of multivariate t distributions.

Points are [coordinate, point]. No product goes through BLAS, whose sums can depend on the number of
its threads.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from evidem._kernels import bayesian_proposals as kernel
from evidem._types import Floats, Ints
from evidem.casework._bayesian.sequence import degrees_of_freedom

LEAST_SHARE = 0.02
"""A component with less of the weight is dropped."""
EM_STEPS = 2


class Mixture(NamedTuple):
    """The first axis is the component. `weights` are shares, or numbers of points."""

    weights: Floats
    means: Floats
    roots: Floats
    inverses: Floats
    log_constants: Floats

    @classmethod
    def of(cls, weights: Floats, means: Floats, scales: Floats) -> Self:
        size = means.shape[1]
        freedom = degrees_of_freedom(size)
        roots, inverses = np.zeros((2, *scales.shape))
        log_determinants = np.empty(len(scales))
        kernel.factorise(scales, roots, inverses, log_determinants)
        if not math.isfinite(sum(log_determinants.tolist())):
            raise ArithmeticError("A proposal has no spread. This is a fault in evidem: report it.")
        constant = math.lgamma((freedom + size) / 2) - math.lgamma(freedom / 2)
        constant -= size / 2 * math.log(freedom * math.pi)
        return cls(weights, means, roots, inverses, constant - log_determinants)

    def joined(self, other: Self) -> "Mixture":
        return Mixture(*map(np.concatenate, zip(self, other, strict=True)))

    def stretched(self, origin: Floats, share: float) -> "Mixture":
        """With a further deviation along the line from `origin`, as a share of the distance."""
        shifts = share * (self.means - origin)
        scales = np.einsum("cik,cjk->cij", self.roots, self.roots)
        return self.of(self.weights, self.means, scales + shifts[:, None] * shifts[..., None])

    def tilted(self, slopes: Floats) -> "Mixture":
        """As if it were normal, and multiplied by exp(slopes · x)."""
        whitened = np.einsum("cij,i->cj", self.roots, slopes)
        shifts = np.einsum("cij,cj->ci", self.roots, whitened)
        logs = np.einsum("ci,i->c", self.means + shifts / 2, slopes)
        weights = normalised(np.log(self.weights) + logs).clip(min=LEAST_SHARE)
        return self._replace(weights=weights, means=self.means + shifts)

    def moved(self, components: Ints, standard: Floats) -> Floats:
        """Points of the given components, from those of the standard distribution."""
        x = np.empty(standard.shape)
        kernel.move(self.means, self.roots, components, standard, x)
        return x

    def distances(self, x: Floats) -> Floats:
        """[component, point]: the squares of Mahalanobis's."""
        squares = np.empty((len(self.means), x.shape[1]))
        kernel.distances(self.means, self.inverses, x, squares)
        return squares

    def log_terms(self, x: Floats) -> Floats:
        """[component, point]: the weights times the densities."""
        freedom = degrees_of_freedom(len(x))
        terms: Floats = np.log1p(self.distances(x) / freedom)
        terms *= -(freedom + len(x)) / 2
        terms += (np.log(self.weights) + self.log_constants)[:, None]
        return terms

    def log_density(self, x: Floats) -> Floats:
        terms = self.log_terms(x)
        return np.asarray(terms[0]) if len(terms) == 1 else log_sum(terms)


def log_sum(logs: Floats) -> Floats:
    """log Σ exp along the first axis."""
    top = np.maximum(logs.max(axis=0), -1e300)
    with np.errstate(divide="ignore"):
        found: Floats = top + np.log(np.exp(logs - top).sum(axis=0))
    return found


def normalised(log_weights: Floats) -> Floats:
    weights: Floats = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights


def effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights * weights).sum())


def systematic(weights: Floats, count: int) -> tuple[Ints, Ints]:
    """Systematic resampling at the strata's middles: the points, and how often each came."""
    sums = weights.cumsum()
    times = np.bincount(sums.searchsorted(np.arange(0.5, count) * (sums[-1] / count)))
    (points,) = times.nonzero()
    return points, times[points]


def flattened(log_weights: Floats, size: float) -> Floats:
    """Weights along the last axis, raised to a power below 1 if their effective size would be
    less than `size`.
    """
    weights, count = np.empty(log_weights.shape), log_weights.shape[-1]
    kernel.flatten(
        np.ascontiguousarray(log_weights).reshape(-1, count), size, weights.reshape(-1, count)
    )
    return weights


def fit_mixture(x: Floats, weights: Floats, most: int = 1, guides: Floats | None = None) -> Mixture:
    """As many components as the weighted points can bear, up to `most`, by EM.

    They start as slices across the widest direction of `guides` [quantity, point]. Each one's
    scale is its points' covariance, shrunk a little towards that of all.
    """
    kept = weights > 1e-4 * weights.max()
    x, weights = x.compress(kept, axis=1), weights[kept] / weights[kept].sum()
    size, whole = len(x), _Moments.of(x, weights[None])
    count = min(int(whole.sizes[0] / (6 * size)), most)
    variances = np.maximum(whole.covariances, 1e-12) * np.eye(size)
    if count <= 1 or guides is None:
        return whole.shrunk(variances, size / 2)
    slices, guides = [weights], guides.compress(kept, axis=1)
    while len(slices) < count:
        widest = slices.pop(int(np.argmax([part.sum() for part in slices])))
        _, _, centre, covariance = _Moments.of(guides, widest[None])
        direction = np.linalg.eigh(covariance[0])[1][:, -1]
        side = np.einsum("in,i->n", guides - centre.T, direction) > 0
        share = np.where(side, 0.99, 0.01)
        slices += [widest * share, widest * (1 - share)]
    parts, towards = np.array(slices), 0.8 * whole.covariances + 0.2 * variances
    for step in range(EM_STEPS + 1):
        mixture = _Moments.of(x, parts[parts.sum(axis=1) > LEAST_SHARE]).shrunk(towards, size)
        if step < EM_STEPS:
            terms = mixture.log_terms(x)
            parts = np.exp(terms - terms.max(axis=0))
            parts *= weights / parts.sum(axis=0)
    return mixture


class _Moments(NamedTuple):
    """Under each row of weights, whose sums are `shares` and effective numbers `sizes`."""

    shares: Floats
    sizes: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def of(cls, x: Floats, parts: Floats) -> Self:
        count, size = len(parts), len(x)
        found = cls(*(np.empty((count, *[size] * axes)) for axes in (0, 0, 1, 2)))
        kernel.moments(x, parts, np.empty((size + 1, x.shape[1])), *found)
        return found

    def shrunk(self, towards: Floats, strength: float) -> Mixture:
        """The prior `towards` counts as `strength` points."""
        pull = (strength / (self.sizes + strength))[:, None, None]
        scales = self.covariances + pull * (towards - self.covariances)
        return Mixture.of(self.shares, self.means, scales)
