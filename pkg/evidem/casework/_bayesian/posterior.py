"""The posterior of one proposition: weighted points, and the marginal likelihood."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from evidem._errors import EvidemError
from evidem._notes import listed
from evidem._threads import Workers
from evidem._types import Floats
from evidem.casework._bayesian.layout import Layout
from evidem.casework._bayesian.likelihood import GENOTYPES, NOTHING, ROUGH_BLOCK, Likelihood
from evidem.casework._bayesian.memo import Memo
from evidem.casework._bayesian.parameters import Coordinates, Parameters
from evidem.casework._bayesian.pilot import ImpossibleError, find_modes
from evidem.casework._bayesian.precision import standard_error
from evidem.casework._bayesian.proposals import effective_size, log_sum, normalised, systematic
from evidem.casework._bayesian.quadrature import Quadrature, check_nodes, choose_nodes
from evidem.casework._bayesian.sampling import Sample, Sampler, draw_posterior
from evidem.casework._model.proposition import Proposition

EFFECTIVE_SIZE = 200
"""The goal. A stain with few loci gets more: its points are cheap, and its posterior is wide."""
LEAST_EFFECTIVE_SIZE = 50
"""A posterior with less is poorly covered."""
MOST_POINTS_PER_GOAL = 20
MOST_TABLE_BYTES = 300e6
SHORTFALL = 5.0
"""By Markov's inequality, the median of a ratio is at most twice its mean."""
TABLES_AT_ONCE = 4
"""Up to so many unknown people, tables of genotypes cost little beside the likelihood."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """`log_weights` sum to 1 as weights. `sampling_error` is that of `log_marginal`."""

    proposition: Proposition
    parameters: Parameters
    log_weights: Floats
    log_marginal: float
    sampling_error: float
    quadrature: Quadrature
    by_locus: Floats
    """The mean log-likelihoods, each with an equal share of the rest of `log_marginal`."""
    covered: bool
    drawn: int
    """The number of points, with those that fell outside the range of the parameters."""
    sample: Sample | None = None
    """Where the points were drawn for this very proposition, so that more can be."""
    memo: Memo = field(default_factory=Memo)

    @property
    def weights(self) -> Floats:
        weights: Floats = np.exp(self.log_weights)
        return weights

    @property
    def error(self) -> float:
        """The standard error of `log_marginal`."""
        return math.hypot(self.sampling_error, self.quadrature.error)

    def likelihood(self, layout: Layout) -> Likelihood:
        return self.memo.get("likelihood", lambda: Likelihood.of(layout, self.proposition))

    def detached(self) -> "Posterior":
        """Fit to be kept in this posterior's own memo."""
        return replace(self, sample=None, memo=Memo())

    def thinned(self, count: int) -> tuple[Parameters, Floats]:
        return thinned(self.parameters, self.weights, count)


def thinned(parameters: Parameters, weights: Floats, count: int) -> tuple[Parameters, Floats]:
    """At most `count` points with their weights, spread over the first proportion."""
    order = parameters.proportions[0].argsort(kind="stable")
    points, times = systematic(weights[order], count)
    return parameters.take(order[points]), times / count


def mean_logliks(logliks: Floats, weights: Floats) -> Floats:
    """By locus. An impossible point has no weight."""
    means: Floats = np.einsum("ln,n->l", np.maximum(logliks, -1e300), weights)
    return means


def weighed(
    proposition: Proposition,
    parameters: Parameters,
    log_weights: Floats,
    logliks: Floats,
    quadrature: Quadrature,
    covered: bool,
    drawn: int,
) -> Posterior:
    """From weights whose sum is the marginal likelihood, and the log-likelihoods [locus, point]."""
    log_marginal, weights = float(log_sum(log_weights)), normalised(log_weights)
    terms = np.concatenate([weights, np.zeros(drawn - len(weights))]) - 1 / drawn
    return Posterior(
        proposition,
        parameters,
        np.maximum(log_weights - log_marginal, -1e300),
        log_marginal,
        standard_error(terms, float(weights.max())),
        quadrature,
        shared_out(mean_logliks(logliks, weights), log_marginal),
        covered and effective_size(weights) >= LEAST_EFFECTIVE_SIZE,
        drawn,
    )


def shared_out(parts: Floats, total: float) -> Floats:
    """The parts, each with an equal share of what they lack of the total."""
    found: Floats = parts + (total - parts.sum()) / len(parts)
    return found


def coordinates_of(layout: Layout, proposition: Proposition) -> Coordinates:
    named = proposition.contributors - proposition.unrelated
    return Coordinates(layout.observations, proposition.contributors, named)


def point_bytes(layout: Layout, proposition: Proposition) -> int:
    """What the tables of genotypes take at one point."""
    tables = proposition.contributors - len(proposition.known) + (layout.positions.theta > 0)
    return 8 * (layout.positions.genotypes * tables + len(layout.markers))


def goal_of(layout: Layout) -> float:
    return min(max(EFFECTIVE_SIZE, 16 * EFFECTIVE_SIZE / len(layout.markers)), 2000)


