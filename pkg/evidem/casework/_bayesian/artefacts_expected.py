"""The artefacts that the observed peaks of one replicate lead one to expect."""

import math
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean, median
from typing import NamedTuple

from evidem._types import Floats
from evidem.casework._bayesian import priors
from evidem.casework._bayesian.artefacts_pull_up import Columns, Electropherogram
from evidem.casework._bayesian.artefacts_sources import (
    clipped_at,
    heights_of,
    stutter_sources,
)
from evidem.casework._model.laboratory_peaks import MarkerModel, PeakModel
from evidem.casework._model.loci import kit_of
from evidem.casework._model.settings import Settings
from evidem.casework._model.stain import Stain
from evidem.profiles.alleles import notation
from evidem.profiles.names import is_known_marker, is_snp

# A saturated parent gives this much more stutter and pull-up than its height says, give or take.
SATURATED_STUTTER, SATURATED_PULL_UP, SATURATED_VARIATION = 1.3, 2.0, 0.4
# The variation of stutter whose ratio could not be observed, or whose marker is not known.
UNSURE_VARIATION = 0.35
# The variation of pull-up where a kit's ladder says only roughly which peaks coincide.
LADDER_VARIATION = 1.5
# Stutter has a place of its own where it expects this share of the threshold.
LEAST_STUTTER = 0.1
# An unknown sequence may be a misread one, with this share of the locus's other reads.
SEQUENCE_ERROR, SEQUENCE_ERROR_VARIATION = 0.002, 1.5
# With -1 the variance of reads would be proportional to their mean, as that of counts is.
DEPTH_POWER = -0.8


class Stutter(NamedTuple):
    """The stutter that the peak at `source` adds to that at `allele`, unless a filter hides it."""

    allele: str
    kind: str
    source: str
    stretch: float
    mean: float
    variation: float
    hidden_below: float


