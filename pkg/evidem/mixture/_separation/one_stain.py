"""The separation of one stain, with what its reader should be told."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from evidem._errors import EvidemError
from evidem._notes import listed
from evidem._types import Floats
from evidem.mixture._model.parameters import Model
from evidem.mixture._separation.genotype_combinations import Options, list_options
from evidem.mixture._separation.moments import Adjusted, adjust, under_model
from evidem.mixture._separation.results import RankedProfiles, SeparatedStain
from evidem.mixture._separation.search import FreeSearch, ModelSearch, StainSearch
from evidem.mixture._separation.stain import StainPeaks
from evidem.mixture._separation.summary import Summary
from evidem.profiles import Frequencies, Kit, Profile

# Without a filter, a peak up to this share of its parent draws a warning.
_USUAL_STUTTER = 0.15
# Unknown contributors closer than this ratio are easily exchanged at a locus.
_CLOSE = 1.75


@dataclass(frozen=True, eq=False)
class SeparationSettings:
    """The arguments of `separate` that hold for every stain, read and checked."""

    model: Model | None
    contributors: int
    top: int
    frequencies: Frequencies | None
    min_frequency: float | None
    stutter_filter: float
    noise_filter: float
    stutter_ratio: float
    degradation: bool
    kit: Kit | None
    effort: float


class StainSeparator:
    """Separates one stain. `notes` collects its warnings, one of each kind."""

    def __init__(
        self, stain: StainPeaks, known: Sequence[Profile], settings: SeparationSettings
    ) -> None:
        stain.check_size()
        self.settings, self.known = settings, known
        self.notes: dict[str, str] = {}
        self.filtered: dict[str, str] = {}
        self.stain = self._filter(stain)

    def run(self, set_aside: Mapping[str, int], check: Callable[[], None]) -> SeparatedStain:
        options, s = self._options(), self.settings
        mean = adjust(self.stain, s.stutter_ratio, s.degradation, s.kit)
        search = self._search(options, self._prior(options), mean)
        fitted = self._as_fitted(search)
        choices, proved = search.run(s.effort, check)
        summary = Summary(self.stain, search, fitted, choices)
        ranked = summary.ranked([person.name for person in self.known])
        self._note_ranking(ranked, proved, summary.best_copies)
        reasons = list(self.filtered.values())
        return SeparatedStain(
            self.stain.name,
            ranked,
            proved,
            summary.alternatives(),
            None if fitted is None else fitted.mahalanobis(choices[0]),
            self.filtered,
            {**set_aside, **{reason: reasons.count(reason) for reason in reasons}},
            tuple(self.notes.values()),
            summary.expected(mean),
        )

    def _filter(self, stain: StainPeaks) -> StainPeaks:
        """The stain without what the filters remove, which is never a known person's allele."""
        settings, kept = self.settings, stain
        protected = {
            f"{marker} {allele}"
            for person in self.known
            for marker in stain.markers
            for allele in person.genotypes.get(marker, ())
        }
        for reason, ratio, like in (
            ("stutter filter", settings.stutter_filter, stain.like_stutter),
            ("noise filter", settings.noise_filter, stain.like_noise),
        ):
            for label in stain.labels(like(ratio)) if ratio else ():
                if label not in protected:
                    self.filtered.setdefault(label, reason)
        if self.filtered:
            self.notes["filtered"] = (
                f"the filters set aside {listed(self.filtered)}. "
                "A minor contributor's allele among them would be lost."
            )
            peaks = range(len(stain.alleles))
            kept = stain.only(np.array([stain.label(p) not in self.filtered for p in peaks]))
        if not settings.stutter_filter:
            low = stain.labels(stain.like_stutter(_USUAL_STUTTER))
            if doubtful := [p for p in low if p not in protected and p not in self.filtered]:
                self.notes["stutter"] = (
                    f"taken as alleles, though they may be stutter: {listed(doubtful)}."
                )
        if stain.empty:
            self.notes["empty"] = (
                f"no peak at {listed(stain.empty)}, so alleles may have dropped out elsewhere too. "
                "This model allows for none; `evidem casework deconvolve` does."
            )
        return kept

    def _options(self) -> Options:
        stain, settings = self.stain, self.settings
        given = [stain.genotypes(person) for person in self.known]
        stain.check_explained(settings.contributors, given, filtered=settings.stutter_filter > 0)
        for person, genotypes in zip(self.known, given, strict=True):
            if untyped := [m for m, g in zip(stain.markers, genotypes, strict=True) if g is None]:
                self.notes[f"untyped {person.name}"] = (
                    f"{person.name!r} is not typed at {listed(untyped)}, "
                    "so those genotypes are inferred too."
                )
        return list_options(stain.counts, settings.contributors, given)

    def _prior(self, options: Options) -> Floats:
        if self.settings.frequencies is None:
            return np.zeros(len(options.locus))
        found, rare = self.stain.frequencies(self.settings.frequencies, self.settings.min_frequency)
        if rare:
            self.notes["rare"] = (
                f"not in the table, and given the minimum frequency: {listed(rare)}."
            )
        return options.prior(found)

    def _search(self, options: Options, prior: Floats, mean: Adjusted) -> StainSearch:
        stain, s = self.stain, self.settings
        if s.model is not None:
            moments = under_model(stain, s.model, mean, own_sums=s.degradation)
            heights = mean.heights / mean.survival
            return ModelSearch(options, prior, s.top, heights, mean.areas, moments)
        if len(stain.alleles) - len(stain.markers) < s.contributors:
            raise EvidemError(
                "it has too few peaks beyond one a locus to estimate the proportions and a "
                "variance. Give a model."
            )
        return FreeSearch(options, prior, s.top, stain.heights, mean.areas / mean.decay)

    def _as_fitted(self, search: StainSearch) -> ModelSearch | None:
        """What scores choices as `assess` does: the model with no change to its mean."""
        stain, s = self.stain, self.settings
        if s.model is None or not isinstance(search, ModelSearch):
            return None
        if s.model.degradation:
            self.notes["degradation"] = (
                "`deviance` and `H` leave out the stain's decay, which `assess` has in this "
                "model's mean, so they differ from those of `assess`."
            )
        if s.degradation or s.stutter_ratio:
            moments = under_model(stain, s.model, adjust(stain), own_sums=False)
            search = ModelSearch(
                search.options, search.prior, 1, stain.heights, stain.areas, moments
            )
        scale = float(stain.areas.sum() / (search.moments.gain @ stain.heights))
        if not 1 / 3 < scale < 3:
            self.notes["scale"] = (
                f"the areas are {scale:.2g} times what the model expects of these heights. "
                "Use a model that was fitted to this kind of export, or none."
            )
        return search

    def _note_ranking(self, ranked: Sequence[RankedProfiles], proved: int, copies: Floats) -> None:
        if proved < len(ranked):
            what = f"only the first {proved} of the ranking are" if proved else "the best is not"
            self.notes["proof"] = f"{what} proved. A higher --effort may settle it."
        # Whose copies are all of a peak's has that allele alone.
        alone = (copies == copies.sum(axis=1, keepdims=True)).any(axis=0).tolist()
        unknown = [k for k, name in enumerate(ranked[0].known) if name is None]
        shares = [ranked[0].proportions[k] for k in unknown]
        if not all(alone[k] for k in unknown):
            self.notes["hidden"] = (
                "one of the best profiles has no allele of its own. Fewer people may have given "
                "the stain, and that profile may be nobody's."
            )
        elif any(more < _CLOSE * less for more, less in pairwise(shares)):
            self.notes["close"] = (
                "the proportions are close, so genotypes may be exchanged between the profiles "
                "at many loci, whatever the weights say."
            )
