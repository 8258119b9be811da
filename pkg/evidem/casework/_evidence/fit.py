"""The fit of one proposition, under either method."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from evidem._checks import instance
from evidem._errors import EvidemError
from evidem._notes import warn
from evidem._pandas import pd
from evidem._summary import Summarised
from evidem._types import Floats
from evidem.casework._checks.findings import Finding
from evidem.casework._checks.goodness_of_fit import ModelCheck, check_peaks
from evidem.casework._checks.people import about_people
from evidem.casework._checks.stain import about_stain
from evidem.casework._evidence.methods import method_named, number_of
from evidem.casework._model.method import GenotypePosterior, LocusPosterior, Solution
from evidem.casework._model.notation import Renamed, in_one_notation
from evidem.casework._model.parameters import Parameters, estimated
from evidem.casework._model.proposition import Proposition
from evidem.casework._model.relatives import Relative
from evidem.casework._model.scoring import log10_of, places_of
from evidem.casework._model.settings import Settings
from evidem.casework._model.stain import Stain
from evidem.profiles import Profile

# Genotype tables are made at no more points of a posterior than this, which bounds their memory.
MOST_POINTS = 1024


@dataclass(frozen=True)
class GenotypeTable:
    """One contributor at one locus. Each matrix is symmetric, by unordered genotype.

    Attributes:
        alleles: The rows and columns. The last, `Q`, stands for all others.
        frequencies: Those of the alleles.
        posterior: The probabilities of the genotypes given the stain.
        prior: Those given only the typed people.
        log10_lr: The posterior over the prior.
        concentration: That of the Dirichlet distribution of allele frequencies after the typed
            people's alleles. It is infinite at θ = 0.
    """

    alleles: tuple[str, ...]
    frequencies: Floats
    posterior: Floats
    prior: Floats
    log10_lr: Floats
    concentration: float


@dataclass(frozen=True)
class Fit(Summarised):
    """One proposition about a stain: estimates at the maximum, or else posterior means.

    Attributes:
        loglik: The natural logarithm of the likelihood: its maximum, or its integral over the
            priors.
        proportions: Of the known contributors, then any relatives, then the unknown ones from
            the largest.
        mu: The mean height of a heterozygote's peak at 125 base pairs.
        omega: The coefficient of variation of that height.
        beta: The degradation: the factor on a height for each further 100 base pairs.
        back_stutter: The share of an allele that shows one repeat shorter.
        forward_stutter: The share that shows one repeat longer.
        locus_deviation: The standard deviation of a locus's random log effect, or 0 without one.
        converged: Whether the maximum was reached, or the integral is as precise as intended.
        warnings: Routine notes, and the messages of the findings.
        loglik_by_locus: Each marker's part of the log-likelihood.
        stain: The stain.
        settings: The settings.
        findings: Reasons to doubt the result. The two fits of a ratio leave them to the ratio.
    """

    loglik: float
    proportions: tuple[float, ...]
    mu: float
    omega: float
    beta: float
    back_stutter: float
    forward_stutter: float
    locus_deviation: float
    converged: bool
    warnings: tuple[str, ...]
    loglik_by_locus: Mapping[str, float]
    stain: Stain
    settings: Settings
    _solution: Solution = field(compare=False)
    _threads: int | None = field(compare=False)
    findings: tuple[Finding, ...] = ()

    @property
    def proposition(self) -> Proposition:
        """Who is taken to be in the stain. Its `names` go with the proportions."""
        return self._solution.proposition

    @property
    def method(self) -> str:
        """Either "maximised" or "bayesian"."""
        return self._solution.METHOD

    @property
    def contributors(self) -> int:
        """How many people the stain is taken to be from."""
        return len(self.proportions)

    @property
    def known(self) -> tuple[str, ...]:
        """The names of the known contributors."""
        return tuple(profile.name for profile in self.proposition.known)

    @property
    def n_parameters(self) -> int:
        """The number of free parameters of the maximised method."""
        return self.contributors - 1 + len(estimated(self.stain, self.settings))

    @property
    def aic(self) -> float:
        """Akaike's criterion. An integral has paid for its parameters, so it is −2 `loglik`."""
        return 2 * (self.n_parameters * (not self._solution.INTEGRATES) - self.loglik)

    def standard_errors(self) -> dict[str, Any]:
        """From the observed information, or else the posterior standard deviations.

        A parameter that is fixed or at a bound has None.
        """
        return self._solution.standard_errors(self._threads)

    def peaks(self) -> pd.DataFrame:
        """Observed and expected heights, in all and by contributor, and each peak's PIT."""
        return self._solution.peaks()

    def check(self) -> ModelCheck:
        """Whether the peaks look like draws from the fitted model."""
        return check_peaks(self._solution.peak_columns())

    def genotypes(self) -> list[dict[str, GenotypeTable]]:
        """For each contributor who is not known, the probabilities of its genotypes by marker."""
        if not (unknown := self.contributors - len(self.known)):
            return []
        weights, loci = self._solution.genotypes(MOST_POINTS, self._threads)
        return [{one.marker: _table(one, weights, k) for one in loci} for k in range(unknown)]

    def to_dict(self, *, details: bool = False) -> dict[str, Any]:
        """The fit as the commands' JSON has it.

        Args:
            details: Whether to add the standard errors and the check of fit, which take time.
        """
        found = {
            "loglik": self.loglik,
            **{name: getattr(self, name) for name in Parameters._fields},
            "proportions": list(self.proportions),
            "known": list(self.known),
            "proposition": self.proposition.to_dict(),
            **self._solution.details(),
            "converged": self.converged,
            "warnings": list(self.warnings),
        }
        if self.findings:
            found["findings"] = [finding.to_dict() for finding in self.findings]
        if details:
            found |= {"standard_errors": self.standard_errors(), "check": self.check().to_dict()}
        return found

    def estimates(self) -> list[tuple[str, float, float | None]]:
        """The rows of `to_frame`: each parameter's name, estimate and standard error."""
        errors = self.standard_errors()
        rows = [
            (f"proportion_{k + 1}", self.proportions[k], errors["proportions"][k])
            for k in range(self.contributors)
        ]
        names = estimated(self.stain, self.settings)
        return rows + [(name, getattr(self, name), errors[name]) for name in names]

    def to_frame(self) -> pd.DataFrame:
        """The estimates with their standard errors."""
        names, values, deviations = map(list, zip(*self.estimates(), strict=True))
        uncertain = pd.array(deviations, dtype="Float64")
        return pd.DataFrame({"parameter": names, "estimate": values, "standard_error": uncertain})

    def _facts(self) -> dict[str, object]:
        return {
            "sample": self.stain.name,
            "method": self.method,
            "proportions": dict(zip(self.proposition.names, self.proportions, strict=True)),
            "loglik": self.loglik,
            "findings": [finding.code for finding in self.findings] or None,
        }


