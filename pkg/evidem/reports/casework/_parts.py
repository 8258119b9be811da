"""The sections and settings that casework's reports share."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from evidem._charts.casework import stain as charts
from evidem._charts.chart import Chart
from evidem._charts.electropherogram import heading
from evidem._wording.alleles import allele_order, short_names, shown_genotype
from evidem._wording.casework import stain as words
from evidem.reports._page import Check, Section

if TYPE_CHECKING:
    from evidem import casework
    from evidem.profiles import Profile

MOST_LOCI, _MOST_THRESHOLDS = 40, 30
_RARE_ALLELES = {"unseen": "for unseen alleles only", "floor": "for every rarer allele"}
_KEY = (
    "Dots are the observed heights, and bars the expected ones, stutter included. Alleles stand "
    f"evenly, in order of size. Unknown people are grey. {words.POOLED}"
)


class Loci:
    """A stain's peaks by marker, from the table of `Fit.peaks`, with short names for sequences."""

    def __init__(self, peaks: pd.DataFrame) -> None:
        self._samples = list(dict.fromkeys(peaks["sample"]))
        self._heights: dict[str, dict[str, dict[str, float]]] = {}
        columns = (peaks[name].tolist() for name in ("marker", "sample", "allele", "height"))
        for marker, sample, allele, height in zip(*columns, strict=True):
            own = self._heights.setdefault(marker, {}).setdefault(sample, {})
            if height > 0:
                own[allele] = height
        self.markers = list(self._heights)
        self.short = {
            marker: short_names(allele for own in replicates.values() for allele in own)
            for marker, replicates in self._heights.items()
        }

    def section(
        self,
        title: str,
        people: Iterable[Profile],
        further: Mapping[str, Mapping[str, str]],
        text: str = "",
        markers: Sequence[str] | None = None,
    ) -> Section:
        """A row for each marker: its peaks, people's alleles, and further columns by marker."""
        if markers is None:
            markers = self.markers[:MOST_LOCI]
            if len(markers) < len(self.markers):
                text += f" These are the first {len(markers)} of {len(self.markers):,} markers."
        columns = [("Locus", list(markers)), ("Peaks", [self._peaks(m) for m in markers])]
        columns += [(one.name, [self._alleles(one, m) for m in markers]) for one in people]
        columns += [(name, [cells.get(m, "–") for m in markers]) for name, cells in further.items()]
        rows = zip(*(cells for _, cells in columns), strict=True)
        table = pd.DataFrame(list(rows), columns=[name for name, _ in columns], dtype=object)
        return Section(title, text.strip(), table=table)

    def sequences(self, sections: Sequence[Section]) -> list[Section]:
        """The key to the short names at the markers that these sections show, if there are any."""
        tables = (one.table for one in sections if one.table is not None)
        shown = {heading(marker) for table in tables for marker in table.get("Locus", ())}
        panels = (p for one in sections if isinstance(one.figure, Chart) for p in one.figure.panels)
        shown |= {name.text for panel in panels for name in panel.headings}
        rows = [
            (marker, name, allele)
            for marker, own in self.short.items()
            for allele, name in own.items()
            if heading(marker) in shown
        ]
        table = pd.DataFrame(rows, columns=["Locus", "Short name", "Allele"])
        return [Section("Alleles that have a short name here", table=table)] if rows else []

    def _peaks(self, marker: str) -> str:
        short, texts = self.short.get(marker, {}), []
        for own in map(self._heights.get(marker, {}).get, self._samples):
            ordered = sorted(own or (), key=allele_order)
            peaks = [f"{short.get(a, a)} ({own[a]:.0f})" for a in ordered] if own else []
            unbroken = ", ".join(peak.replace(" ", "\u00a0") for peak in peaks)
            texts.append("not typed" if own is None else unbroken or "none")
        return " | ".join(texts)

    def _alleles(self, person: Profile, marker: str) -> str:
        alleles = person.genotypes.get(marker, ())
        return shown_genotype(alleles, self.short.get(marker, {})) or "not typed"


