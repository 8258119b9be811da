"""From peaks and proposed contributors to cases, with an account of all that was left out."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from evidem._checks import instance
from evidem._kernels import mixture_design
from evidem._records import by_sample
from evidem._summary import Summarised
from evidem._types import Bools, Ints
from evidem.io.sources import ReferencesSource, TruthSource
from evidem.mixture._model.cases import Cases
from evidem.mixture._model.contributors import Proposal, propose
from evidem.mixture._model.drop_out import Treatment, censored
from evidem.profiles import Peaks

DROP_OUT = "drop-out"
_NO_LOCUS = "no locus in common with the profiles"
_UNSEEN = "a person with no peak of their own"
_UNSETTLED = "estimates of H that did not converge"
UNEXPLAINED = "peaks that no contributor explains"


@dataclass(frozen=True, eq=False)
class LeftOut(Summarised):
    """What a fit or an assessment did not use.

    Args:
        skipped: The reason for each stain that the model cannot take.
        missing: The alleles of proposed people that have no peak in those stains.
        unexplained: The peaks that no proposed person has.
        ignored: The number of other samples, by reason.
        set_aside: The number of peaks and loci, by reason.

    Raises:
        EvidemError: If an argument has the wrong type.
    """

    skipped: Mapping[str, str]
    missing: pd.DataFrame
    unexplained: pd.DataFrame
    ignored: Mapping[str, int]
    set_aside: Mapping[str, int]

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            kind: type = pd.DataFrame if name in ("missing", "unexplained") else Mapping
            instance(f"`{name}`", value, kind)

    def _facts(self) -> dict[str, object]:
        return {
            "skipped": len(self.skipped),
            "ignored": sum(self.ignored.values()),
            "set_aside": sum(self.set_aside.values()),
        }

    def to_dict(self) -> dict[str, Any]:
        """What was left out, as plain data.

        Returns:
            The keys that `--json` prints of it.
        """
        missing, unexplained = by_sample(self.missing), by_sample(self.unexplained)
        return {
            "cases_skipped": len(self.skipped),
            "skipped": [
                {
                    "sample": sample,
                    "reason": reason,
                    "missing": missing.get(sample, []),
                    "unexplained": unexplained.get(sample, []),
                }
                for sample, reason in self.skipped.items()
            ],
            "samples_ignored": dict(self.ignored),
            "set_aside": dict(self.set_aside),
        }

    def to_frame(self) -> pd.DataFrame:
        """The skipped stains.

        Returns:
            One row each, with `sample` and `reason`.
        """
        return pd.DataFrame(self.skipped.items(), columns=["sample", "reason"])

    def _explanation(self) -> str:
        """Why there may be no case left, for an error message."""
        parts = [f"{count} with {reason}" for reason, count in self.ignored.items()]
        if self.skipped:
            sample, reason = next(iter(self.skipped.items()))
            parts.append(f"{len(self.skipped)} skipped, such as {sample!r} for {reason}")
        return "Samples: " + "; ".join(parts or ["none"]) + "."


def gather(
    peaks: Peaks,
    *,
    references: ReferencesSource | None = None,
    truth: TruthSource | None = None,
    persons: Sequence[str] | None = None,
    sizes: Collection[int] = (2,),
    treatment: Treatment | None = None,
) -> tuple[Cases, LeftOut]:
    """The cases that the model can take, without the peaks that their contributors do not have."""
    proposal = propose(peaks, references, truth, persons, sizes)
    cases, counts = _design(peaks, proposal)
    explained, _, unseen, _ = counts.T
    reasons = np.full(len(cases), "", dtype=object)
    reasons[explained == 0] = _NO_LOCUS
    if treatment is None or treatment.thresholds is None:
        reasons[unseen > 0] = DROP_OUT
    else:
        reasons[(unseen > 0) & (explained == 0)] = _UNSEEN
    complete = proposal.wanted & (reasons == "")
    whole = complete.all() and explained.sum() == len(cases.x)
    used = cases
    if treatment is not None and complete.any():
        used = cases.subset(complete, None, cases.x > 0)
        used, reasons[complete] = _treated(used, treatment.subset(complete))
        kept = reasons[complete] == ""
        used = used.subset(kept, (used.genotypes[kept, :, 0] >= 0).sum(axis=0) > 0)
        complete &= reasons == ""
    elif not whole or counts[:, 1].max(initial=0) < len(cases.loci):
        used = cases.subset(complete, cases.coverage(complete) > 0, cases.x > 0)
    skipped = proposal.wanted & ~complete
    set_aside = dict(peaks.set_aside_counts())
    stray = np.empty(0, dtype=np.intp)
    if not whole:
        stray = np.flatnonzero((cases.x == 0) & proposal.wanted[cases.case])
        typed = cases.genotypes[cases.case[stray], cases.locus[stray], 0] >= 0
        in_use = complete[cases.case[stray]]
        set_aside["peaks at loci that a profile lacks"] = int((~typed & in_use).sum())
        set_aside[UNEXPLAINED] = int((typed & in_use).sum())
        stray = stray[typed]
    left_out = LeftOut(
        skipped=dict(zip(cases.samples[skipped], reasons[skipped], strict=True)),
        missing=_missing(cases, skipped),
        unexplained=_unexplained(cases, stray),
        ignored=proposal.ignored,
        set_aside={reason: count for reason, count in set_aside.items() if count},
    )
    return used, left_out


def _treated(cases: Cases, treatment: Treatment) -> tuple[Cases, NDArray[np.object_]]:
    """The cases with doses that allow for drop-out and decay, and why each is unfit, or ""."""
    cases, converged = censored(cases, treatment)
    assert cases.expected is not None
    copies = cases.expected.copies
    own = (copies > 0) & (copies[..., ::-1] == 0)
    # The H of such a person tends to 0, and the tests would pass whoever it is.
    unseen = own.any(axis=(1, 2)) & ~(own & cases.expected.seen[..., None]).any(axis=(1, 2))
    reasons = np.where(unseen.any(axis=1), _UNSEEN, np.where(converged, "", _UNSETTLED))
    return cases, reasons.astype(object)


def _design(peaks: Peaks, proposal: Proposal) -> tuple[Cases, NDArray[np.int32]]:
    """Every sample as a case, with the counts that mixture_design.pyx describes."""
    samples = peaks.codes("sample")
    size = len(peaks.samples)
    starts = np.append(np.searchsorted(samples, np.arange(size, dtype=samples.dtype)), len(samples))
    locus, allele = (peaks.codes(name).astype(np.int32) for name in ("marker", "allele"))
    h, areas = (np.ascontiguousarray(peaks.amounts(name)) for name in ("height", "area"))
    copies, x = np.empty((len(h), 2), dtype=np.uint8), np.empty(len(h))
    mean_heights, counts = np.empty((size, 2)), np.empty((size, 4), dtype=np.int32)
    mixture_design.design(
        starts, locus, allele, h, proposal.genotypes, copies, x, mean_heights, counts
    )
    cases = Cases(
        loci=peaks.markers,
        alleles=proposal.alleles,
        samples=np.array(peaks.samples, dtype=object),
        persons=proposal.persons,
        genotypes=proposal.genotypes,
        H=mean_heights,
        told_apart=counts[:, 3] > 0,
        locus_counts=counts[:, 1],
        starts=starts,
        locus=locus,
        allele=allele,
        copies=copies,
        x=x,
        h=h,
        M=areas,
    )
    return cases, counts


def _unexplained(cases: Cases, peaks: Ints) -> pd.DataFrame:
    case = np.searchsorted(cases.starts, peaks, side="right") - 1
    sizes = {"height": cases.h[peaks], "area": cases.M[peaks]}
    return _listing(cases, case, cases.locus[peaks], cases.allele[peaks], **sizes)


def _missing(cases: Cases, skipped: Bools) -> pd.DataFrame:
    rows = np.flatnonzero(skipped)
    genotypes = cases.genotypes[rows]
    distinct = genotypes >= 0
    distinct[..., 1::2] &= genotypes[..., 1::2] != genotypes[..., ::2]
    row, locus, slot = np.nonzero(distinct)
    case, allele = rows[row], genotypes[row, locus, slot]
    absent = np.zeros(len(case), dtype=bool)
    if len(case):
        shape = (len(cases), len(cases.loci), len(cases.alleles))
        seen = np.ravel_multi_index((cases.case, cases.locus, cases.allele), shape)
        absent = ~np.isin(np.ravel_multi_index((case, locus, allele), shape), seen)
    person = cases.persons[case[absent], slot[absent] // 2]
    return _listing(cases, case[absent], locus[absent], allele[absent], person=person)


def _listing(cases: Cases, case: Any, locus: Any, allele: Any, **more: Any) -> pd.DataFrame:
    if not len(case):
        return _empty(tuple((name, values.dtype.str) for name, values in more.items())).copy()
    return pd.DataFrame(
        {
            "sample": cases.samples[case],
            "marker": np.array(cases.loci, dtype=object)[locus],
            "allele": np.array(cases.alleles, dtype=object)[allele],
            **more,
        }
    )


@cache
def _empty(more: tuple[tuple[str, str], ...]) -> pd.DataFrame:
    """Copying a table takes less time than making one."""
    kinds = {"sample": "O", "marker": "O", "allele": "O", **dict(more)}
    return pd.DataFrame({name: np.empty(0, kind) for name, kind in kinds.items()})
