"""The summaries that the casework commands print."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from evidem._pandas import pd
from evidem._wording.alleles import short_names
from evidem._wording.casework import case as case_words
from evidem._wording.casework import laboratory as lab_words
from evidem._wording.casework import ratio as ratio_words
from evidem._wording.casework import stain as words
from evidem._wording.names import printable, shortened
from evidem.cli._output import format_table
from evidem.cli._reporting import Reporting

if TYPE_CHECKING:
    from evidem import casework
    from evidem.profiles import Profile

_WIDTH, _MOST_LOCI, _MOST_FINDINGS, _MOST_ROWS = 96, 40, 10, 60
_UNRELATED = "Unknown people are taken to be unrelated to everyone else."


def _paragraphs(*parts: str) -> str:
    return "\n\n".join(filter(None, parts))


def _lines(*lines: str) -> str:
    """Each on a line of its own, whatever names it holds."""
    return "\n".join(map(printable, filter(None, lines)))


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(printable(text), _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _findings(findings: Iterable[tuple[str, str]], most: int | None = None) -> str:
    texts = [_wrapped(f"FINDING {label} {message}", "    ") for label, message in findings]
    if most is not None and len(texts) > most:
        texts[most:] = [f"... and {len(texts) - most:,} more; --json and --report give all."]
    return "\n".join(texts)


def _check(name: str, fit: casework.Fit, refuted: bool = False) -> str:
    check = fit.check()
    verdict = "passed" if check.passed else "FAILED"
    converged = "" if fit.converged else " The fit has NOT CONVERGED."
    expected = f" {words.EXPECTED_MISFIT}" * (refuted and not check.passed)
    return _wrapped(f"{name}: {verdict} ({words.check(check.to_dict())}).{expected}{converged}")


def ratio(
    result: casework.LikelihoodRatio,
    test: casework.NonContributors | None,
    reporting: Reporting | None = None,
) -> str:
    (hp, hd), convention = result.propositions, (reporting or Reporting()).convention()
    fits = {"Hp": result.hp, "Hd": result.hd}
    stated = [
        convention.headline(result.log10_lr),
        _findings(words.labelled(result.findings)),
        _wrapped(convention.short_sentence(result.log10_lr)),
        *map(_wrapped, ratio_words.qualifications(result, convention)),
    ]
    independence = words.independence_in(result.hp, result.hd)
    tested = ratio_words.non_contributors(test, result.method) if test else ""
    return _paragraphs(
        _lines(f"Sample {result.sample}", f"Hp: {hp}", f"Hd: {hd}", _UNRELATED, independence),
        "\n".join(filter(None, stated)),
        *(format_table(table) for *_, table in ratio_words.breakdowns(result, convention)),
        format_table(words.estimates(fits)),
        _by_locus(result.by_locus),
        _check("Check of fit under Hp", result.hp, ratio_words.refuted(result))
        + "\n"
        + _check("Check of fit under Hd", result.hd),
        *map(_wrapped, tested.split("\n\n")),
    )


def _by_locus(values: dict[str, float]) -> str:
    markers = ratio_words.extremes(values, _MOST_LOCI)
    title = "log10 LR by locus"
    title += f": the lowest and highest of {len(values):,}" * (len(markers) < len(values))
    width = min(max(9, *map(len, markers)), 20)
    cells = [f"{shortened(marker, width):>{width}} {values[marker]:6.2f}" for marker in markers]
    across = _WIDTH // (width + 9)
    return _lines(title, *("  ".join(cells[k : k + across]) for k in range(0, len(cells), across)))


def deconvolution(
    result: casework.Deconvolution, called: Mapping[str, Profile], least: float
) -> str:
    counts = {name: len(profile.genotypes) for name, profile in called.items()}
    short = _short_names(result.genotypes)
    ranked = words.genotypes(result.genotypes, 2 if len(result.proportions) < 3 else 1, short)
    key = [
        f"{marker} {name} is {shortened(allele, 70)}"
        for marker in list(short)[:_MOST_ROWS]
        for allele, name in short[marker].items()
    ]
    table = format_table(pd.DataFrame(ranked).rename_axis("Locus").reset_index(), _MOST_ROWS)
    return _paragraphs(
        _lines(f"Sample {result.fit.stain.name}"),
        _findings(words.labelled(result.findings)),
        table.replace("\u00a0", " "),
        _lines(words.POOLED, *key),
        "\n".join(
            f"{name}: proportion {proportion:.3f}, {counts.get(name, 0)} loci resolved with "
            f"probability {least:g} or more"
            for name, proportion in result.proportions.items()
        ),
        _check("Check of fit", result.fit),
    )


def _short_names(genotypes: pd.DataFrame) -> dict[str, dict[str, str]]:
    alleles: dict[str, list[str]] = {}
    for marker, *pair in genotypes[["marker", "allele1", "allele2"]].values.tolist():
        alleles.setdefault(marker, []).extend(pair)
    return {marker: short_names(names) for marker, names in alleles.items()}


def contributors(result: casework.Contributors) -> str:
    return _paragraphs(
        _lines(f"Sample {result.best.stain.name}"),
        format_table(words.numbers(result)),
        _lines(f"{words.best_number(result)}.", words.minimum(result)),
        _findings(words.labelled(result.findings)),
    )


def search(result: casework.Search) -> str:
    return _paragraphs(
        _lines(f"Sample {result.hd.stain.name}: the best of {result.searched:,} profiles"),
        format_table(words.candidates(result)),
        _findings(words.labelled(result.findings)),
        words.screening(result),
    )


def case(result: casework.Case, reporting: Reporting | None = None) -> str:
    convention = (reporting or Reporting()).convention()

    def stated(label: str, one: casework.CaseRatio) -> str:
        verbal = convention.directed(one.log10_lr, ("for", "against")).replace(" support ", ", ")
        return label + convention.log10(one.log10_lr) + f" ({verbal})" * bool(verbal and not label)

    def cell(ratios: list[tuple[str, casework.CaseRatio]]) -> str:
        return "; ".join(stated(*labelled) for labelled in ratios)

    columns, rows = case_words.stains_by_people(result, cell)
    stains = pd.DataFrame(rows, columns=columns)
    compared = [_wrapped(text, "    ") for text in case_words.comparisons(result, convention)]
    links = [
        (*link.samples, convention.log10(link.log10_lr), ", ".join(link.people))
        for link in case_words.links(result)
    ]
    linked = _wrapped(case_words.no_links(result, convention)) * (len(result.stains) > 1)
    if links:
        table = pd.DataFrame(links, columns=["Stain", "And", "log10 LR", "References in both"])
        linked = f"Stains that share a contributor\n{format_table(table, 20)}"
    earlier = f" {result.resumed:,} were done in an earlier run." * bool(result.resumed)
    return _paragraphs(
        _lines(
            f"{case_words.headline(result)}.{earlier}",
            "log10 LR of each person against an unknown, unrelated one, with independent markers:",
        ),
        format_table(stains.loc[:, (stains != "").any()], 200),
        _findings(case_words.findings(result, _MOST_FINDINGS)),
        "\n".join(compared),
        linked,
        _wrapped(case_words.controls(result)),
    )


def batch(result: casework.Batch) -> str:
    errors = [f"Job {row['job']}: {row['error']}" for row in result.results if "error" in row]
    earlier = f", {result.resumed:,} from an earlier run" if result.resumed else ""
    return _paragraphs(
        format_table(lab_words.jobs(result)),
        _findings(lab_words.job_findings(result), _MOST_FINDINGS),
        _lines(*errors[:_MOST_FINDINGS]),
        f"{lab_words.count_of_jobs(result)}{earlier}.",
    )


def laboratory(lab: casework.Laboratory, path: Path) -> str:
    skipped = [f"Skipped, {reason}: {count}" for reason, count in lab.samples_skipped.items()]
    learned = (lab_words.learned, lab_words.peak_model, lab_words.proposed_thresholds)
    return _paragraphs(
        _lines(f"Calibrated {lab.kit} on {lab.samples_used:,} samples.", *skipped),
        format_table(lab.to_frame().round(4), 60),
        *(_wrapped(sentences(lab)) for sentences in learned),
        _lines(f"Wrote {path}. Give it to the casework commands as --lab."),
    )


def study(result: casework.Validation) -> str:
    measures = result.performance
    return _paragraphs(
        f"Cllr = {measures.cllr:.4f} (minimum {measures.min_cllr:.4f})",
        _findings(lab_words.study_findings(result), _MOST_FINDINGS),
        _wrapped(lab_words.misleading(result)),
        format_table(lab_words.study(result)),
        "True: contributors. Non: non-contributors. Means and shifts are of log10 LR.",
    )
