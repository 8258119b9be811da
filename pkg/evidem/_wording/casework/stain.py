"""What was fitted to one stain, in words and tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from evidem._pandas import pd
from evidem._wording.alleles import shown_genotype
from evidem._wording.names import joined, printable, shortened

if TYPE_CHECKING:
    from evidem.casework import Contributors, Finding, Fit, Search

POOLED = "Q stands for all alleles that the stain does not show."
EXPECTED_MISFIT = "That is to be expected of a proposition that the evidence speaks against."
_PARAMETERS = {
    "mu": "Mean height, mu",
    "omega": "Variation, omega",
    "beta": "Degradation, beta",
    "back_stutter": "Back stutter",
    "forward_stutter": "Forward stutter",
    "locus_deviation": "Locus deviation",
}


def independence(markers: int, linkage: bool = False) -> str:
    """It matters most in a large panel, whose markers lie close together."""
    text = (
        f"The {markers:,} markers count as independent"
        if markers > 1
        else "Markers count as independent"
    )
    return text + ", except that a relative inherits linked ones together" * linkage + "."


def independence_in(*fits: Fit) -> str:
    linkage = any(fit.proposition.relatives and fit.proposition.linkage for fit in fits)
    return independence(len(fits[0].loglik_by_locus), linkage)


def codes(findings: Iterable[Finding]) -> str:
    return ", ".join(dict.fromkeys(finding.code for finding in findings))


def labelled(findings: Iterable[Finding], where: str = "") -> list[tuple[str, str]]:
    """Each finding's code, after its place if one is given, and its message."""
    return [(f"{where}, " * bool(where) + f"{one.code}:", one.message) for one in findings]


def by_kind(found: Iterable[tuple[str, Iterable[str]]]) -> list[tuple[str, str]]:
    """From each sample and its codes, each code and its samples."""
    samples: dict[str, dict[str, None]] = {}
    for sample, own in found:
        for code in filter(None, own):
            samples.setdefault(code, {})[sample] = None
    return [(f"{code}:", f"in {joined(tuple(names))}.") for code, names in samples.items()]


def estimates(fits: Mapping[str, Fit]) -> dict[str, list[str]]:
    """A column of estimates, each with its uncertainty, for each fit."""
    most = max(fit.contributors for fit in fits.values())
    columns: dict[str, dict[str, str]] = {}
    for title, fit in fits.items():
        names = fit.proposition.names
        cells = columns[title] = {f"Proportion {k + 1}": "" for k in range(most)}
        for k, (key, value, error) in enumerate(fit.estimates()):
            cell = f"{value:.0f}" if value >= 1000 else f"{round(value, 5):.3g}"
            if error is not None and not math.isnan(error):
                cell += f" ± {error:.0f}" if error >= 10 else f" ± {error:.2g}"
            if k < len(names):
                cells[f"Proportion {k + 1}"] = f"{cell} ({shortened(names[k], 40)})"
            else:
                cells[_PARAMETERS.get(key, key)] = cell
        integrated = fit.method == "bayesian"
        cells["Log marginal likelihood" if integrated else "Log-likelihood"] = f"{fit.loglik:.3f}"
    labels = list(dict.fromkeys(label for cells in columns.values() for label in cells))
    filled = {title: [cells.get(label, "") for label in labels] for title, cells in columns.items()}
    return {"Estimate": labels, **filled}


def check(result: Mapping[str, Any]) -> str:
    """From `ModelCheck.to_dict`."""
    return (
        f"{result['peaks']} peaks, Kolmogorov-Smirnov p = {result['p']:.2g}, "
        f"{result['outliers']} outlying"
    )


def probability(value: float) -> str:
    """Never rounded to certainty, nor to impossibility."""
    return ">0.99" if value >= 0.995 else "<0.01" if value < 0.005 else f"{value:.2f}"


def genotypes(
    ranked: pd.DataFrame, ranks: int, short: Mapping[str, Mapping[str, str]] | None = None
) -> dict[str, dict[str, str]]:
    """Each contributor's best genotypes by marker. `short` has other names for long alleles."""
    cells: dict[str, dict[str, list[str]]] = {}
    columns = ["contributor", "marker", "rank", "allele1", "allele2", "probability"]
    for name, marker, rank, *alleles, chance in ranked[columns].values.tolist():
        if rank == 1 or (rank <= ranks and chance >= 0.005):
            pair = shown_genotype(alleles, (short or {}).get(marker, {}))
            own = cells.setdefault(name, {}).setdefault(marker, [])
            own.append(f"{pair}\u00a0({probability(chance)})")
    return {name: {m: ", ".join(c) for m, c in loci.items()} for name, loci in cells.items()}


def best_number(result: Contributors) -> str:
    best = result.best.contributors
    if (chances := result.probabilities) is None:
        return f"AIC is lowest with {best}"
    return f"The most probable number is {best} (probability {probability(chances[best])})"


def minimum(result: Contributors) -> str:
    text = f"The allele counts need at least {result.minimum}"
    if result.minimum_with_stutter < result.minimum:
        text += f", or {result.minimum_with_stutter} if peaks that may be stutter are not counted"
    return f"{text}."


def numbers(result: Contributors) -> pd.DataFrame:
    table = result.to_frame()
    if "probability" in table:
        table["probability"] = table["probability"].map(probability)
    for name in {"loglik", "aic", "delta_aic"} & set(table):
        table[name] = table[name].map("{:.2f}".format)
    table["converged"] = table["converged"].map({True: "yes", False: "NO"})
    titles = {"loglik": "Log-likelihood", "aic": "AIC", "delta_aic": "Above the lowest"}
    return table.rename(columns=lambda name: titles.get(name, name.capitalize()))


def candidates(result: Search) -> pd.DataFrame:
    rows = [
        (
            printable(c.person),
            f"{c.log10_lr:.2f}" if c.refitted else "-",
            f"{c.screening_log10_lr:.2f}",
            c.loci,
        )
        for c in result.results
    ]
    return pd.DataFrame(rows, columns=["Person", "Full log10 LR", "Screening log10 LR", "Loci"])


def screening(result: Search) -> str:
    basis = "from the posterior" if result.hd.method == "bayesian" else "at the estimates"
    return f"A screening figure is {basis} under Hd. Report only a full ratio."