def integrate(
    layout: Layout,
    proposition: Proposition,
    workers: Workers,
    *,
    for_people: bool = True,
    effort: float = 1.0,
    seed: int = 0,
) -> Posterior:
    """Draw the posterior. With `for_people`, it is to give ratios for people as yet unseen."""
    goal, each = effort * goal_of(layout), point_bytes(layout, proposition)
    most = MOST_POINTS_PER_GOAL * goal
    if for_people:
        most = min(most, max(MOST_TABLE_BYTES / each, 2 * goal))
    at_once = for_people and 0 < proposition.unrelated <= TABLES_AT_ONCE
    coordinates = coordinates_of(layout, proposition)
    likelihood = Likelihood.of(layout, proposition)
    try:
        pilots = find_modes(likelihood, coordinates, workers, seed, math.sqrt(effort))
    except ImpossibleError as error:
        raise _impossible(layout, proposition, error.args[0]) from None
    trial, arrived = max(pilots, key=lambda one: float(log_sum(one.sample.log_weights)))
    # The noise of the quadrature's correction grows with the markers.
    count = ROUGH_BLOCK * math.ceil(math.sqrt(effort) / 2 + len(layout.markers) / 600 - 0.25)
    few = thinned(
        coordinates.parameters(coordinates.points(trial.x)), normalised(trial.log_weights), count
    )
    quadrature = choose_nodes(likelihood, *few, workers)
    wanted = GENOTYPES if at_once else NOTHING
    sampler = Sampler(likelihood, coordinates, workers, quadrature.nodes, wanted)
    sample, evaluations = draw_posterior(sampler, [one.sample for one in pilots], goal, most, seed)
    found = weighed(
        proposition,
        sampler.parameters(sample.x),
        sample.log_weights + quadrature.correction,
        np.hstack([one.logliks for one in evaluations]),
        *(quadrature, arrived, sample.drawn),
    )
    found.memo.get("likelihood", lambda: likelihood)
    if at_once:
        found.memo.get("evaluations", lambda: evaluations, each * sample.drawn)
    return replace(found, sample=sample)


def reweighed(
    layout: Layout, posterior: Posterior, proposition: Proposition, workers: Workers
) -> Posterior | None:
    """The same points for another proposition, or None if they cannot serve it.

    It must have as many contributors, and name as many.
    """
    own, sample = posterior.proposition, posterior.sample
    if (own.contributors, own.unrelated) != (proposition.contributors, proposition.unrelated):
        return None
    same_people = not layout.positions.theta or own.typed == proposition.typed
    if same_people and (own._named, own.linkage) == (proposition._named, proposition.linkage):
        return replace(posterior, proposition=proposition)
    if sample is None:
        return None
    parameters = _reordered(posterior.parameters, own, proposition)
    likelihood, (nodes, correction, _) = Likelihood.of(layout, proposition), posterior.quadrature
    logliks = likelihood.evaluate(parameters, workers, nodes=nodes).logliks
    log_weights = logliks.sum(axis=0) + sample.log_prior - sample.log_proposal + correction
    if not np.isfinite(log_weights).any():
        return None
    few = thinned(parameters, normalised(log_weights), ROUGH_BLOCK)
    checked = check_nodes(likelihood, *few, workers, nodes)
    # The first posterior's correction stays, so that it cancels in a ratio of the two.
    checked = checked._replace(error=math.hypot(checked.error, checked.correction - correction))
    return weighed(
        proposition, parameters, log_weights, logliks, checked, posterior.covered, sample.drawn
    )


def log_shortfall(
    layout: Layout, posterior: Posterior, other: Posterior, workers: Workers
) -> float:
    """How far a marginal likelihood must be too low, to judge by another posterior's points.

    With the same priors, E[L / L_other] under the other posterior is the ratio of the marginal
    likelihoods. A median far above that shows a mode which the first posterior has missed.
    """
    if posterior.proposition.contributors != other.proposition.contributors:
        return 0.0
    at, weights = other.thinned(ROUGH_BLOCK)
    own = _reordered(at, other.proposition, posterior.proposition)
    logliks = [
        one.likelihood(layout)
        .evaluate(points, workers, nodes=other.quadrature.nodes, rough=True)
        .logliks.sum(axis=0)
        for one, points in ((posterior, own), (other, at))
    ]
    ratios = logliks[0] - logliks[1] + other.log_marginal - posterior.log_marginal
    # Unknown people are in order of size, so only one of these ways to name some has been tried.
    unknown = other.proposition.unrelated
    ratios -= math.log(math.perm(unknown, max(unknown - posterior.proposition.unrelated, 0)))
    order = ratios.argsort()
    median = float(ratios[order[np.searchsorted(weights[order].cumsum(), 0.5)]])
    return median if median > math.log(SHORTFALL) else 0.0


def _reordered(parameters: Parameters, own: Proposition, other: Proposition) -> Parameters:
    """For another proposition. Those whom both name keep their amounts."""
    kept = [own._named.index(one) if one in own._named else -1 for one in other._named]
    free = [k for k in range(own.contributors) if k not in kept]
    order = [k if k >= 0 else free.pop(0) for k in kept]
    return parameters.reordered(np.array(order + free)[:, None])


def _impossible(layout: Layout, proposition: Proposition, loci: list[int]) -> EvidemError:
    name, markers = layout.observations.name, listed([layout.markers[n] for n in loci], 30)
    if any(locus.drop_in.any() for locus in layout.observations.loci):
        return EvidemError(
            f"Sample {name!r}: the likelihood cannot be computed at {markers}, since the peaks "
            "lie too far from anything that the model expects. Check the heights and the kit."
        )
    return EvidemError(
        f"Sample {name!r} is impossible at {markers} if t{proposition.in_words()[1:]} "
        "Allow drop-in, or more contributors."
    )
