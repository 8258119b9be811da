"""From the search's choices to profiles, alternatives and expected peaks."""

from collections.abc import Iterable, Sequence
from itertools import islice, repeat
from operator import call, itemgetter

import numpy as np

from evidem._kernels.separation_search import Names, instances
from evidem.mixture._separation.moments import Adjusted
from evidem.mixture._separation.results import Alternative, FittedPeaks, RankedProfiles
from evidem.mixture._separation.search import Choices, ModelSearch, StainSearch
from evidem.mixture._separation.stain import StainPeaks


class Summary:
    """The choices of one search, best first, in the stain's own terms.

    Scores and proportions are those of `search`. Under a model, deviances and H are those of
    `fitted`, which is the same unless the search has stutter or degradation in its mean.
    """

    def __init__(
        self, stain: StainPeaks, search: StainSearch, fitted: ModelSearch | None, choices: Choices
    ) -> None:
        self.stain, self.search, self.fitted, self.choices = stain, search, fitted, choices
        self.names = Names(stain.alleles, search.options.genotypes)
        score, self.amounts = search.evaluate(choices)
        self.score = score + search.prior.take(choices).sum(axis=1)
        same = fitted is None or fitted is search
        self.deviance, self.H = (
            (score, self.amounts) if same else (fitted or search).evaluate(choices)
        )
        self.order = (-self.amounts).argsort(axis=1, kind="stable")
        self.best_copies = search.options.peak_copies(choices[0]).take(self.order[0], axis=1)
        """[peak, contributor] of the best choice, from major to minor."""

    def ranked(self, known: Sequence[str]) -> tuple[RankedProfiles, ...]:
        orders = self.order.tolist()
        sorters = [itemgetter(*order) for order in orders]

        def from_major(rows: Iterable[Sequence[object]]) -> list[object]:
            return list(map(call, sorters, rows))

        names = [*known, *[None] * (self.search.people - len(known))]
        deviances, scores = self.deviance.tolist(), self.score.tolist()
        return tuple(
            instances(
                RankedProfiles,
                self.names.profiles(self.stain.markers, self.choices, orders),
                from_major((self.amounts / self.amounts.sum(axis=1, keepdims=True)).tolist()),
                [None] * len(orders) if self.fitted is None else from_major(self.H.tolist()),
                from_major(repeat(names)),
                deviances,
                [deviance - deviances[0] for deviance in deviances],
                scores,
                [max(score - scores[0], 0.0) for score in scores],
            )
        )

    def alternatives(self) -> dict[str, tuple[Alternative, ...]]:
        """Each option in place of the best choice's, with the weight exp(−difference / 2)."""
        listed = self.search.alternatives(self.choices[0], self.fitted or self.search)
        genotypes = self.names.genotypes(listed.options, self.order[0].tolist())
        found = iter(
            instances(Alternative, genotypes, listed.weight, listed.deviance, listed.score)
        )
        counts = zip(self.stain.markers, listed.counts, strict=True)
        return {marker: tuple(islice(found, count)) for marker, count in counts}

    def expected(self, mean: Adjusted) -> FittedPeaks:
        stain = self.stain
        if isinstance(self.search, ModelSearch):
            gain = self.search.moments.gain
        else:
            gain = np.bincount(stain.locus, mean.areas / mean.decay)[stain.locus] / 2 * mean.decay
        return FittedPeaks(
            tuple(map(stain.markers.__getitem__, stain.locus.tolist())),
            stain.alleles,
            stain.areas,
            self.best_copies * self.amounts[0].take(self.order[0]) * gain[:, None],
            stain.areas - mean.areas,
        )
