"""The options at each locus: every way to give the contributors genotypes that show its peaks."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from evidem._types import Floats, Ints

Genotype = tuple[int, int]
"""Two peaks of a locus, by their places in it."""


@cache
def combinations(peaks: int, contributors: int) -> tuple[Ints, Floats]:
    """The options that explain every peak of a locus, and need no other.

    Returns their genotypes as [option, contributor, 2], and their copy numbers as
    [option, peak, contributor], padded with zeros to two peaks a contributor.
    """
    single = list(itertools.combinations_with_replacement(range(peaks), 2))
    genotypes = np.array(list(itertools.product(single, repeat=contributors)), np.intp)
    copies = (genotypes[:, None] == np.arange(2 * contributors)[:, None, None]).sum(axis=3)
    complete = copies.any(axis=2).sum(axis=1) == peaks
    tables = genotypes[complete], copies[complete].astype(np.float64)
    for table in tables:
        table.flags.writeable = False
    return tables


@cache
def _all_combinations(contributors: int) -> tuple[Ints, Ints, Floats]:
    """The row where each number of peaks starts, and the `combinations` of them all."""
    tables = [combinations(peaks + 1, contributors) for peaks in range(2 * contributors)]
    genotypes, copies = zip(*tables, strict=True)
    return np.cumsum([0, *map(len, copies)]), np.concatenate(genotypes), np.concatenate(copies)


@dataclass(frozen=True)
class Options:
    """The options of all loci, one locus after another."""

    first_peak: NDArray[np.int32]
    first_option: NDArray[np.int32]
    locus: Ints  # [option]
    genotypes: Ints  # [option, contributor, 2], as numbers of the stain's peaks
    copies: Floats  # [option, peak of the locus, contributor]
    fixed: NDArray[np.bool_]  # [locus, contributor]: whether the genotype was given
    known: int  # the first so many contributors are known people

    def peak_copies(self, choice: NDArray[np.int32]) -> Floats:
        """[peak, contributor] of one option at each locus, which shows all the locus's peaks."""
        padded = self.copies.take(choice, axis=0).reshape(-1, self.copies.shape[2])
        return padded.compress(padded.any(axis=1), axis=0)

    def prior(self, frequencies: Floats) -> Floats:
        """−2 log of the Hardy–Weinberg probability of each option's unknown genotypes."""
        first, second = self.genotypes[..., 0], self.genotypes[..., 1]
        chance = frequencies[first] * frequencies[second] * np.where(first == second, 1, 2)
        return np.asarray(-2 * np.log(chance).sum(axis=1, where=~self.fixed[self.locus]))


def list_options(
    peaks: Sequence[int], contributors: int, known: Sequence[Sequence[Genotype | None]] = ()
) -> Options:
    """The options of loci with so many peaks.

    `known` holds each known contributor's genotype at each locus, or None where it is untyped.
    """
    starts, genotypes, copies = _all_combinations(contributors)
    sizes = np.array(peaks)
    ends = starts[sizes]
    counts = ends - starts[sizes - 1]
    loci = np.arange(len(sizes)).repeat(counts)
    rows = np.arange(len(loci)) + (ends - counts.cumsum())[loci]
    fixed = np.zeros((len(sizes), contributors), bool)
    for person, profile in enumerate(known):
        fixed[:, person] = [genotype is not None for genotype in profile]
        given = np.sort([genotype or (0, 0) for genotype in profile])
        agree = (genotypes[rows, person] == given[loci]).all(axis=1) | ~fixed[loci, person]
        rows, loci = rows[agree], loci[agree]
    first_peak = np.array([0, *itertools.accumulate(peaks)], np.int32)
    return Options(
        first_peak,
        loci.searchsorted(np.arange(len(sizes) + 1)).astype(np.int32),
        loci,
        genotypes.take(rows, axis=0) + first_peak[loci][:, None, None],
        copies.take(rows, axis=0),
        fixed,
        len(known),
    )
