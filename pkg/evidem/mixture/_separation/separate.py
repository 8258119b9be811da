"""Separate mixtures into the profiles of their contributors."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

from evidem._checks import whole, within
from evidem._errors import EvidemError
from evidem._notes import warn
from evidem._threads import Workers
from evidem._types import Progress
from evidem.io import read_frequencies, read_kit, read_peaks, read_references, read_truth
from evidem.io.sources import (
    FrequenciesSource,
    KitSource,
    PeaksSource,
    ReferencesSource,
    ThresholdSource,
    TruthSource,
)
from evidem.mixture._model.contributors import find_profile
from evidem.mixture._model.parameters import ModelSource, load_model
from evidem.mixture._separation.one_stain import SeparationSettings, StainSeparator
from evidem.mixture._separation.results import SeparatedStain, Separation
from evidem.mixture._separation.stain import StainPeaks, stains
from evidem.profiles import Peaks, Profile

_BATCH = 16  # stains for each thread between two reports of progress


def separate(
    peaks: PeaksSource,
    model: ModelSource | None = None,
    *,
    samples: str | Iterable[str] | None = None,
    contributors: int = 2,
    top: int = 10,
    known: str | Profile | Iterable[str | Profile] = (),
    references: ReferencesSource | None = None,
    truth: TruthSource | None = None,
    frequencies: FrequenciesSource | None = None,
    min_frequency: float | None = None,
    threshold: ThresholdSource | None = None,
    stutter_filter: float = 0.0,
    noise_filter: float = 0.0,
    stutter_ratio: float = 0.0,
    degradation: bool | None = None,
    kit: KitSource | None = None,
    effort: float = 1.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Separation:
    """The sets of profiles that explain each stain best. Every peak counts as an allele.

    Args:
        peaks: The stains, as `evidem.io.read_peaks` takes them.
        model: Its deviance ranks the profiles. Without one, the deviance given the locus sums does.
        samples: Only these. By default all.
        contributors: 2 or 3.
        top: How many sets of profiles to rank.
        known: Contributors' profiles, or their names in `references` or in the table of peaks.
        references: The profiles that `known` names.
        truth: Serves only to skip the samples that it gives another number of contributors.
        frequencies: Adds a prior on the genotypes.
        min_frequency: That of an allele which the table lacks. By default 5/N.
        threshold: The analytical threshold.
        stutter_filter: Sets aside a peak of at most this share of the peak one repeat longer.
        noise_filter: Sets aside a peak of at most this share of the tallest at its locus.
        stutter_ratio: Back stutter in the mean of the score. `deviance` stays that of `assess`.
        degradation: Degradation in that mean. By default on with both a model and frequencies.
        kit: Gives the fragments' lengths. By default the model's.
        effort: Scales the work after which the search gives up its proof.
        threads: How many threads to use, by default one for each core. It changes no result.
        progress: Called with the work done and its total.

    Returns:
        The rankings. A stain that cannot be separated is listed in `skipped`.

    Raises:
        EvidemError: If an input is not valid, or no stain can be separated.

    Example:
        >>> from evidem import mixture
        >>> mixture.separate(mixture.simulate("sgm-plus-2007", 1), top=3).stain().proved_best
        True
    """
    fitted = None if model is None else load_model(model)
    if kit is None and fitted is not None:
        kit = fitted.kit
    if degradation is None:
        degradation = fitted is not None and (frequencies is not None or fitted.degradation)
    settings = SeparationSettings(
        model=fitted,
        contributors=_checked_contributors(contributors),
        top=whole("The number of profile sets to rank", top, 1, 10_000),
        frequencies=None if frequencies is None else read_frequencies(frequencies),
        min_frequency=None
        if min_frequency is None
        else within("The minimum frequency", min_frequency, 1e-9, 0.5),
        stutter_filter=within("The stutter filter", stutter_filter, 0, 0.5),
        noise_filter=within("The noise filter", noise_filter, 0, 0.5),
        stutter_ratio=within("The stutter ratio", stutter_ratio, 0, 0.5),
        degradation=bool(degradation),
        kit=None if kit is None else read_kit(kit),
        effort=within("The effort", effort, 1e-6, 100),
    )
    if settings.degradation and settings.model is None and settings.kit is None:
        raise EvidemError("Without a model, degradation needs the fragment lengths. Give a kit.")
    read = read_peaks(peaks, threshold=threshold)
    if samples is not None:
        read = read.select(samples)
    run = _Run(
        read,
        settings,
        _checked_known(known, contributors),
        {} if references is None else read_references(references),
        {} if truth is None else {name: len(who) for name, who in read_truth(truth).items()},
    )
    run.separate_all(threads, progress)
    return run.result()


@dataclass
class _Run:
    """One call's stains, and what has become of them."""

    peaks: Peaks
    settings: SeparationSettings
    known: Sequence[str | Profile]
    references: Mapping[str, Profile]
    sizes: Mapping[str, int]
    results: list[SeparatedStain] = field(default_factory=list)
    skipped: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    set_aside: dict[str, dict[str, int]] = field(default_factory=dict)
    stopped: bool = False

    def separate_all(self, threads: int | None, progress: Progress | None) -> None:
        if self.peaks.set_aside_counts():
            columns = (
                self.peaks.set_aside[name].tolist() for name in ("sample", "reason", "count")
            )
            for name, reason, count in zip(*columns, strict=True):
                counts = self.set_aside.setdefault(name, {})
                counts[reason] = counts.get(reason, 0) + count
        waiting = stains(self.peaks)
        with Workers(threads) as workers:
            try:
                while batch := list(itertools.islice(waiting, _BATCH * workers.count)):
                    for stain, outcome in zip(batch, workers.map(self._one, batch), strict=True):
                        self._record(stain.name, *outcome)
                    if progress is not None:
                        progress(len(self.results) + len(self.skipped), len(self.peaks.samples))
            finally:
                self.stopped = True

    def _one(self, stain: StainPeaks) -> tuple[SeparatedStain | str, Mapping[str, str]]:
        wanted = self.settings.contributors
        if (size := self.sizes.get(stain.name, wanted)) != wanted:
            return (
                f"the truth table gives it {size} contributors, not {wanted}. "
                "Set --contributors, or use `evidem casework deconvolve`."
            ), {}
        try:
            people = [self._profile(person, stain.name) for person in self.known]
            separator = StainSeparator(stain, people, self.settings)
            return separator.run(self.set_aside.get(stain.name, {}), self._check), separator.notes
        except EvidemError as error:
            return str(error), {}

    def _check(self) -> None:
        """Ends the other threads' searches after Ctrl-C."""
        if self.stopped:
            raise CancelledError

    def _profile(self, person: str | Profile, sample: str) -> Profile:
        if isinstance(person, Profile):
            return person
        return find_profile(person, self.references, self.peaks, sample)

    def _record(self, name: str, outcome: SeparatedStain | str, notes: Mapping[str, str]) -> None:
        if isinstance(outcome, str):
            self.skipped[name] = outcome
            notes = {"skipped": f"not separated: {outcome}"}
        else:
            self.results.append(outcome)
        for kind, text in notes.items():
            self.notes.setdefault(kind, []).append((name, text))

    def result(self) -> Separation:
        if not self.peaks.samples:
            raise EvidemError("There is no sample to separate. Check the input.")
        if not self.results:
            name, reason = next(iter(self.skipped.items()))
            several = f"None of the {len(self.skipped)} samples can be separated. "
            raise EvidemError(f"{several * (len(self.skipped) > 1)}Sample {name!r}: {reason}")
        own = [_warning(notes) for notes in self.notes.values()]
        warn(own)
        s = self.settings
        given = [
            w for source in (s.model, s.frequencies, self.peaks) if source for w in source.warnings
        ]
        return Separation(
            tuple(self.results),
            self.skipped,
            _ranked_by(s),
            "area" if "area" in self.peaks.measured else "height",
            _described(s, self.known),
            s.kit,
            (*given, *own),
        )


