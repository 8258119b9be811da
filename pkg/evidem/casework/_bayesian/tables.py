"""A posterior's tables of genotypes, which give the ratio of anyone without a further fit.

A person who did not contribute fits best as a trace, or with much scatter, where the posterior
itself may have no points. So points are added there first. They are found with simulated people,
and no real one is looked at.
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
from evidem.casework._bayesian.likelihood import BLOCK, GENOTYPES, ROUGH_BLOCK, Evaluation, Likelihood
from evidem.casework._bayesian.parameters import Coordinates
from evidem.casework._bayesian.pilot import ImpossibleError, find_roughly
from evidem.casework._bayesian.posterior import (
    Posterior,
    coordinates_of,
    goal_of,
    point_bytes,
    weighed,
)
from evidem.casework._bayesian.proposals import (
    Mixture,
    fit_mixture,
    flattened,
    log_sum,
    normalised,
    systematic,
)
from evidem.casework._bayesian.quadrature import finer
from evidem.casework._bayesian.sampling import Sample, Sampler
from evidem.casework._model.ibd import ibd_components
from evidem.casework._model.method import Places
from evidem.casework._model.proposition import Proposition
from evidem.profiles import Profile

STRANGERS = 12
STRANGER_SHARE = 0.55
"""The further points, as a share of the posterior's goal."""
STRETCHES = 0.25, 0.1
"""Some people fit better than others, so each proposal is stretched towards the posterior."""
TRIAL = 16
"""The points from which all simulated people are weighed, for each coordinate."""
FIRST_SHARE = 0.2
"""The weight that the first person's proposal keeps beside that of all."""
PEOPLE_AT_ONCE = 2048
POWER = 0.6
"""Tempers the posterior of one simulated person, to cover those of others."""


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
        logs = np.concatenate([part.take(entries, axis=2) for part in self.parts])
        by_point = logs.transpose(1, 2, 0, 3).reshape(*logs.shape[1:3], len(logs) * BLOCK)
        return by_point[..., : self.logliks.shape[1]]


def tables_of(
    layout: Layout, posterior: Posterior, workers: Workers, typed: tuple[Profile, ...] | None = None
) -> Tables:
    """With `typed`, for other typed people than the posterior's own."""
    size = int(1.5 * posterior.drawn) * point_bytes(layout, posterior.proposition)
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
        and (more := _strangers_proposal(sampler, proposition, sample))
    ):
        sample, evaluation = sampler.draw(more, STRANGER_SHARE * goal_of(layout), sample)
        parts = [*parts, evaluation]
        strangers = normalised(more.log_density(sample.x) - sample.log_proposal)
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


def _strangers_proposal(
    sampler: Sampler, proposition: Proposition, sample: Sample
) -> Mixture | None:
    """For the posteriors in which a simulated person is one of the unknown contributors.

    A pilot finds that of the first person. A trial of points from there gives tables, and so the
    weights of all.
    """
    layout, coordinates = sampler.likelihood.layout, sampler.coordinates
    people, first = _simulated(layout, sample.seed), len(proposition.relatives)
    if (one := _proposal_for(sampler, proposition, people[0], sample.seed)) is None:
        return None
    centre = np.einsum("in,n->i", sample.x, normalised(sample.log_weights))
    one = one.stretched(centre, STRETCHES[0])
    trial, (_, logs) = sampler.roughly().draw(one, TRIAL * coordinates.size, sample.seed + 1)
    if not np.isfinite(trial.loglik).any():
        return one
    own = logs[:, first : first + proposition.unrelated].transpose(2, 1, 0, 3)
    sums = own.reshape(*own.shape[:2], -1)[entries_of(layout, people).T].sum(axis=0)
    weights = flattened(trial.log_weights + log_sum(sums.swapaxes(0, 1)), 5).sum(axis=0)
    every = fit_mixture(trial.x, weights).stretched(centre, STRETCHES[1])
    return every.joined(one._replace(weights=np.array([FIRST_SHARE])))


def _simulated(layout: Layout, seed: int) -> Ints:
    """The positions [person, locus, 2] of people who are drawn from the frequencies."""
    positions = layout.positions
    first, alleles = positions.rows[:, 0], positions.rows[:, 1]
    sums = np.concatenate([[0], np.cumsum(positions.frequencies)])
    chances = np.random.default_rng(seed).random((STRANGERS, 2, len(first)))
    chances = sums[first] + chances * (sums[first + alleles] - sums[first])
    found: Ints = (np.searchsorted(sums, chances) - 1 - first).clip(0, alleles - 1)
    return found.swapaxes(1, 2)


def _proposal_for(
    sampler: Sampler, proposition: Proposition, person: Ints, seed: int
) -> Mixture | None:
    """For the posterior in which a person is one of the unknown contributors, if that can be."""
    layout, named = sampler.likelihood.layout, sampler.coordinates.named
    components = [
        [
            one._replace(fixed=(*one.fixed[:named], tuple(alleles), *one.fixed[named + 1 :]))
            for one in ibd_components(proposition, locus.marker, locus.positions_of)
        ]
        for locus, alleles in zip(layout.positions.loci, person.tolist(), strict=True)
    ]
    coordinates = Coordinates(layout.observations, proposition.contributors, named + 1)
    likelihood = Likelihood(layout, components, 0)
    try:
        trial = find_roughly(likelihood, coordinates, sampler.workers, seed)
    except ImpossibleError:
        return None
    weights = flattened(POWER * trial.log_weights, 2 * coordinates.size)
    x = sampler.coordinates.from_other(coordinates, trial.x)
    return fit_mixture(x, weights)


def quadrature_change(
    layout: Layout, tables: Tables, entries: list[int], workers: Workers
) -> float:
    """What finer rules for the locus effects would add to a person's log ratio.

    It is judged at one block of points, some of them the posterior's and some the strangers'.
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


def entries_of(layout: Layout, alleles: Ints | Places) -> Places:
    """The entries [person, locus] of the tables, for positions that are −1 where untyped."""
    low, high = np.minimum(alleles[..., 0], alleles[..., 1]), alleles.max(axis=-1)
    entries = np.where(low < 0, -1, layout.positions.rows[:, 4] + high * (high + 1) // 2 + low)
    return np.ascontiguousarray(entries, np.int32)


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
        entries = entries_of(layout, alleles[start : start + PEOPLE_AT_ONCE].astype(np.int32))
        if positions.theta:
            return total(entries, own.start, own.stop) - total(entries, own.stop, own.stop + 1)
        found: Floats = total(entries, own.start, own.stop) - log_frequencies[entries].sum(axis=1)
        return found

    parts = workers.map(some, range(0, len(alleles), PEOPLE_AT_ONCE))
    return np.concatenate([np.empty(0), *parts]) / math.log(10)
