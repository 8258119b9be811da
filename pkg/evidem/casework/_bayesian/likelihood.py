"""The likelihood of one proposition, at many points of the parameters at once."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from evidem._kernels import bayesian_likelihood, bayesian_rough, simd_level
from evidem._threads import Workers
from evidem._types import Floats, Ints
from evidem.casework._bayesian.effects import rules
from evidem.casework._bayesian.layout import Layout
from evidem.casework._bayesian.parameters import Parameters
from evidem.casework._model.ibd import IbdComponent, ibd_components
from evidem.casework._model.linkage import LinkedPair, linked_pairs
from evidem.casework._model.proposition import Proposition

BLOCK, ROUGH_BLOCK = 8, 16
"""The points in the widest vector of the kernel, and in that of the rough one."""
MOST_PEOPLE = 6
NOTHING, GENOTYPES, SENSITIVITIES, PEAKS = range(4)
"""What the kernel gives beside the likelihood, as in bayesian_model.h."""

WORK_OF_A_THREAD = 100_000
"""In states of positions. Less than this is not worth a thread."""


class Evaluation(NamedTuple):
    logliks: Floats
    """[locus, point]. Linked loci share the term of their dependence equally."""
    results: Floats
    """[block, group, genotype or position, point of the block]. The last point fills the block."""


class Likelihood:
    """`components` lists each locus's IBD components. Tables start at contributor `first_table`."""

    def __init__(
        self,
        layout: Layout,
        components: Sequence[Sequence[IbdComponent]],
        first_table: int,
        linked: Sequence[LinkedPair] = (),
    ) -> None:
        self.layout, self._components, self._linked = layout, components, linked
        every = [one for own in components for one in own]
        padded = [a for one in every for alleles in one.fixed for a in (*alleles, -1, -1)[:2]]
        self._fixed = np.array(padded, np.int32).reshape(len(every), -1, 2)
        self._firsts = np.array([0, *accumulate(map(len, components))], np.int32)
        typed = [0] * len(layout.positions.cells)
        for locus, own in zip(layout.positions.loci, components, strict=True):
            for allele in own[0].drawn:
                typed[locus.first_position + allele] += 1
        self._first_table, self._typed = first_table, np.array(typed, np.int32)
        self._chances = np.array([one.weight for one in every], float)
        self._kernels: dict[bool, bayesian_likelihood.Likelihood] = {}

    @classmethod
    def of(cls, layout: Layout, proposition: Proposition) -> Self:
        loci = layout.positions.loci
        components = [ibd_components(proposition, one.marker, one.positions_of) for one in loci]
        linked = linked_pairs(proposition, layout.markers)
        return cls(layout, components, len(proposition.known), linked)

    def evaluate(
        self,
        parameters: Parameters,
        workers: Workers,
        wanted: int = NOTHING,
        *,
        nodes: Ints,
        rough: bool = False,
    ) -> Evaluation:
        """Each lane's result is the same however the blocks are shared among threads.

        The `rough` kernel is several times as fast, and within a few per cent at a locus.
        """
        count, block = parameters.amounts.shape[-1], ROUGH_BLOCK if rough else BLOCK
        at = parameters
        if count % block:
            at = at.take(np.minimum(np.arange(count + -count % block), count - 1))
        run = self._run_roughly if rough else self._run
        if not self._linked:
            logliks, results = run(at, workers, wanted, nodes, None)
        else:
            terms = np.zeros((self._firsts[-1], at.amounts.shape[-1]))
            logliks, results = run(at, workers, NOTHING, nodes, terms)
            messages = self._link(terms, logliks)
            if wanted != NOTHING:
                _, results = run(at, workers, wanted, nodes, messages)
        constants = self.layout.positions.log_constants
        return Evaluation(logliks[:, :count] + constants[:, None], results[: -(-count // BLOCK)])

    def _link(self, terms: Floats, logliks: Floats) -> Floats:
        """Add the dependence of linked loci to `logliks`, given the log terms of the components.

        Returns the further log weight that each component gets from the other locus of its pair.
        """
        messages = np.zeros_like(terms)
        for first, second, dependence in self._linked:
            rows = [slice(self._firsts[n], self._firsts[n + 1]) for n in (first, second)]
            states = [[one.state for one in self._components[n]] for n in (first, second)]
            shares = [np.exp(terms[own] - terms[own].max(axis=0)) for own in rows]
            shares = [share / share.sum(axis=0) for share in shares]
            between = dependence[np.ix_(*states)]
            towards = np.einsum("ij,jn->in", between, shares[1])
            messages[rows[0]] = np.log(towards)
            messages[rows[1]] = np.log(np.einsum("ij,in->jn", between, shares[0]))
            logliks[[first, second]] += np.log((shares[0] * towards).sum(axis=0)) / 2
        return messages

    def _run_roughly(
        self, at: Parameters, workers: Workers, wanted: int, nodes: Ints, terms: Floats | None
    ) -> Evaluation:
        """What is out of the range of single precision is left to the exact kernel."""
        singles = None if terms is None else terms.astype(np.float32)
        found = self._run(at, workers, wanted, nodes, singles, rough=True)
        logliks, results = (array.astype(float) for array in found)
        if not (lost := np.flatnonzero(~np.isfinite(logliks).all(axis=0))).size:
            if terms is not None:
                terms[:] = singles
        elif wanted == NOTHING and terms is None:
            points = at.take(np.resize(lost, len(lost) + -len(lost) % BLOCK))
            exact = self._run(points, workers, NOTHING, nodes, None).logliks
            logliks[:, lost] = exact[:, : len(lost)]
        else:
            return self._run(at, workers, wanted, nodes, terms)
        return Evaluation(logliks, results)

    def _run(
        self,
        at: Parameters,
        workers: Workers,
        wanted: int,
        nodes: Ints,
        terms: NDArray[Any] | None,
        rough: bool = False,
    ) -> Evaluation:
        positions, kernel = self.layout.positions, self._kernel(rough)
        real: np.dtype[Any] = np.dtype(np.float32 if rough else float)
        block = ROUGH_BLOCK if rough else BLOCK
        arrays = at.amounts[:, None] * at.proportions, *at[2:], rules(frozenset(nodes.tolist()))
        given = [np.ascontiguousarray(array, real) for array in arrays]
        counts, count = nodes.astype(np.int32), at.amounts.shape[-1]
        entries = positions.genotypes if wanted == GENOTYPES else len(positions.cells)
        logliks = np.empty((len(positions.loci), count), real)
        results = np.zeros((count // BLOCK, kernel.groups(wanted), entries, BLOCK), real)

        def run(bounds: tuple[int, int]) -> None:
            scratch = np.empty(kernel.scratch_size(wanted), real)
            kernel.evaluate(given, counts, terms, *bounds, wanted, scratch, logliks, results)

        blocks, pieces = count // block, 1
        if workers.count > 1:
            worth = self._work(nodes) * blocks * BLOCK // WORK_OF_A_THREAD
            pieces = min(blocks, max(worth, 1), 4 * workers.count)
        workers.map(run, pairwise(block * (blocks * n // pieces) for n in range(pieces + 1)))
        return Evaluation(logliks, results)

    def _work(self, nodes: Ints) -> int:
        """The states of all positions, components and nodes."""
        draws = (self._fixed < 0).sum(axis=(1, 2))
        states = np.add.reduceat(3 ** (draws // 2), self._firsts[:-1])
        return int((self.layout.positions.rows[:, 1] * states * nodes).sum())

    def _kernel(self, rough: bool) -> bayesian_likelihood.Likelihood:
        if rough not in self._kernels:
            layout, module = self.layout, bayesian_rough if rough else bayesian_likelihood
            arrays = layout.singles if rough else layout.doubles
            self._kernels[rough] = module.Likelihood(
                simd_level(),
                layout.constants,
                layout.positions.rows,
                layout.positions.kits,
                *arrays,
                self._first_table,
                self._firsts,
                self._fixed,
                self._chances,
                self._typed,
                np.empty((len(self._fixed), 2), arrays[0].dtype),
                np.empty((len(self._typed), 2 * MOST_PEOPLE + 1), arrays[0].dtype),
            )
        return self._kernels[rough]


def weighted_mean(results: Floats, weights: Floats) -> Floats:
    """The mean [group, entry] of the kernel's results over the points."""
    padded = np.zeros(len(results) * BLOCK)
    padded[: len(weights)] = weights
    mean: Floats = np.einsum("bgep,bp->ge", results, padded.reshape(-1, BLOCK))
    return mean
