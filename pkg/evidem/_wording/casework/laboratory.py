"""Batches, calibrations and validation studies, in words and tables."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from evidem._pandas import pd
from evidem._wording.casework.stain import by_kind, labelled
from evidem._wording.names import printable

if TYPE_CHECKING:
    from evidem.casework import Batch, Laboratory, Validation


def doubts(row: Mapping[str, Any]) -> str:
    """What stands beside a job's ratio. An older file's rows have no findings."""
    if "error" in row:
        return "error"
    codes = [finding["code"] for finding in row.get("findings", ())]
    return ", ".join(dict.fromkeys(codes + ["not converged"] * (not row["converged"])))


def count_of_jobs(result: Batch) -> str:
    count = len(result.results)
    return f"{count:,} job{'s' * (count != 1)}, {result.failed:,} failed"


def jobs(result: Batch) -> pd.DataFrame:
    rows = [
        (
            *(row["job"], row["sample"], row["person"]),
            f"{row['log10_lr']:.2f}" if "log10_lr" in row else "-",
            doubts(row),
        )
        for row in result.results
    ]
    return pd.DataFrame(rows, columns=["Job", "Sample", "Person", "log10 LR", "Findings"])


def job_findings(result: Batch) -> list[tuple[str, str]]:
    """Each distinct finding of each sample, as a label and a message."""
    found = (
        (f"{row['sample']}, {finding['code']}:", finding["message"])
        for row in result.results
        for finding in row.get("findings", ())
    )
    return list(dict.fromkeys(found))


def proposed_thresholds(lab: Laboratory) -> str:
    listed = ", ".join(f"{printable(dye)} {rfu:g}" for dye, rfu in lab.proposed_thresholds.items())
    return f"The noise suggests these thresholds, in RFU: {listed}." if listed else ""


def peak_model(lab: Laboratory) -> str:
    if (model := lab.peak_model) is None:
        return "The file has no figures for the Bayesian method."
    text = (
        f"For the Bayesian method: a tall allele varies by {model.allele_variation:.0%} and its "
        f"back stutter by {model.back_variation:.0%}, and drop-in has the probability "
        f"{model.drop_in:.2g}."
    )
    if model.pull_up:
        dyes = max(model.pull_up, key=model.pull_up.__getitem__)
        text += (
            f" Pull-up is highest from {printable(dyes).replace('>', ' into ')}, at "
            f"{model.pull_up[dyes]:.1%}."
        )
    if model.saturation:
        text += f" Peaks saturate at {model.saturation:,.0f} RFU."
    return text


def learned(lab: Laboratory) -> str:
    return (
        f"Back stutter averages {lab.back_stutter:.1%} and forward stutter "
        f"{lab.forward_stutter:.1%}. A locus's random effect has a deviation of "
        f"{lab.locus_deviation:.2f}. Drop-in has the probability {lab.drop_in:.3g} and the rate "
        f"{lab.drop_in_rate:.3g} per RFU. A sample's log-likelihood is {lab.loglik_gain:.1f} "
        "higher on average than under the standard model."
    )


def misleading(result: Validation) -> str:
    measures = result.performance
    return (
        "With the true number of contributors assumed: "
        f"of {measures.same_count:,} contributors, {measures.false_negative_rate:.1%} have LR < 1 "
        f"(lowest log10 LR {measures.lowest_same:.2f}). Of {measures.different_count:,} "
        f"non-contributors, {measures.false_positive_rate:.1%} have LR > 1 (highest log10 LR "
        f"{measures.highest_different:.2f})."
    )


def study_findings(result: Validation) -> list[tuple[str, str]]:
    """Those of the study, and the samples of each kind that true contributors' ratios have."""
    rows = result.ratios
    sound = rows[rows["is_contributor"].astype(bool) & (rows["assumed"] == rows["contributors"])]
    kinds = zip(sound["sample"], sound["findings"].fillna("").str.split(), strict=True)
    return labelled(result.findings) + by_kind(kinds)


def study(result: Validation) -> pd.DataFrame:
    rows = result.summary()
    return pd.DataFrame(
        {
            "Assumed": rows["assumption"],
            "People": rows["contributors"],
            "Cllr": rows["cllr"].map("{:.3f}".format),
            "True: mean": rows["mean_same"].map("{:.2f}".format),
            "True: shift": rows["shift_same"].map("{:+.2f}".format),
            "True: LR<1": rows["false_negative_rate"].map("{:.1%}".format),
            "Non: mean": rows["mean_different"].map("{:.2f}".format),
            "Non: shift": rows["shift_different"].map("{:+.2f}".format),
            "Non: LR>1": rows["false_positive_rate"].map("{:.1%}".format),
        }
    )