def fit(
    stain: Stain,
    settings: Settings,
    contributors: int,
    *,
    known: Sequence[Profile] = (),
    typed: Sequence[Profile] = (),
    relative: Relative | None = None,
    method: str = "maximised",
    threads: int | None = 1,
) -> Fit:
    """Fit the proposition that a stain is from some number of people.

    Args:
        stain: The peaks.
        settings: The kit, the population and the model's options.
        contributors: The number of people: 1 to 5, or to 6 under the Bayesian method.
        known: Those among them whose profiles are known.
        typed: Other people with a profile in the case. They matter if θ is above 0.
        relative: One of the unknown contributors is this relative of a typed person.
        method: "maximised" or "bayesian".
        threads: Threads to use, or None for one a core. They never change the result.

    Returns:
        The estimates, with the findings about the stain.

    Raises:
        EvidemError: If the stain, the settings and the people do not belong together.

    Example:
        >>> from evidem import casework
        >>> frequencies = casework.simulate_frequencies("SGM Plus")
        >>> settings = casework.Settings(kit="SGM Plus", frequencies=frequencies)
        >>> people = casework.simulate_profiles(frequencies, 2)
        >>> stain = casework.simulate_stain(people, settings, proportions=[3, 1], mu=4000)
        >>> round(casework.fit(stain, settings, 2, known=people).proportions[0] * 4)
        3
    """
    relatives = [] if relative is None else [relative]
    linkage = method_named(method).INTEGRATES
    proposition = Proposition(number_of(contributors, method), known, relatives, typed, linkage)
    found = examined(solve(stain, settings, proposition, method, threads), threads)
    warn(found.warnings)
    return found


