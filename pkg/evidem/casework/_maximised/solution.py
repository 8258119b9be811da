"""The maximised method: each proposition at its own maximum of the likelihood."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from evidem._errors import EvidemError
from evidem._kernels.casework_likelihood import MOST_PEOPLE
from evidem._pandas import pd
from evidem._threads import Workers
from evidem._types import Floats
from evidem.casework._maximised.genotypes import locus_posterior
from evidem.casework._maximised.information import standard_errors
from evidem.casework._maximised.likelihood import Likelihood
from evidem.casework._maximised.optimiser import MARGIN, Maximum, Multistart
from evidem.casework._maximised.positions import PEAKS, Positions
from evidem.casework._maximised.residuals import fitted_peaks
from evidem.casework._maximised.starts import (
    aligned,
    fresh_starts,
    misfit_starts,
    restarts,
    starts_from,
)
from evidem.casework._maximised.transform import Transform
from evidem.casework._model.ibd import genotype_notes
from evidem.casework._model.method import Comparison, GenotypePosterior, Places, Solution
from evidem.casework._model.parameters import DEVIATION, PLACES
from evidem.casework._model.proposition import Proposition
from evidem.casework._model.scoring import contributor_scorer, outsider_scorer
from evidem.casework._model.settings import Settings
from evidem.casework._model.stain import Stain

# A person who raises the log-likelihood by this much cannot do better as a mere trace.
_CLEARLY_IN = 20.0
_CACHED = ("transform", "scorers", "_peaks")


@dataclass(frozen=True, eq=False)
class Maximised(Solution):
    """`maxima` are the one that gave the estimates, then others that come close."""

    METHOD = "maximised"
    MOST_CONTRIBUTORS = MOST_PEOPLE
    INTEGRATES = False

    maxima: tuple[Maximum, ...]

    @classmethod
    def solve(
        cls, stain: Stain, settings: Settings, proposition: Proposition, threads: int | None
    ) -> Self:
        transform = Transform(Positions(stain, settings))
        with Workers(threads) as workers:
            search = Multistart(transform, proposition, workers)
            return cls._at(search, _from_fresh_starts(search))

    def compare(self, hp: Proposition, hd: Proposition, threads: int | None) -> Comparison:
        with Workers(threads) as workers:
            for_hp, for_hd = (Multistart(self.transform, side, workers) for side in (hp, hd))
            maxima = self._maxima_of(for_hp)
            others = _no_lower_than_at(maxima[0], hp, for_hd, self._maxima_of(for_hd))
            if hd.known != self.proposition.known:
                maxima = _no_lower_than_at(others[0], hd, for_hp, maxima)
            above, below = self._at(for_hp, maxima), self._at(for_hd, others)
        by_locus = {
            marker: (loglik - below.loglik_by_locus[marker]) / math.log(10)
            for marker, loglik in above.loglik_by_locus.items()
        }
        return Comparison(above, below, (above.loglik - below.loglik) / math.log(10), by_locus)

    def score(self, alleles: Places, threads: int | None) -> Floats:
        """At these estimates, as whichever contributor suits each person best."""
        if (scorers := vars(self).get("scorers")) is None:
            genotypes = self.genotypes(1, threads)
            scorers = contributor_scorer(genotypes), outsider_scorer(genotypes)
            vars(self)["scorers"] = scorers
        above, below = (scorer.components(alleles) for scorer in scorers)
        return np.asarray(above.max(axis=0) - below[0])

    def genotypes(self, most_points: int, threads: int | None) -> GenotypePosterior:
        with Workers(threads) as workers:
            loci = [
                locus_posterior(self.transform, n, self.proposition, self.maxima[0].x, workers)
                for n in range(len(self.loglik_by_locus))
            ]
        return GenotypePosterior(np.ones(1), loci)

    def standard_errors(self, threads: int | None) -> dict[str, Any]:
        with Workers(threads) as workers:
            likelihood = Likelihood.of(self.transform, self.proposition, workers)
            return standard_errors(self.transform, likelihood, self.maxima[0].x)

    def peaks(self) -> pd.DataFrame:
        return pd.DataFrame(self.peak_columns(), copy=False)

    def peak_columns(self) -> dict[str, Any]:
        return {name: column.copy() for name, column in self._peaks.items()}

    def frequencies(self, marker: str) -> dict[str, float]:
        locus = self.transform.layout.by_marker[marker]
        return {allele: locus.frequencies[locus.index[allele]] for allele in locus.alleles}

    @cached_property
    def transform(self) -> Transform:
        return Transform(Positions(self.stain, self.settings))

    @cached_property
    def _peaks(self) -> dict[str, Any]:
        return fitted_peaks(self.transform, self.proposition, self.maxima[0].x)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _CACHED}

    def _maxima_of(self, search: Multistart) -> Sequence[Maximum]:
        """The maxima of a proposition that adds to this one."""
        wanted = search.proposition
        if wanted.contributors != self.proposition.contributors:
            return _from_fresh_starts(search)
        if wanted._named != self.proposition._named:
            starts, outsiders = starts_from(self.maxima[0].x, self.proposition, wanted)
            alone = len(wanted._named) == len(self.proposition._named) + 1
            enough = self.loglik + _CLEARLY_IN if alone else math.inf
            maxima = _restarted(search, search.explore(starts, outsiders, enough))
            if maxima[0].loglik < self.loglik - MARGIN:
                return search.improve(maxima, misfit_starts(maxima[0].x, wanted))
            return maxima
        if self.settings.theta:
            return search.distinct([search.finish(one.x, one.curvature) for one in self.maxima])
        return self.maxima

    @classmethod
    def _at(cls, search: Multistart, maxima: Sequence[Maximum]) -> Self:
        layout, proposition, best = search.transform.layout, search.proposition, maxima[0]
        markers = [locus.marker for locus in layout.loci]
        notes = genotype_notes(proposition, markers, layout.stain.name)
        by_locus = dict(zip(markers, search.likelihood.logliks(best.x).tolist(), strict=True))
        if impossible := [marker for marker in markers if not math.isfinite(by_locus[marker])]:
            raise _impossible(layout, proposition, impossible)
        solution = cls(
            layout.stain,
            layout.settings,
            proposition,
            math.fsum(by_locus.values()),
            by_locus,
            search.transform.parameters(best.x),
            best.converged,
            (*layout.warnings, *notes, *_doubts(search, best)),
            tuple(maxima),
        )
        vars(solution)["transform"] = search.transform
        return solution


def _from_fresh_starts(search: Multistart) -> tuple[Maximum, ...]:
    return _restarted(search, search.explore(fresh_starts(search.transform, search.proposition)))


def _restarted(search: Multistart, maxima: Sequence[Maximum]) -> tuple[Maximum, ...]:
    peaks = int(search.transform.layout.positions[:, PEAKS].sum())
    return search.improve(maxima, restarts(maxima[0].x, search.proposition, peaks))


def _no_lower_than_at(
    maximum: Maximum, other: Proposition, search: Multistart, maxima: Sequence[Maximum]
) -> Sequence[Maximum]:
    """The maxima, with a search from another proposition's estimates if they are better."""
    if other.contributors == search.proposition.contributors:
        x = aligned(maximum.x, other._named, search.proposition)
        if search.likelihood.logliks(x).sum() > maxima[0].loglik:
            return search.distinct([search.finish(x), *maxima])
    return maxima


def _impossible(layout: Positions, proposition: Proposition, markers: list[str]) -> EvidemError:
    if layout.settings.drop_in:  # then nothing is impossible
        return EvidemError(
            f"Sample {layout.stain.name!r}: the likelihood cannot be computed, since the peaks "
            "lie too far from anything that the model expects. Check the heights and the kit."
        )
    return EvidemError(
        f"Sample {layout.stain.name!r} is impossible at {', '.join(markers)} if "
        f"t{proposition.in_words()[1:]} Allow drop-in, or more contributors."
    )


def _doubts(search: Multistart, maximum: Maximum) -> list[str]:
    subject = f"The fit for '{search.proposition.in_words()[:-1]}'"
    doubts = [] if maximum.converged else [f"{subject} has not converged."]
    lower, upper = search.bounds
    if limited := [
        name.replace("_", " ")
        for name, i in PLACES.items()
        if i != DEVIATION and lower[i] < upper[i] and not lower[i] < maximum.x[i] < upper[i]
    ]:
        doubts.append(
            f"{subject} ends at the limit of {' and '.join(limited)}: "
            "the stain has too few peaks, or the proposition does not explain them."
        )
    return doubts