class Amplification:
    """One replicate at the given markers, with the figures of its kit and laboratory."""

    def __init__(
        self,
        stain: Stain,
        settings: Settings,
        replicate: int,
        markers: Sequence[str],
        model: PeakModel | None = None,
    ) -> None:
        self.name, self.setting = stain.samples[replicate], settings.stutter
        self._stain, self._tables = stain, settings.frequencies.by_marker
        self.kit = kit_of(stain, settings, replicate)
        lab = settings.lab if settings.lab and settings.lab.is_for(self.kit) else None
        self.peaks = {m: p for m in markers if (p := stain.loci[m][replicate]) is not None}
        self.thresholds = stain.thresholds
        self.threshold = median(self.thresholds[marker] for marker in self.peaks or markers)
        self.sequenced = any(notation(a) != "length" for p in self.peaks.values() for a in p)
        strs = bool(self.kit) or any(map(is_known_marker, markers))
        self.reads = reads = stain.reads or self.sequenced or not strs
        self.model = model or priors.peak_model(lab, self.threshold, reads=reads)
        self.markers: dict[str, MarkerModel] = {
            marker: self.model.markers.get(marker)
            or priors.generic_marker(marker, self._repeat_bp(marker), sequenced=self.sequenced)
            for marker in markers
        }
        heights = heights_of(stain, replicate)
        self.rounded = all(height % 1 == 0 for height in heights)
        clipped = clipped_at(heights, self.threshold) if not reads else math.inf
        self.saturation = min(self.model.saturation or math.inf, clipped)
        self.filtered = self.setting == "none" and (self.sequenced or strs)
        self.stutter = {marker: list(self._stutter(marker)) for marker in self.peaks}
        self.has_stutter = any(self.stutter.values()) and not self.filtered
        if self.filtered:
            self._lower_stutter_filters()
        self._locus_filter = min(self.model.locus_filter, self.lowest_share())
        self.dispersions = self._by_depth() if reads else dict.fromkeys(self.peaks, 1.0)
        self._peaks_by_size = None
        if self.kit and not reads:
            self._peaks_by_size = Electropherogram(stain, replicate, self.kit, self.threshold)

    def places(self, marker: str) -> list[str]:
        """Where stutter could well be seen, whether or not anyone has such an allele."""
        least = LEAST_STUTTER * self.thresholds[marker]
        return [one.allele for one in self.stutter.get(marker, ()) if one.mean > least]

    def limits(self, marker: str) -> tuple[float, dict[str, float]]:
        """The lowest height that the export shows at a marker, and where a filter raises it."""
        threshold = self.thresholds[marker]
        if peaks := self.peaks.get(marker):
            threshold = max(threshold, self._locus_filter * self._whole(peaks))
        raised: dict[str, float] = {}
        for one in self.stutter.get(marker, ()) if self.filtered else ():
            if one.hidden_below > raised.get(one.allele, threshold):
                raised[one.allele] = one.hidden_below
        return threshold, raised

    def mean_ratios(self) -> tuple[float, float]:
        """The back and the forward stutter that is expected, over the height of its parents."""
        sums = {"back": 0.0, "forward": 0.0}
        for stutters in self.stutter.values():
            for one in stutters:
                if one.kind in sums:
                    sums[one.kind] += one.mean
        parents = sum(sum(self.peaks[m].values()) for m, own in self.stutter.items() if own)
        return sums["back"] / parents, sums["forward"] / parents

    def filter_notes(self) -> list[str]:
        """Says so if a filter by share is taken to raise the threshold that was given."""
        least = {m: self._locus_filter * self._whole(own) for m, own in self.peaks.items() if own}
        if all(height <= self.thresholds[marker] for marker, height in least.items()):
            return []
        return [
            f"Sample {self.name!r}: the export is taken to hide what is under "
            f"{self._locus_filter:.1%} of a locus, where that is above the threshold, as it "
            "shows nothing so low."
        ]

    def lowest_share(self) -> float:
        """The most that a filter by share of the locus can have been: 0 if there is none."""
        if not (self.filtered or self.reads):
            return 0.0
        return min((min(p.values()) / self._whole(p) for p in self.peaks.values() if p), default=1)

    def drop_in_factor(self, marker: str) -> float:
        """Stray peaks are commoner among tall ones. It is 1 where those total 30 thresholds."""
        total = sum(self.peaks.get(marker, {}).values()) / self.thresholds[marker]
        return math.sqrt((min(total, 300) + 10) / 40)

    def pull_up(self, columns: Columns, sizes: Floats) -> Iterator[tuple[int, str, float, float]]:
        """The column, the two dyes, the mean and the variation of each parent's pull-up."""
        if not self._peaks_by_size:
            return
        model = self.model
        variation = model.pull_up_variation if self._peaks_by_size.measured else LADDER_VARIATION
        for column, dyes, height, share in self._peaks_by_size.pull_up(columns, sizes):
            ratio = model.pull_up.get(dyes, model.pull_up_default)
            ratio *= SATURATED_PULL_UP if height >= self.saturation else 1
            yield column, dyes, ratio * share * height, variation

    def sequence_errors(self, marker: str) -> dict[str, float]:
        """The reads to be expected of each sequence that the frequency table lacks."""
        peaks, table = self.peaks[marker], self._tables[marker]
        total = sum(peaks.values())
        return {a: SEQUENCE_ERROR * (total - n) for a, n in peaks.items() if a not in table}

    def _whole(self, peaks: Mapping[str, float]) -> float:
        """Software for reads filters by the locus's total, and that for peaks by the tallest."""
        return sum(peaks.values()) if self.reads else max(peaks.values())

    def _by_depth(self) -> dict[str, float]:
        """Factors on the variance. Shallow markers scatter more, for their size, than deep ones."""
        logs = {m: math.log(sum(p.values()) + self.thresholds[m]) for m, p in self.peaks.items()}
        mean = fmean(logs.values() or [0])
        return {marker: math.exp(DEPTH_POWER * (log - mean)) for marker, log in logs.items()}

    def _repeat_bp(self, marker: str) -> int:
        if self.kit and marker in self.kit.loci:
            return self.kit.loci[marker].repeat_bp
        return priors.usual_repeat_bp(marker)

    def _stutter(self, marker: str) -> Iterator[Stutter]:
        if (self.setting == "none" and not self.filtered) or is_snp(marker):
            return
        peaks, own, model = self.peaks[marker], self.markers[marker], self.model
        least = UNSURE_VARIATION if self.filtered or not own.mean_stretch else 0.0
        among = [*self._stain.alleles(marker), *self._tables.get(marker, ())] * self.sequenced
        for parent, (product, kind, stretch) in stutter_sources(
            peaks, self._repeat_bp(marker), self.setting, among
        ):
            height, variation = peaks[parent], model.minor_stutter_variation
            if kind == "half":
                ratio, hidden = own.half_repeat, priors.FILTER_OVER_RATIO * own.half_repeat
            elif kind == "forward":
                ratio = own.forward * own.line(stretch)
                hidden = priors.FILTER_OVER_RATIO * own.forward
            elif kind == "second":
                ratio, hidden = model.second_stretch * own.back * own.line(stretch), 0.0
            else:
                ratio = own.back * own.line(stretch) * own.back_by_allele.get(parent, 1.0)
                if kind == "double":
                    ratio, hidden = model.double_back * ratio**2, 0.0
                else:
                    unsure = own.back_sd_by_allele.get(parent, model.unseen_allele_sd)
                    variation = max(math.hypot(own.back_variation, unsure), least)
                    hidden = own.back_filter
            if height >= self.saturation:
                ratio *= SATURATED_STUTTER
                variation = math.hypot(variation, SATURATED_VARIATION)
            if ratio:
                mean = ratio * height
                yield Stutter(product, kind, parent, stretch, mean, variation, hidden * height)

    def _lower_stutter_filters(self) -> None:
        """Lower the filters until they hide no observed peak.

        Peaks that are even lower than stutter show that there is less of it, or none.
        """
        strength = min(
            (
                self.peaks[marker][one.allele] / one.hidden_below
                for marker, stutters in self.stutter.items()
                for one in stutters
                if one.hidden_below and one.allele in self.peaks[marker]
            ),
            default=1.0,
        )
        if strength < 1:
            level = min(priors.FILTER_OVER_RATIO * strength, 1)
            self.stutter = {
                marker: [
                    one._replace(mean=level * one.mean, hidden_below=strength * one.hidden_below)
                    for one in stutters
                ]
                for marker, stutters in self.stutter.items()
            }
