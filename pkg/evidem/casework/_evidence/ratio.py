"""The result of weighing two propositions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from evidem._pandas import pd
from evidem._summary import Summarised
from evidem.casework._checks.findings import Finding
from evidem.casework._evidence.fit import Fit
from evidem.casework._model.relatives import Relative


@dataclass(frozen=True)
class PersonRatio:
    """One of several people of interest: their ratio alone, and over all subsets of the others."""

    person: str
    log10_lr: float
    log10_lr_exhaustive: float


@dataclass(frozen=True)
class NumberRatio:
    """One number of contributors: its probability under Hd given the stain, and its ratio."""

    contributors: int
    probability: float
    log10_lr: float


@dataclass(frozen=True)
class PopulationRatio:
    """The ratio with one table of allele frequencies."""

    name: str
    log10_lr: float


class Baseline(NamedTuple):
    """A fit that knows nothing of the people in dispute, and the probability of its number."""

    fit: Fit
    probability: float


@dataclass(frozen=True)
class LikelihoodRatio(Summarised):
    """How much more probable the stain is if Hp is true than if Hd is.

    Attributes:
        person: Whom Hp puts in the stain and Hd does not. Several have " + " between them.
        log10_lr: The ratio. Of several populations', it is the lowest.
        log10_ceiling: −log10 of one person's match probability, which their ratio cannot
            exceed. It is infinite for other pairs of propositions.
        hp: The fit under Hp. Over a range, it is that with the most probable number.
        hd: The fit under Hd, likewise.
        warnings: Routine notes, and the messages of the findings.
        findings: Reasons to doubt the ratio.
        log10_lr_error: The numerical standard error of a Bayesian ratio.
        log10_lr_lower: Its conservative bound, which covers the sampling of the frequencies too.
        log10_lr_linked: The ratio with linkage, where `log10_lr` takes a relative's linked
            markers as independent.
        people: For each of several people of interest, `person`, `log10_lr` alone and
            `log10_lr_exhaustive`.
        numbers: For each of a range of `contributors`, its `probability` and `log10_lr`.
        populations: For each of several populations, `name` and `log10_lr`.
    """

    person: str
    log10_lr: float
    log10_ceiling: float
    hp: Fit
    hd: Fit
    warnings: tuple[str, ...]
    findings: tuple[Finding, ...] = ()
    log10_lr_error: float | None = None
    log10_lr_lower: float | None = None
    log10_lr_linked: float | None = None
    people: tuple[PersonRatio, ...] = ()
    numbers: tuple[NumberRatio, ...] = ()
    populations: tuple[PopulationRatio, ...] = ()
    _by_locus: Mapping[str, float] = field(default_factory=dict)
    _baselines: tuple[Baseline, ...] = field(default=(), compare=False)

    @property
    def sample(self) -> str:
        """The stain's name."""
        return self.hp.stain.name

    @property
    def method(self) -> str:
        """Either "maximised" or "bayesian"."""
        return self.hp.method

    @property
    def contributors(self) -> int:
        """The number of contributors under Hp."""
        return self.hp.contributors

    @property
    def known(self) -> tuple[str, ...]:
        """Those who contribute under both propositions."""
        return tuple(name for name in self.hd.known if name in self.hp.known)

    @property
    def relative(self) -> Relative | None:
        """The first relative under Hd, if there is one."""
        return next(iter(self.hd.proposition.relatives), None)

    @property
    def converged(self) -> bool:
        """Whether both fits have."""
        return self.hp.converged and self.hd.converged

    @property
    def propositions(self) -> tuple[str, str]:
        """Hp and Hd in words."""
        hp, hd = self.hp.proposition.in_words(), self.hd.proposition.in_words()
        if not self.numbers:
            return hp, hd
        numbers = range(self.numbers[0].contributors, self.numbers[-1].contributors + 1)
        return self.hp.proposition._in_words(numbers), self.hd.proposition._in_words(numbers)

    @property
    def by_locus(self) -> dict[str, float]:
        """The log10 LR of each marker."""
        return dict(self._by_locus)

    def to_frame(self) -> pd.DataFrame:
        """The ratio and the two log-likelihoods of each marker."""
        return pd.DataFrame(
            {
                "marker": list(self._by_locus),
                "log10_lr": list(self._by_locus.values()),
                "loglik_hp": list(self.hp.loglik_by_locus.values()),
                "loglik_hd": list(self.hd.loglik_by_locus.values()),
            }
        )

    def to_dict(self, *, details: bool = False) -> dict[str, Any]:
        """The ratio as the commands' JSON has it.

        Args:
            details: Whether to add standard errors and checks of fit, which take time.
        """
        relative = self.relative
        figures = ("log10_lr_error", "log10_lr_lower", "log10_lr_linked")
        tables = ("people", "numbers", "populations")
        return {
            "sample": self.sample,
            "person": self.person,
            "method": self.method,
            "contributors": self.contributors,
            "known": list(self.known),
            "relative": relative
            and {"of": relative.profile.name, "relationship": relative.relationship},
            "log10_lr": self.log10_lr,
            **{key: value for key in figures if (value := getattr(self, key)) is not None},
            "log10_ceiling": self.log10_ceiling if math.isfinite(self.log10_ceiling) else None,
            **{key: list(map(asdict, rows)) for key in tables if (rows := getattr(self, key))},
            "converged": self.converged,
            "hp": self.hp.to_dict(details=details),
            "hd": self.hd.to_dict(details=details),
            "loci": self.by_locus,
            **self.hp.stain._left_out(),
            "findings": [finding.to_dict() for finding in self.findings],
            "warnings": list(self.warnings),
        }

    def _facts(self) -> dict[str, object]:
        return {
            "sample": self.sample,
            "person": self.person or None,
            "log10_lr": self.log10_lr,
            "error": self.log10_lr_error,
            "method": self.method,
            "findings": [finding.code for finding in self.findings] or None,
        }
