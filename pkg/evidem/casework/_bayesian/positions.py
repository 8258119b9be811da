"""A stain laid out for the kernel: the positions of each locus, with the rare ones pooled."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evidem._errors import EvidemError
from evidem._types import Bools, Floats, Ints
from evidem.casework._bayesian.observations import Observations
from evidem.casework._model.method import Places
from evidem.casework._model.stain import POOLED

# The fields of a Cell, and its kinds, in bayesian_model.h.
KIND, HEIGHT, THRESHOLD, SIZE, EFFICIENCY, DISPERSION, STUTTER, LINEAR, QUADRATIC = range(9)
BACKGROUND, BACKGROUND_VARIANCE, DROP_IN, DENSITY, TAIL, MASKING = range(9, 15)
BELOW, EXACT, ABOVE = range(3)

MOST_KITS = 4
"""The nodes of their locus effects multiply."""
LOWEST_HEIGHT, TALLEST_HEIGHT = 1e-9, 1e11
"""Beyond these, a posterior would near the ends of the parameters' range."""
LEAST_POOL = 1e-12
"""Someone may have an allele that the table lacks, so the pool is never quite empty."""


@dataclass(frozen=True)
class Locus:
    """`names` are the positions that can hold alleles, and the last of them is the pool.

    `artefacts` name the positions after those, which no allele of the table can fill.
    """

    marker: str
    names: list[str]
    index: dict[str, int]
    frequencies: list[float]
    artefacts: list[str]
    first_position: int
    first_genotype: int

    def positions_of(self, alleles: Sequence[str]) -> tuple[int, ...]:
        pool = len(self.names) - 1
        return tuple([self.index.get(allele, pool) for allele in alleles])