def solve(
    stain: Stain, settings: Settings, proposition: Proposition, method: str, threads: int | None
) -> Solution:
    instance("The stain", stain, Stain)
    instance("The settings", settings, Settings)
    number_of(proposition.contributors, method)
    if settings.degradation_spread and not method_named(method).INTEGRATES:
        raise EvidemError(
            "The maximised method gives all contributors one degradation. "
            "Use --method bayesian, or leave out --degradation-spread."
        )
    renamed = in_one_notation(stain, settings, proposition._profiles)
    return method_named(method).solve(*renamed[:2], renamed.proposition(proposition), threads)


def serving(fit: Fit, people: Sequence[Profile]) -> tuple[Fit, Renamed]:
    """The fit to compare people with: this one, unless their profiles tell fewer alleles apart."""
    renamed = in_one_notation(fit.stain, fit.settings, [*fit.proposition._profiles, *people])
    if renamed.stain is fit.stain and renamed.settings is fit.settings:
        return fit, renamed
    for refit in (refits := vars(fit).setdefault("_refits", [])):
        if (refit.stain, refit.settings) == renamed[:2]:
            return refit, renamed
    solution = solve(*renamed[:2], renamed.proposition(fit.proposition), fit.method, fit._threads)
    refits.append(refit := examined(solution, fit._threads))
    return refit, renamed


def scores_of(fit: Fit, people: Sequence[Profile]) -> Floats:
    """The screening log10 ratios of people as unknown contributors."""
    fit, renamed = serving(fit, people)
    places = places_of([renamed.profile(person) for person in people], fit._solution)
    return fit._solution.score(places, fit._threads)


def examined(solution: Solution, threads: int | None) -> Fit:
    """A fit with the findings about its stain and its people."""
    people = about_people(solution.stain, solution.settings, solution.proposition._profiles)
    return as_fit(solution, threads, (*people, *about_stain(solution, threads)))


def as_fit(solution: Solution, threads: int | None, findings: Sequence[Finding] = ()) -> Fit:
    return Fit(
        solution.loglik,
        *solution.parameters,
        converged=solution.converged,
        warnings=with_messages(solution.warnings, findings),
        loglik_by_locus=solution.loglik_by_locus,
        stain=solution.stain,
        settings=solution.settings,
        _solution=solution,
        _threads=threads,
        findings=tuple(findings),
    )


def with_messages(notes: Sequence[str], findings: Sequence[Finding]) -> tuple[str, ...]:
    """The warnings of a result: each distinct note, and then the message of each finding."""
    messages = dict.fromkeys(finding.message for finding in findings)
    return (*dict.fromkeys(note for note in notes if note not in messages), *messages)


def unknown_genotypes(fit: Fit, most_points: int = MOST_POINTS) -> GenotypePosterior:
    require_unknown(fit)
    return fit._solution.genotypes(most_points, fit._threads)


def require_unknown(fit: Fit) -> None:
    if len(fit.known) == fit.contributors:
        raise EvidemError(
            f"All {fit.contributors} contributors to {fit.stain.name} are known, so nobody else "
            "can be one. Give more contributors, or fewer known ones."
        )


def _table(locus: LocusPosterior, weights: Floats, k: int) -> GenotypeTable:
    orders = 2 - np.eye(len(locus.alleles))
    posterior = np.einsum("i,iab->ab", weights, locus.posterior[:, k]) * orders
    prior = locus.prior[k] * orders
    ratio = np.divide(posterior, prior, out=np.zeros_like(prior), where=prior > 0)
    log10_lr = log10_of(ratio)
    return GenotypeTable(
        locus.alleles, locus.frequencies, posterior, prior, log10_lr, locus.concentration
    )
