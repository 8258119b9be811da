"""Likelihood ratios from a posterior that was drawn without looking at the person.

With K unknown contributors and the weighted points x_i, the person's genotypes g have the ratio

    LR = Σ_i w_i (1/K) Σ_k P(contributor k has g | peaks, x_i)
         / Σ_i w_i P(someone who did not contribute has g | peaks, x_i)

At θ = 0 the denominator is the frequency of g, so the ratio averages to 1 over the population for
any points. Other propositions, and people whom the points cover poorly, get points of their own.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from evidem._threads import Workers
from evidem._types import Floats, Ints
from evidem.casework._bayesian.layout import Layout
from evidem.casework._bayesian.posterior import (
    Posterior,
    integrate,
    log_shortfall,
    mean_logliks,
    reweighed,
    shared_out,
    weighed,
)
from evidem.casework._bayesian.precision import LN_10, is_precise, standard_error, stated_error
from evidem.casework._bayesian.proposals import effective_size, normalised, systematic
from evidem.casework._bayesian.quadrature import UNSEEN_SHARE
from evidem.casework._bayesian.tables import quadrature_change, tables_of
from evidem.casework._model.ibd import draw_probability, genotype
from evidem.casework._model.proposition import Proposition
from evidem.profiles import Profile

EFFORTS = 4, 12
"""The multiples of the usual number of points that are tried while a ratio is not precise."""
POINTS_OF_HP = 256
LOWEST_LOG = -600
"""The tables end just below this, and cannot tell such a genotype from an impossible one."""


class Ratio(NamedTuple):
    hp: Posterior
    hd: Posterior
    log_error: float
    """Of the natural logarithm."""
    support: float = math.inf
    """The effective number of points under Hp, where they were drawn for Hd."""

    @property
    def log10_lr(self) -> float:
        return (self.hp.log_marginal - self.hd.log_marginal) / LN_10

    @property
    def error(self) -> float:
        return stated_error(self.log10_lr, self.log_error, self.support)

    @property
    def precise(self) -> bool:
        return is_precise(self.log10_lr, self.error)


def compare(
    layout: Layout, ground: Posterior, hp: Proposition, hd: Proposition, workers: Workers
) -> Ratio:
    """Hp against Hd, from the posterior of their common ground."""
    shared = _from_tables(layout, ground, hp, hd, workers)
    if shared and shared.precise:
        return shared
    below = shared.hd if shared else _posterior_of(layout, ground, hd, workers)
    sides = [integrate(layout, hp, workers, for_people=False, seed=1), below]
    if paired := _from_same_points(layout, sides[0], below, workers):
        return paired
    efforts = [list(EFFORTS), list(EFFORTS)]
    while True:
        errors = [
            math.hypot(one.error, log_shortfall(layout, one, other, workers))
            for one, other in (sides, sides[::-1])
        ]
        found, worse = Ratio(sides[0], sides[1], math.hypot(*errors)), int(errors[1] > errors[0])
        if found.precise or not efforts[worse]:
            return found
        effort = efforts[worse].pop(0)
        sides[worse] = integrate(
            layout, (hp, hd)[worse], workers, for_people=False, effort=effort, seed=effort + worse
        )


def _posterior_of(
    layout: Layout, ground: Posterior, hd: Proposition, workers: Workers
) -> Posterior:
    """The last one is kept, since several people of interest are weighed against the same Hd."""
    last: list[Posterior] = ground.memo.get("hd", list)
    if (found := next((one for one in last if one.proposition == hd), None)) is None:
        found = reweighed(layout, ground, hd, workers)
        if found is None or found.covered < ground.covered:
            found = integrate(layout, hd, workers, for_people=False, seed=2)
        if found.memo is not ground.memo:
            last[:] = [found]
    return found


def _from_same_points(
    layout: Layout, alone: Posterior, below: Posterior, workers: Workers
) -> Ratio | None:
    """Hp on the points of Hd, if that is precise and agrees with Hp integrated `alone`.

    For a person against their brother, what the two sides share then cancels exactly.
    """
    above = reweighed(layout, below, alone.proposition, workers)
    if above is None or not above.covered:
        return None
    if abs(above.log_marginal - alone.log_marginal) > 2.5 * math.hypot(above.error, alone.error):
        return None
    weights = above.weights
    sampling = standard_error(weights - below.weights, float(weights.max()))
    change = above.quadrature.correction - below.quadrature.correction
    found = Ratio(above, below, math.hypot(sampling, (1 + UNSEEN_SHARE) * change))
    return found if found.precise else None


def _from_tables(
    layout: Layout, ground: Posterior, hp: Proposition, hd: Proposition, workers: Workers
) -> Ratio | None:
    """The ratio, if Hp differs from Hd and the common ground only in naming one person."""
    people = [person for person in hp.known if person not in hd.known]
    same = (hd.contributors, hd._named) == (
        ground.proposition.contributors,
        ground.proposition._named,
    )
    if hp.relatives or hd.relatives or not same or len(people) != 1:
        return None
    if (hp.contributors, hp.unrelated + 1) != (hd.contributors, hd.unrelated):
        return None
    others = tuple(person for person in hd.typed if person != people[0])
    tables = tables_of(layout, ground, workers, others)
    base, logliks = tables.posterior, tables.logliks
    loci, entries, log_prior = _look_up(layout, base.proposition, people[0])
    # [table, locus, point]: the likelihood ratios against the posterior without the person
    ratios = tables.logs(entries)
    ratios -= log_prior[:, None]
    unknown, sums = hd.unrelated, ratios.sum(axis=1)

    if layout.positions.theta:
        given = logliks.copy()
        given[loci] += ratios[-1]
        log_weights = base.log_marginal + base.log_weights + sums[-1]
        below = weighed(
            hd, base.parameters, log_weights, given, base.quadrature, base.covered, base.drawn
        )
        weights = below.weights
    else:
        below, weights = replace(ground, proposition=hd), base.weights

    joint = base.log_weights + sums[:unknown] - math.log(unknown)
    shares, best = normalised(joint), divmod(int(joint.argmax()), joint.shape[1])
    log_marginal = base.log_marginal + float(joint[best]) - math.log(shares[best])
    by_point = shares.sum(axis=0)
    means = mean_logliks(logliks, by_point)
    means[loci] += np.einsum("kln,kn->l", ratios[:unknown], shares)
    largest = float(by_point.max())
    points, order, times = _named_one(base.proposition, hp, people[0], shares)
    above = Posterior(
        hp,
        base.parameters.take(points).reordered(order),
        np.log(times / POINTS_OF_HP),
        log_marginal,
        standard_error(by_point - 1 / base.drawn, largest),
        base.quadrature,
        shared_out(means, log_marginal),
        base.covered,
        base.drawn,
    )
    change = (1 + UNSEEN_SHARE) * quadrature_change(layout, tables, entries, workers)
    error = math.hypot(standard_error(by_point - weights, largest), change)
    if ratios[best[0], :, best[1]].min(initial=0) < LOWEST_LOG:
        error = math.inf
    return Ratio(above, below, error, effective_size(by_point))


def _look_up(
    layout: Layout, proposition: Proposition, person: Profile
) -> tuple[list[int], list[int], Floats]:
    """The loci where a person is typed, the entries of the tables, and the genotypes' log prior."""
    positions, loci, entries, prior = layout.positions, [], [], []
    for number, locus in enumerate(positions.loci):
        if alleles := genotype(person, locus.marker, locus.positions_of):
            low, high = sorted(alleles)
            loci.append(number)
            entries.append(locus.first_genotype + high * (high + 1) // 2 + low)
            if positions.theta:
                drawn: tuple[int, ...] = ()
                for one in proposition._profiles:
                    drawn += genotype(one, locus.marker, locus.positions_of)
                prior.append(draw_probability(alleles, drawn, locus.frequencies, positions.theta))
    logs = np.log(prior) if positions.theta else positions.log_genotype_frequencies[entries]
    return loci, entries, logs


def _named_one(
    ground: Proposition, hp: Proposition, person: Profile, shares: Floats
) -> tuple[Ints, Ints, Ints]:
    """Points for Hp, the order of the contributors at each, and how often each was chosen.

    `shares` are the chances [unknown contributor, point] of being the person.
    """
    chosen, times = systematic(shares.ravel(), POINTS_OF_HP)
    slots, points = np.divmod(chosen, shares.shape[1])
    known, rest = ground.known, np.arange(hp.unrelated)[:, None]
    order = [
        len(known) + slots if one == person else np.full_like(slots, known.index(one))
        for one in hp.known
    ]
    return points, np.vstack([*order, len(known) + rest + (rest >= slots)]), times
