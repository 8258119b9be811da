"""A posterior's tables of genotypes, which give the ratio of anyone without a further fit.

Points are first added where a person who did not contribute would fit best.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evidem._kernels import bayesian_score, simd_level
from evidem._threads import Workers
from evidem._types import Floats, Ints
from evidem.casework._bayesian.layout import Layout
from evidem.casework._bayesian.likelihood import (
    BLOCK,
    GENOTYPES,
    ROUGH_BLOCK,
    Evaluation,
    Likelihood,
)
from evidem.casework._bayesian.posterior import (
    Posterior,
    coordinates_of,
    goal_of,
    point_bytes,
    weighed,
)
from evidem.casework._bayesian.proposals import log_sum, systematic
from evidem.casework._bayesian.quadrature import finer
from evidem.casework._bayesian.sampling import Sampler
from evidem.casework._bayesian.strangers import add_points
from evidem.casework._model.method import Places
from evidem.profiles import Profile

PEOPLE_AT_ONCE = 2048


class Tables(NamedTuple):
    """There is a table for each contributor who is not known, and with θ a last for an outsider."""

    posterior: Posterior
    """With the further points."""
    logliks: Floats
    """[locus, point]"""
    parts: tuple[Floats, ...]
    """Each [block, table, genotype, point of the block]: log probabilities given the peaks."""
    strangers: Floats
    """[point]: weights that stand for the simulated people."""

    @property
    def unrelated(self) -> slice:
        proposition = self.posterior.proposition
        return slice(len(proposition.relatives), proposition.contributors - len(proposition.known))

    def logs(self, entries: Sequence[int] | Ints) -> Floats:
        """[table, entry, point]"""
        logs = np.empty((self.parts[0].shape[1], len(entries), sum(map(len, self.parts)), BLOCK))
        start, chosen = 0, np.asarray(entries, np.intp)
        for part in self.parts:
            bayesian_score.gather(part, chosen, start, logs)
            start += len(part)
        return logs.reshape(*logs.shape[:2], start * BLOCK)[..., : self.logliks.shape[1]]


def tables_of(
    layout: Layout, posterior: Posterior, workers: Workers, typed: tuple[Profile, ...] | None = None
) -> Tables:
    """With `typed`, for other typed people than the posterior's own."""
    size = int(posterior.drawn + goal_of(layout)) * point_bytes(layout, posterior.proposition)
    plain = posterior.memo.get("tables", lambda: _tabulate(layout, posterior, workers), size)
    if typed is None or not layout.positions.theta or typed == posterior.proposition.typed:
        return plain
    key = tuple((one.name, tuple(one.genotypes.items())) for one in typed)
    return posterior.memo.get(key, lambda: _among(layout, plain, typed, workers), size)


def _tabulate(layout: Layout, posterior: Posterior, workers: Workers) -> Tables:
    proposition, sample, strangers = posterior.proposition, posterior.sample, posterior.weights
    nodes = posterior.quadrature.nodes
    likelihood = posterior.likelihood(layout)
    parts: list[Evaluation] = posterior.memo.pop("evaluations") or [
        likelihood.evaluate(posterior.parameters, workers, GENOTYPES, nodes=nodes)
    ]
    sampler = Sampler(likelihood, coordinates_of(layout, proposition), workers, nodes, GENOTYPES)
    if (
        sample
        and proposition.unrelated
        and (more := add_points(sampler, proposition, sample, parts, goal_of(layout)))
    ):
        sample, strangers = more
        log_weights = np.maximum(sample.log_weights - log_sum(sample.log_weights), -1e300)
        posterior = replace(
            posterior,
            parameters=sampler.parameters(sample.x),
            log_weights=log_weights,
            drawn=sample.drawn,
        )
    logliks = np.hstack([part.logliks for part in parts])
    posterior = posterior.detached()
    posterior.memo.get("likelihood", lambda: likelihood)
    return Tables(posterior, logliks, tuple(part.results for part in parts), strangers)


