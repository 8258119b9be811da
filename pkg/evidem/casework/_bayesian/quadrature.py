"""How many nodes the sum over each locus effect needs, and the error that is left.

Three are enough for most loci. Where a peak may as well be an outlier or a drop-in, the effect's
posterior has a long tail or a second mode. So each rule is checked against a finer one, at a few
points of the posterior.
"""

import math
from typing import NamedTuple

import numpy as np

from evidem._threads import Workers
from evidem._types import Bools, Floats, Ints
from evidem.casework._bayesian.likelihood import Likelihood
from evidem.casework._bayesian.parameters import Parameters

LOCUS_TOLERANCE = 0.02
"""Of a locus's log-likelihood."""
MOST_NODES, MOST_NODES_OF_ALL_KITS = 63, 400
CHECKING_NODES = 15
UNSEEN_SHARE = 0.1
"""The finer rule has an error too: about this share of its difference from the coarser one."""


class Quadrature(NamedTuple):
    nodes: Ints
    """[locus]"""
    correction: float
    """What the finer rules add to the log marginal likelihood."""
    error: float
    """Of the corrected figure."""


def finer(nodes: Ints, parameters: Parameters) -> Ints:
    """The rules that check these. The nodes of several kits multiply, so they get fewer."""
    return np.maximum(2 * nodes + 1, CHECKING_NODES if len(parameters.effects) <= 2 else 0)


def choose_nodes(
    likelihood: Likelihood, parameters: Parameters, weights: Floats, workers: Workers
) -> Quadrature:
    """At weighted points that stand for the posterior."""
    nodes = likelihood.layout.nodes
    most = min(MOST_NODES, MOST_NODES_OF_ALL_KITS ** (1 / len(parameters.effects)))
    coarse, fine = np.empty((2, len(nodes), len(weights)))
    doubtful, checking = np.ones(len(nodes), bool), np.zeros_like(nodes)

    def update(logliks: Floats, loci: Bools, counts: Ints) -> None:
        if loci.any():
            found = likelihood.evaluate(
                parameters, workers, nodes=np.where(loci, counts, 1), rough=True
            )
            logliks[loci] = found.logliks[loci]

    while True:
        update(coarse, doubtful, nodes)
        before, checking = checking, finer(nodes, parameters)
        update(fine, checking > before, checking)
        changes = _change(coarse, fine)
        doubtful = np.einsum("ln,n->l", changes**2, weights) > LOCUS_TOLERANCE**2
        doubtful &= 2 * nodes + 1 <= most
        if not doubtful.any():
            return _summed(nodes, changes, weights)
        nodes = np.where(doubtful, 2 * nodes + 1, nodes)


def check_nodes(
    likelihood: Likelihood, parameters: Parameters, weights: Floats, workers: Workers, nodes: Ints
) -> Quadrature:
    """For nodes that were chosen under another proposition."""
    coarse, fine = (
        likelihood.evaluate(parameters, workers, nodes=own, rough=True).logliks
        for own in (nodes, finer(nodes, parameters))
    )
    return _summed(nodes, _change(coarse, fine), weights)


def _change(coarse: Floats, fine: Floats) -> Floats:
    possible = np.isfinite(coarse) & np.isfinite(fine)
    change: Floats = np.subtract(fine, coarse, out=np.zeros_like(fine), where=possible)
    return change


def _summed(nodes: Ints, changes: Floats, weights: Floats) -> Quadrature:
    totals = changes.sum(axis=0)
    correction = float((weights * totals).sum())
    noise = math.sqrt(float(((weights * (totals - correction)) ** 2).sum()))
    return Quadrature(nodes, correction, math.hypot(noise, UNSEEN_SHARE * correction))
