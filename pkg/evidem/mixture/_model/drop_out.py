"""Doses that allow for missing alleles and for degradation (thesis, sections 7.1 and 7.2.2)."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from evidem._kernels import mixture_drop_out
from evidem._types import Bools, Floats
from evidem.mixture._model.alleles import Alleles
from evidem.mixture._model.cases import Cases
from evidem.profiles import Kit, Peaks, Thresholds

DropOut: TypeAlias = Literal["skip", "use"]
CHOICES = ("skip", "use")

# A decay needs this many loci, and alleles whose lengths spread by this many base pairs.
_FEWEST_LOCI = 3
_LEAST_SPREAD = 20.0


@dataclass(frozen=True, eq=False)
class Treatment:
    """With `thresholds` [sample, marker], stains with drop-out are used. With `kit`, all decay."""

    thresholds: Floats | None = None
    kit: Kit | None = None

    def subset(self, samples: Bools) -> "Treatment":
        return self if self.thresholds is None else Treatment(self.thresholds[samples], self.kit)


def thresholds_of(
    peaks: Peaks, table: Thresholds | None, export: Peaks
) -> tuple[Floats, list[str]]:
    """The height under which a locus shows no peak, and a warning if `export` must tell."""
    given = np.zeros(peaks.typed.shape) if table is None else peaks.thresholds(table)
    if given.all() or not len(heights := export.amounts("height")):
        return given, []
    lowest = float(np.fmin.reduce(heights))
    return np.where(given > 0, given, lowest), [
        f"Drop-out depends on the analytical threshold, so the lowest peak, {lowest:g} RFU, stands "
        "in where none above 0 was given. Give the threshold."
    ]


def censored(cases: Cases, treatment: Treatment) -> tuple[Cases, Bools]:
    """The cases with their `expected` alleles, and H and doses from those; and which converged.

    Every peak must be an allele of a contributor.
    """
    genotypes, shape = cases.genotypes, cases.genotypes.shape
    same = (genotypes[..., :, None] == genotypes[..., None, :]).view(np.uint8)
    first = (same.argmax(axis=3) == np.arange(4)) & (genotypes >= 0)
    copies = np.ascontiguousarray((same[..., ::2] + same[..., 1::2]) * first[..., None])
    at = cases.places
    height, area = np.zeros((2, *shape))
    height[at], area[at] = cases.h, cases.M
    missing = first & (height == 0)
    limits = np.ones(shape)
    if treatment.thresholds is not None:
        limits[:] = treatment.thresholds[..., None]
    ratio = _area_per_height(area.sum(axis=2), height.sum(axis=2))
    survival, mean_heights = np.empty(shape), np.empty((len(cases), 2))
    converged, rows = np.empty(len(cases), dtype=bool), (len(cases), 4 * shape[1])
    mixture_drop_out.censored_em(
        copies.reshape(*rows, 2),
        _lengths(cases, first, treatment.kit).reshape(rows),
        limits.reshape(rows),
        missing.view(np.uint8).reshape(rows),
        height.reshape(rows),
        survival.reshape(rows),
        mean_heights,
        converged.view(np.uint8),
    )
    alleles = Alleles(
        copies,
        missing,
        height,
        survival,
        limits,
        np.broadcast_to(ratio[..., None], shape),
    )
    x = alleles.doses(mean_heights).sum(axis=3)[at]
    counts = alleles.seen.any(axis=2).sum(axis=1, dtype=np.int32)
    return replace(cases, H=mean_heights, x=x, locus_counts=counts, expected=alleles), converged


def _area_per_height(areas: Floats, heights: Floats) -> Floats:
    """[case, locus]. A locus without a peak takes the ratio of the whole stain."""
    whole = np.broadcast_to((areas.sum(axis=1) / heights.sum(axis=1))[:, None], areas.shape)
    return np.asarray(np.divide(areas, heights, out=whole.copy(), where=heights > 0))


def _lengths(cases: Cases, present: Bools, kit: Kit | None) -> Floats:
    """Fragment lengths in 100 bp from each case's mean, or zeros where no decay is fitted."""
    lengths = np.zeros(present.shape)
    if kit is None:
        return lengths
    case, locus, _ = np.nonzero(present)
    sizes = cases.sizes_of(kit, locus, cases.genotypes[present])
    counts = np.bincount(case)
    sizes -= (np.bincount(case, sizes) / counts)[case]
    enough = np.bincount(case, sizes**2) / counts >= _LEAST_SPREAD**2
    enough &= cases.locus_counts >= _FEWEST_LOCI
    lengths[present] = sizes * enough[case] / 100
    return lengths