def _checked_contributors(contributors: int) -> int:
    try:
        return whole("The number of contributors", contributors, 2, 3)
    except EvidemError as error:
        raise EvidemError(f"{error} For others, use `evidem casework deconvolve`.") from None


def _checked_known(
    known: str | Profile | Iterable[str | Profile], contributors: int
) -> list[str | Profile]:
    given = known if isinstance(known, Iterable) and not isinstance(known, str) else [known]
    people = [person if isinstance(person, Profile) else str(person) for person in given]
    names = [_name(person) for person in people]
    if len(people) >= contributors:
        raise EvidemError(
            f"{len(people)} of {contributors} contributors are known, which leaves nobody to find. "
            "Name fewer, or test them with `evidem mixture assess`."
        )
    if len(set(names)) < len(names):
        raise EvidemError(f"{names[0]!r} is known twice. Name each person once.")
    return people


def _name(person: str | Profile) -> str:
    return person.name if isinstance(person, Profile) else person


def _warning(notes: Sequence[tuple[str, str]]) -> str:
    """One warning for all the samples that have a note of one kind."""
    (name, text), others = notes[0], len(notes) - 1
    more = f" The like holds for {others:,} more sample{'s' * (others > 1)}." * (others > 0)
    return f"Sample {name!r}: {text}{more}"


def _ranked_by(settings: SeparationSettings) -> str:
    changes = ["stutter"] * (settings.stutter_ratio > 0) + ["degradation"] * settings.degradation
    return "".join(
        [
            "the deviance given the locus sums"
            if settings.model is None
            else "the model's deviance",
            f", with {' and '.join(changes)} in the mean" * bool(changes),
            ", plus -2 log of the genotypes' prior" * (settings.frequencies is not None),
        ]
    )


def _described(settings: SeparationSettings, known: Sequence[str | Profile]) -> dict[str, Any]:
    return {
        **vars(settings),
        "model": settings.model and f"{settings.model.covariance} covariance",
        "frequencies": settings.frequencies and settings.frequencies.name,
        "kit": settings.kit and settings.kit.name,
        "known": [_name(person) for person in known],
    }
