"""Analytical thresholds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from evidem._errors import EvidemError
from evidem._pandas import pd
from evidem._summary import Summarised
from evidem.profiles.amounts import amount
from evidem.profiles.names import by_marker_key, marker_key


@dataclass(frozen=True)
class Thresholds(Summarised):
    """Analytical thresholds in RFU or reads. `evidem.io.read_thresholds` reads them.

    Args:
        default: The threshold of every marker that has none of its own. Without it, such a
            marker is not used.
        by_marker: The markers' own thresholds.
        share: For sequencing, the fraction of a locus's reads that an allele must reach too:
            one for all markers, or a mapping by marker. It is rounded up to a whole read.

    Raises:
        EvidemError: If there is no threshold, or one is negative, or a share is not below 1.

    Example:
        >>> from evidem.profiles import Thresholds
        >>> Thresholds(50, {"vwa": 75}).of("vWA")
        75.0
    """

    default: float | None = None
    by_marker: Mapping[str, float] = field(default_factory=dict)
    share: float | Mapping[str, float] = 0.0

    def __post_init__(self) -> None:
        keyed = by_marker_key(self.by_marker, "Thresholds")
        by_marker = {key: amount(value, f"The threshold of {key}") for key, value in keyed.items()}
        default = None if self.default is None else amount(self.default, "The threshold")
        share: float | dict[str, float]
        if isinstance(self.share, Mapping):
            shares = by_marker_key(self.share, "Thresholds")
            share = {key: _share(value, f" of {key}") for key, value in shares.items()}
            by_marker = by_marker if default is not None else dict.fromkeys(share, 1.0) | by_marker
        elif (share := _share(self.share, "")) and default is None and not by_marker:
            default = 1.0
        if default is None and not by_marker:
            raise EvidemError("The thresholds name no marker. Give a number, or one for each.")
        vars(self).update(default=default, by_marker=by_marker, share=share or 0.0)

    def of(self, marker: str) -> float | None:
        """The fixed threshold of a marker. `Peaks.thresholds` adds the share.

        Args:
            marker: Its name in any spelling.

        Returns:
            The threshold, or None if the marker is not used.
        """
        return self.by_marker.get(marker_key(marker), self.default)

    def share_of(self, marker: str) -> float:
        """The fraction of its locus's reads that an allele must reach.

        Args:
            marker: The marker's name in any spelling.

        Returns:
            The fraction, which is 0 for a fixed threshold.
        """
        share = self.share
        return share.get(marker_key(marker), 0.0) if isinstance(share, Mapping) else share

    def to_frame(self) -> pd.DataFrame:
        """A row for each marker with a threshold of its own."""
        frame = pd.DataFrame(list(self.by_marker.items()), columns=["marker", "threshold"])
        return frame.assign(share=list(map(self.share_of, self.by_marker))) if self.share else frame

    def to_dict(self) -> dict[str, Any]:
        """The arguments, as plain values."""
        share = dict(self.share) if isinstance(self.share, Mapping) else self.share
        plain = {"default": self.default, "by_marker": dict(self.by_marker)}
        return {**plain, "share": share} if share else plain

    def _facts(self) -> dict[str, object]:
        return {name: value for name, value in self.to_dict().items() if value != {}}


def _share(value: object, place: str) -> float:
    if (share := amount(value, f"The threshold's share{place}")) >= 1:
        raise EvidemError(
            f"The threshold{place} is {100 * share:g}% of the reads. Give a share below 100%, "
            "such as 1.5% or the fraction 0.015."
        )
    return share
