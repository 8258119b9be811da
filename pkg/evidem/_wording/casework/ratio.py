"""What qualifies one likelihood ratio, in words and tables."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from evidem._pandas import pd
from evidem._wording.casework.stain import probability
from evidem._wording.names import printable
from evidem._wording.ratios import Convention

if TYPE_CHECKING:
    from evidem.casework import LikelihoodRatio, NonContributors

METHODS = {
    "maximised": "Each proposition is taken at its own maximum-likelihood estimates. That gives a "
    "point estimate with no lower bound, which the Bayesian method would add.",
    "bayesian": "Each likelihood is integrated over the model's parameters. A conservative figure "
    "is a one-sided 99 % lower bound, so it errs towards Hd. It allows for the sampling of the "
    "allele frequencies and for the error of the integration.",
}
NO_EXCLUSION = (
    "A ratio against a person holds for the number of contributors that it names. It does not "
    "exclude them as a further, faint contributor."
)
_REFUTES = 2.0


def qualifications(ratio: LikelihoodRatio, convention: Convention) -> list[str]:
    """Sentences that belong beside the number."""
    found = []
    if (lower := ratio.log10_lr_lower) is not None:
        figure = convention.conservative(ratio.log10_lr, lower)
        found.append(f"The conservative figure is {figure}, or {convention.headline(lower)}.")
    if ratio.log10_lr_error is not None:
        found.append(f"The numerical standard error of log10 LR is {ratio.log10_lr_error:.2g}.")
    if ratio.populations:
        lowest = min(ratio.populations, key=lambda population: population.log10_lr)
        found.append(
            f"The ratio is the lowest of {len(ratio.populations)} populations', that of "
            f"{printable(lowest.name)}."
        )
    if ratio.log10_lr_linked is not None:
        found.append(
            f"With linked markers allowed for, {convention.headline(ratio.log10_lr_linked)}."
        )
    if not ratio.converged:
        found.append("The calculation has NOT CONVERGED.")
    return found


def refuted(ratio: LikelihoodRatio) -> bool:
    """Whether the stain speaks so clearly against Hp that a misfit under Hp is no surprise."""
    return bool(ratio.log10_lr < -_REFUTES)


def breakdowns(
    ratio: LikelihoodRatio, convention: Convention
) -> list[tuple[str, str, pd.DataFrame]]:
    """The title, explanation and table of each way in which the ratio is split."""

    def stated(log10_lr: float) -> tuple[str, str]:
        return convention.log10(log10_lr), convention.brief(log10_lr)

    tables: dict[str, tuple[str, list[str], list[tuple[object, ...]]]] = {
        "Each person of interest": (
            "Alone, a person stands against an unknown one, and the others play no part. The "
            "exhaustive ratio weighs all subsets of these people that hold the person against all "
            "that do not.",
            ["Person", "Alone: log10 LR", "Alone", "Exhaustive: log10 LR", "Exhaustive"],
            [(p.person, *stated(p.log10_lr), *stated(p.log10_lr_exhaustive)) for p in ratio.people],
        ),
        "Each number of contributors": (
            "The probabilities are under Hd, given the stain.",
            ["Contributors", "Probability", "log10 LR", "Ratio"],
            [
                (n.contributors, probability(n.probability), *stated(n.log10_lr))
                for n in ratio.numbers
            ],
        ),
        "Each population": (
            "",
            ["Population", "log10 LR", "Ratio"],
            [(p.name, *stated(p.log10_lr)) for p in ratio.populations],
        ),
    }
    return [
        (title, text, pd.DataFrame(rows, columns=columns))
        for title, (text, columns, rows) in tables.items()
        if rows
    ]


def extremes(by_locus: dict[str, float], most: int) -> list[str]:
    """All markers or, of more than `most`, those of the lowest and the highest ratios."""
    if len(by_locus) <= most:
        return list(by_locus)
    ranked = sorted(by_locus, key=by_locus.__getitem__)
    return ranked[: most // 2] + ranked[-(most // 2) :]


def non_contributors(test: NonContributors, method: str) -> str:
    how = "From the posterior under Hd" if method == "bayesian" else "At the estimates under Hd"
    text = _distribution(how, test)
    return (
        f"{text}\n\n{_distribution('Refitted in full', test.refitted)}" if test.refitted else text
    )


def _distribution(how: str, test: NonContributors) -> str:
    return (
        f"{how}, the person's log10 LR is {test.log10_lr:.2f}. A non-contributor reaches that "
        f"with probability {power(test.log10_p)} (± {test.p_relative_error:.0%}). Their median is "
        f"{test.quantiles['0.5']:.2f}, their 99th percentile {test.quantiles['0.99']:.2f} and "
        f"their mean LR {test.mean_lr:.3g} ± {test.mean_lr_error:.2g}, from {test.draws:,} "
        "importance draws."
    )


def power(log10: float) -> str:
    """10 to a power, to two figures, however small."""
    if abs(log10) < 4:
        return f"{float(f'{10**log10:.2g}'):g}"
    mantissa, shift = f"{10 ** (log10 % 1):.1e}".split("e")
    return f"{mantissa}e{math.floor(log10) + int(shift)}"
