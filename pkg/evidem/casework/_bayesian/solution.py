"""The Bayesian method: each proposition integrated over the parameters."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import pandas as pd
from numpy.typing import NDArray

from evidem._threads import Workers
from evidem._types import Floats
from evidem.casework._bayesian import ratio, summaries, tables
from evidem.casework._bayesian.artefacts import observe
from evidem.casework._bayesian.genotypes import genotype_posterior
from evidem.casework._bayesian.layout import Layout
from evidem.casework._bayesian.likelihood import MOST_PEOPLE
from evidem.casework._bayesian.lower_bound import lower_bound
from evidem.casework._bayesian.posterior import Posterior, integrate
from evidem.casework._bayesian.precision import LN_10
from evidem.casework._bayesian.residuals import fitted_peaks
from evidem.casework._model.ibd import genotype_notes
from evidem.casework._model.loci import kit_of
from evidem.casework._model.method import Comparison, GenotypePosterior, Places, Solution
from evidem.casework._model.proposition import Proposition
from evidem.casework._model.settings import Settings
from evidem.casework._model.stain import Stain


@dataclass(frozen=True, eq=False)
class Bayesian(Solution):
    METHOD = "bayesian"
    MOST_CONTRIBUTORS = MOST_PEOPLE
    INTEGRATES = True

    posterior: Posterior

    @classmethod
    def solve(
        cls, stain: Stain, settings: Settings, proposition: Proposition, threads: int | None
    ) -> Self:
        layout = Layout(observe(stain, settings))
        genotype_notes(proposition, layout.markers, stain.name)
        with Workers(threads) as workers:
            return cls._of(stain, settings, layout, integrate(layout, proposition, workers))

    def compare(self, hp: Proposition, hd: Proposition, threads: int | None) -> Comparison:
        layout = self.layout
        genotype_notes(hp, layout.markers, self.stain.name)
        with Workers(threads) as workers:
            found = ratio.compare(layout, self.posterior, hp, hd, workers)
            lower = lower_bound(layout, found, workers)
        parts = (found.hp.by_locus - found.hd.by_locus) / LN_10
        above = self._of(self.stain, self.settings, layout, found.hp)
        vars(above)["converged"] &= found.precise
        return Comparison(
            above,
            self._of(self.stain, self.settings, layout, found.hd),
            found.log10_lr,
            dict(zip(layout.markers, parts.tolist(), strict=True)),
            found.error,
            lower,
            tuple(_doubts(found)),
        )

    def score(self, alleles: Places, threads: int | None) -> Floats:
        """log10 LR of many people, each in place of an unrelated unknown contributor.

        `alleles` [person, locus, 2] are places in `frequencies`, or −1 where a person is not
        typed. The result is that of `compare`, unless that has to draw more points for a person.
        """
        with Workers(threads) as workers:
            own = tables.tables_of(self.layout, self.posterior, workers)
            return tables.score(self.layout, own, alleles, workers)

    def frequencies(self, marker: str) -> dict[str, float]:
        locus = self.layout.positions.by_marker[marker]
        return dict(zip(locus.names, locus.frequencies, strict=True))

    @property
    def loglik_error(self) -> float:
        return self.posterior.error

    def genotypes(self, most_points: int, threads: int | None) -> GenotypePosterior:
        with Workers(threads) as workers:
            return genotype_posterior(self.layout, self.posterior, most_points, workers)

    def standard_errors(self, threads: int | None) -> dict[str, Any]:
        return summaries.deviations(self.layout, self.posterior)

    def peaks(self) -> pd.DataFrame:
        return pd.DataFrame(self.peak_columns(), copy=False)

    def peak_columns(self) -> dict[str, NDArray[Any]]:
        kits = [kit_of(self.stain, self.settings, r) for r in range(len(self.stain.samples))]
        columns = self.posterior.memo.get(
            "peaks", lambda: fitted_peaks(self.layout, self.posterior, kits, Workers(1))
        )
        return {name: column.copy() for name, column in columns.items()}

    def details(self) -> dict[str, Any]:
        return {
            "loglik_error": self.posterior.error,
            "points": self.posterior.drawn,
            "intervals": summaries.intervals(self.layout, self.posterior),
            "replicates": summaries.by_replicate(self.layout, self.posterior),
        }

    @cached_property
    def layout(self) -> Layout:
        return Layout(observe(self.stain, self.settings))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "layout"}

    @classmethod
    def _of(cls, stain: Stain, settings: Settings, layout: Layout, posterior: Posterior) -> Self:
        proposition = posterior.proposition
        notes = genotype_notes(proposition, layout.markers, stain.name)
        if not posterior.covered:
            notes.append(
                f"The posterior for '{proposition.in_words()[:-1]}' is poorly covered by its "
                f"{posterior.drawn} points, so what rests on it is rough and its errors may be "
                "understated. Check the number of contributors and the fit."
            )
        solution = cls(
            stain,
            settings,
            proposition,
            posterior.log_marginal,
            dict(zip(layout.markers, posterior.by_locus.tolist(), strict=True)),
            posterior.memo.get("means", lambda: summaries.means(layout, posterior)),
            posterior.covered,
            (*layout.observations.warnings, *notes),
            posterior,
        )
        vars(solution)["layout"] = layout
        return solution


def _doubts(found: ratio.Ratio) -> list[str]:
    if found.precise:
        return []
    return [
        f"The ratio's numerical error is still {found.error:.2f} in its logarithm after more "
        "points were drawn, so it is rough."
    ]