def peak_sections(
    title: str,
    peaks: pd.DataFrame,
    names: Sequence[str],
    colours: Mapping[str, str],
    *,
    key: bool = True,
) -> list[Section]:
    """An electropherogram of each replicate. With `key`, the first says how to read them."""
    replicates = list(peaks.groupby("sample", sort=False))
    return [
        Section(
            f"{title}: {sample}" if len(replicates) > 1 else title,
            figure=charts.electropherogram(own, names, colours),
            caption=_KEY * (key and number == 1),
        )
        for number, (sample, own) in enumerate(replicates, 1)
    ]


def fitted(fits: Mapping[str, casework.Fit]) -> tuple[list[Section], list[Check], Loci]:
    """The peaks, estimates and checks of a stain's fits, each by words such as "under Hp"."""
    sections: list[Section] = []
    checks, results = [], {}
    for number, (name, fit) in enumerate(fits.items(), 1):
        peaks = fit.peaks()
        check = results[name[0].upper() + name[1:]] = fit.check()
        people, colours = fit.proposition.names, charts.colours_of(fit.proposition)
        title = f"Peaks, and those expected {name}"
        sections += peak_sections(title, peaks, people, colours, key=number == 1)
        checks.append(Check(f"Peak heights {name}", words.check(check.to_dict()), check.passed))
        checks.append(convergence(name, fit.converged))
    titled = {name[0].upper() + name[1:]: fit for name, fit in fits.items()}
    table = pd.DataFrame(words.estimates(titled))
    bayesian = fit.method == "bayesian"
    title = "Posterior means and deviations" if bayesian else "Estimates, with standard errors"
    caption = "If the model holds, the peaks lie near the diagonal."
    # A sheet has room for these under one electropherogram, and not for a second.
    sections[1:1] = [
        Section(title, table=table),
        Section("Fit of the peak heights", figure=charts.checks(results, 70), caption=caption),
    ]
    return sections, checks, Loci(peaks)


def convergence(name: str, converged: bool) -> Check:
    return Check(f"Convergence {name}", "converged" if converged else "not converged", converged)


def model_settings(
    settings: casework.Settings, method: str | None, *, sized: bool = True
) -> dict[str, object]:
    """Without the sizes of fragments, degradation cannot be modelled."""
    shown: dict[str, object] = {"method": method} if method else {}
    given = settings.to_dict(method=method or "maximised")
    own = "by locus, as calibrated" if settings.lab and settings.lab.peak_model else "generic"
    given |= {name: own for name in ("drop_in", "drop_in_rate") if given[name] is None}
    shown |= {name.replace("_", " "): value for name, value in given.items()}
    least = f"{settings.min_frequency:g}" if settings.min_frequency else "5/N"
    del shown["rare alleles"]
    shown["degradation"] = settings.degradation and sized
    return shown | {"min frequency": f"{least}, {_RARE_ALLELES[settings.rare_alleles]}"}


def fit_settings(fit: casework.Fit, in_dispute: Collection[str] = ()) -> dict[str, object]:
    """`in_dispute` are those whom the other proposition puts in the stain."""
    limits, stain = fit.stain.thresholds, fit.stain
    typed = [person.name for person in fit.proposition.typed if person.name not in in_dispute]
    return {
        **model_settings(fit.settings, fit.method, sized=bool(fit.settings.kit or stain.kits)),
        **({"kit": [kit.name for kit in stain.kits]} if stain.kits else {}),
        "thresholds": thresholds(limits.items()),
        "calls set aside": stain.set_aside,
        "excluded by the analyst": stain.excluded,
        "typed, not contributing": typed,
    }


def thresholds(limits: Iterable[tuple[str, float]]) -> object:
    """From pairs of a marker and its threshold."""
    markers: dict[float, list[str]] = {}
    for marker, limit in limits:
        markers.setdefault(limit, []).append(marker)
    if len(markers) == 1:
        return max(markers)
    if len(markers) > _MOST_THRESHOLDS or sum(map(len, markers.values())) > MOST_LOCI:
        return f"{min(markers):g} to {max(markers):g}, by marker"
    return "; ".join(f"{limit:g} at {', '.join(names)}" for limit, names in markers.items())