def _among(layout: Layout, tables: Tables, typed: tuple[Profile, ...], workers: Workers) -> Tables:
    own = tables.posterior
    proposition = replace(own.proposition, typed=typed)
    logliks, logs = Likelihood.of(layout, proposition).evaluate(
        own.parameters, workers, GENOTYPES, nodes=own.quadrature.nodes
    )
    change = logliks.sum(axis=0) - np.maximum(tables.logliks.sum(axis=0), -1e300)
    log_weights = own.log_marginal + own.log_weights + change
    found = weighed(
        proposition, own.parameters, log_weights, logliks, own.quadrature, own.covered, own.drawn
    )
    return Tables(found, logliks, (logs,), tables.strangers)


def quadrature_change(
    layout: Layout, tables: Tables, entries: list[int], workers: Workers
) -> float:
    """What finer rules for the locus effects would add to a person's log ratio.

    It is judged at a few points, some of them the posterior's and some the strangers'.
    """
    posterior = tables.posterior

    def refine() -> tuple[Floats, Floats]:
        """Both rules' log weights [rule, 1, point] and tables [rule, table, genotype, point]."""
        chances = 0.65 * posterior.weights + 0.35 * tables.strangers
        points, times = systematic(chances, ROUGH_BLOCK)
        at, own = posterior.parameters.take(points), posterior.quadrature.nodes
        logliks, logs = zip(
            *(
                posterior.likelihood(layout).evaluate(at, workers, GENOTYPES, nodes=n, rough=True)
                for n in (own, finer(own, at))
            ),
            strict=True,
        )
        log_weights = posterior.log_weights[points] + np.log(times / chances[points])
        both = np.array([[log_weights], [log_weights + (logliks[1] - logliks[0]).sum(axis=0)]])
        return both, np.array([np.concatenate(one, axis=-1)[..., : len(points)] for one in logs])

    log_weights, logs = posterior.memo.get("finer", refine)
    sums = logs.take(entries, axis=2).sum(axis=2) + log_weights
    below = sums[:, -1] if layout.positions.theta else log_weights[:, 0]
    above = sums[:, tables.unrelated].reshape(2, -1)
    coarse, fine = np.logaddexp.reduce(above, axis=1) - np.logaddexp.reduce(below, axis=1)
    return float(fine - coarse)


def score(layout: Layout, tables: Tables, alleles: Places, workers: Workers) -> Floats:
    """log10 LR of people [person, locus, 2], each as one of the unrelated unknown contributors."""
    positions, own = layout.positions, tables.unrelated
    log_weights = np.full(sum(map(len, tables.parts)) * BLOCK, -1e300)
    log_weights[: len(tables.posterior.log_weights)] = tables.posterior.log_weights
    # The last entry serves a locus that is not typed.
    log_frequencies = np.append(positions.log_genotype_frequencies, 0)

    def total(entries: Places, start: int, stop: int) -> Floats:
        tops, sums = np.full((len(entries), BLOCK), -1e301), np.zeros((len(entries), BLOCK))
        rest = log_weights
        for part in tables.parts:
            bayesian_score.score(simd_level(), entries, part, start, stop, rest, tops, sums)
            rest = rest[len(part) * BLOCK :]
        with np.errstate(divide="ignore"):
            return log_sum((tops + np.log(sums)).T) - math.log(stop - start)

    def some(start: int) -> Floats:
        entries = positions.entries_of(alleles[start : start + PEOPLE_AT_ONCE].astype(np.int32))
        if positions.theta:
            return total(entries, own.start, own.stop) - total(entries, own.stop, own.stop + 1)
        found: Floats = total(entries, own.start, own.stop) - log_frequencies[entries].sum(axis=1)
        return found

    parts = workers.map(some, range(0, len(alleles), PEOPLE_AT_ONCE))
    return np.concatenate([np.empty(0), *parts]) / math.log(10)