class Positions:
    """Everything about a stain that no proposition changes, as the kernel takes it."""

    def __init__(self, observations: Observations) -> None:
        self.observations, self.theta = observations, observations.theta
        kits = [replicate.kit for replicate in observations.replicates]
        self.kits = np.array([list(dict.fromkeys(kits)).index(kit) for kit in kits], np.int32)
        given, constants = observations.loci, observations.constants
        self.typed: Bools = np.array([locus.typed for locus in given], bool)

        # Over the alleles of all loci, one locus after another.
        counts = [len(locus.alleles) for locus in given]
        starts, locus = np.cumsum([0, *counts[:-1]]), np.repeat(np.arange(len(given)), counts)
        typed = self.typed[locus]
        cells = _cells(observations, typed)
        table = np.concatenate([one.frequencies for one in given])
        observed = np.asarray((cells[..., KIND] != BELOW).any(axis=1))
        frequencies = _shares(table, observed, locus)
        expected = (cells[..., STUTTER] + cells[..., BACKGROUND]) / cells[..., THRESHOLD]
        own = observed | (frequencies >= constants.own_position_frequency)
        own |= (typed & (expected > constants.own_position_artefact)).any(axis=1)

        # A locus has its alleles, then its pool, and then the positions of artefacts.
        chosen = np.flatnonzero(own)
        places = np.append(
            3 * locus[chosen] + 2 * (frequencies[chosen] == 0), 3 * locus[starts] + 1
        )
        order = places.argsort(kind="stable")
        rest = np.maximum(1 - np.add.reduceat(frequencies * own, starts), LEAST_POOL)
        pools = _pools(cells, frequencies, own, starts, locus)
        self.cells: Floats = np.concatenate([cells[chosen], pools])[order]
        """[position, replicate, field]"""
        self.frequencies: Floats = np.append(frequencies[chosen], rest)[order]
        no_drop_in = np.log1p(-cells[..., DROP_IN] * (typed & ~own[:, None])).sum(axis=1)
        self.log_constants: Floats = np.add.reduceat(no_drop_in, starts)
        """By locus, the log probability that no pooled allele drops in."""
        fewest = 1 / table[table > 0].min(initial=1)
        self.sampled: Floats = np.array([one.sampled or fewest for one in given], float)
        """The alleles counted at each locus, or else the fewest that could have given the table."""

        names = [name for one in given for name in one.alleles]
        names = [names[a] for a in chosen.tolist()] + [POOLED] * len(given)
        sizes = np.bincount(places, minlength=3 * len(given)).reshape(-1, 3)
        self._number(sizes[:, 0] + 1, sizes.sum(axis=1), [names[a] for a in order.tolist()])
        self._check()

    def _number(self, alleles: Ints, positions: Ints, names: list[str]) -> None:
        genotypes = alleles * (alleles + 1) // 2
        bits = (self.typed << np.arange(self.typed.shape[1])).sum(axis=1)
        firsts = np.cumsum(positions) - positions, np.cumsum(genotypes) - genotypes
        self.rows = np.stack([firsts[0], alleles, positions, bits, firsts[1]], 1).astype(np.int32)
        """The fields of a Locus in bayesian_model.h."""
        self.genotypes = int(genotypes.sum())
        frequencies = self.frequencies.tolist()
        self.loci = [
            Locus(
                given.marker,
                names[first : first + count],
                {name: p for p, name in enumerate(names[first : first + count - 1])},
                frequencies[first : first + count],
                names[first + count : first + size],
                first,
                first_genotype,
            )
            for given, (first, count, size, _, first_genotype) in zip(
                self.observations.loci, self.rows.tolist(), strict=True
            )
        ]
        self.by_marker = {locus.marker: locus for locus in self.loci}

    @cached_property
    def log_genotype_frequencies(self) -> Floats:
        """By the entries of a table of genotypes, at θ = 0."""
        found: Floats = np.log(
            [
                p * q * (1 if a == b else 2)
                for locus in self.loci
                for b, q in enumerate(locus.frequencies)
                for a, p in enumerate(locus.frequencies[: b + 1])
            ]
        )
        return found

    def entries_of(self, alleles: Ints | Places) -> Places:
        """The entries [person, locus] of the tables, for positions that are −1 where untyped."""
        low, high = np.minimum(alleles[..., 0], alleles[..., 1]), alleles.max(axis=-1)
        entries = np.where(low < 0, -1, self.rows[:, 4] + high * (high + 1) // 2 + low)
        return np.ascontiguousarray(entries, np.int32)

    def _check(self) -> None:
        if (kits := self.kits.max() + 1) > MOST_KITS:
            raise EvidemError(
                f"Sample {self.observations.name!r} has replicates from {kits} kits. "
                f"Give those of at most {MOST_KITS}."
            )
        cells = self.cells
        expected = cells[..., STUTTER] + cells[..., BACKGROUND]
        noise = cells[..., [LINEAR, QUADRATIC, BACKGROUND_VARIANCE]].sum(axis=2)
        positive = cells[..., [HEIGHT, EFFICIENCY, DISPERSION]].min(axis=2) > 0
        sound = np.isfinite(cells).all(axis=2) & positive & ((noise > 0) | (expected == 0))
        if not sound.all():
            position = np.nonzero(~sound)[0][0]
            locus = self.loci[np.searchsorted(self.rows[:, 0], position, "right") - 1]
            raise EvidemError(
                f"Sample {self.observations.name!r}, {locus.marker}: a threshold, an efficiency or "
                "a variance is not a number above 0. Check the thresholds and the laboratory file."
            )
        heights = cells[..., HEIGHT] / cells[..., EFFICIENCY]
        if not LOWEST_HEIGHT <= heights.min() <= heights.max() <= TALLEST_HEIGHT:
            raise EvidemError(
                f"Sample {self.observations.name!r} has heights or thresholds from "
                f"{cells[..., HEIGHT].min():.3g} to {cells[..., HEIGHT].max():.3g}, which are "
                "neither RFU nor reads. Check their unit, and the laboratory file."
            )


def _cells(observations: Observations, typed: Bools) -> Floats:
    """[allele, replicate, field]"""

    def joined(name: str) -> Floats:
        found: Floats = np.concatenate([getattr(one, name) for one in observations.loci], axis=1)
        return found

    heights, thresholds, saturations = map(joined, ("heights", "thresholds", "saturations"))
    peaks = (heights > 0) & typed.T
    fields = [
        EXACT * peaks + (ABOVE - EXACT) * (peaks & (heights >= saturations)),
        np.where(peaks, np.minimum(heights, saturations), thresholds),
        thresholds,
        *map(joined, ("sizes", "efficiencies", "dispersions")),
        *map(joined, ("stutter", "stutter_linear", "stutter_quadratic")),
        *map(joined, ("background", "background_variance")),
        *map(joined, ("drop_in", "drop_in_density", "drop_in_tail")),
        observations.constants.masking * thresholds,
    ]
    return np.array(fields).T


def _pools(cells: Floats, frequencies: Floats, own: Bools, starts: Ints, locus: Ints) -> Floats:
    """Each locus's pool, as the mean of the alleles in it. An empty one is the mean of all."""
    weights = frequencies * ~own
    empty = np.add.reduceat(weights, starts) == 0
    weights = np.where(empty[locus], frequencies + LEAST_POOL, weights)[:, None, None]
    pools = np.zeros((len(starts), *cells.shape[1:]))
    kept = [THRESHOLD, SIZE, EFFICIENCY, DISPERSION, MASKING]
    sums = np.add.reduceat(cells[..., kept] * weights, starts)
    pools[..., kept] = sums / np.add.reduceat(weights, starts)
    pools[..., HEIGHT] = pools[..., THRESHOLD]
    return pools


def _shares(frequencies: Floats, observed: Bools, locus: Ints) -> Floats:
    """Frequencies that sum to 1 at most at each locus.

    Minimum frequencies are taken from the unobserved alleles, which keep half of their own or more.
    Only beyond that do the observed alleles give way.
    """
    seen, unseen = (np.bincount(locus, frequencies * part) for part in (observed, ~observed))
    kept = ((1 - seen) / np.maximum(unseen, 1e-300)).clip(0.5, 1)
    shares: Floats = np.where(observed, 1, kept[locus]) * frequencies
    shares /= np.maximum(seen + kept * unseen, 1)[locus]
    return shares
