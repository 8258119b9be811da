"""Amplification kits: the dye and the fragment sizes of each marker."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

from evidem._checks import instance
from evidem._errors import EvidemError
from evidem._pandas import pd
from evidem._summary import Summarised
from evidem.profiles.alleles import length_of
from evidem.profiles.names import allele_parts, by_marker_key, marker_key


@dataclass(frozen=True)
class KitLocus:
    """A marker's dye and size line in one kit.

    Args:
        dye: The colour of its channel, or empty if that is not known.
        repeat_bp: The length of a repeat, in whole base pairs.
        size_at_zero_repeats_bp: The length of a fragment without its repeats.
        longest_allele_bp: The length of the ladder's longest fragment.

    Raises:
        EvidemError: A length is no number, or is beyond any fragment's.
    """

    dye: str
    repeat_bp: int
    size_at_zero_repeats_bp: float
    longest_allele_bp: float

    def __post_init__(self) -> None:
        instance("The dye", self.dye, str)
        for name in ("repeat_bp", "size_at_zero_repeats_bp", "longest_allele_bp"):
            if isinstance(value := getattr(self, name), bool) or not isinstance(value, Real):
                raise EvidemError(f"{name} is {value!r:.60}. Give a number of base pairs.")
        if self.repeat_bp not in range(1, 101):
            raise EvidemError(f"repeat_bp is {self.repeat_bp}. Give a whole number from 1 to 100.")
        if not (abs(self.size_at_zero_repeats_bp) <= 2000 and 0 < self.longest_allele_bp <= 2000):
            raise EvidemError(
                f"The sizes are {self.size_at_zero_repeats_bp} and {self.longest_allele_bp}. "
                "Give base pairs, up to 2000, and above 0 for the longest allele."
            )
        object.__setattr__(self, "repeat_bp", int(self.repeat_bp))

    def size(self, allele: object) -> float:
        """The length of an allele's fragment.

        Args:
            allele: A number of repeats, or a sequence's name that gives one.

        Returns:
            Base pairs.

        Raises:
            EvidemError: If the name gives no length.
        """
        repeats, bases = allele_parts(length_of(allele) or allele)
        return self.size_at_zero_repeats_bp + repeats * self.repeat_bp + bases


@dataclass(frozen=True)
class Kit(Summarised):
    """An amplification kit's autosomal markers. `evidem.io.read_kit` finds or reads one.

    Args:
        name: What messages and reports call it.
        loci: The dye and the size line of each marker.

    Raises:
        EvidemError: A marker stands twice, or has no `KitLocus`.

    Example:
        >>> from evidem import profiles
        >>> profiles.Kit("Ours", {"THO1": profiles.KitLocus("red", 4, 163, 218)})
        <Kit: name='Ours', markers=['TH01']>
    """

    name: str
    loci: Mapping[str, KitLocus]

    def __post_init__(self) -> None:
        owner = f"Kit {instance('The name of a kit', self.name, str)!r}"
        if not isinstance(self.loci, Mapping):
            raise EvidemError(f"{owner}: give a mapping of markers to KitLocus objects.")
        object.__setattr__(self, "loci", by_marker_key(self.loci, owner))
        for marker, locus in self.loci.items():
            instance(f"{owner}: {marker}", locus, KitLocus)

    def _facts(self) -> dict[str, object]:
        return {"name": self.name, "markers": self.markers}

    @property
    def markers(self) -> tuple[str, ...]:
        """The markers, in their conventional spelling."""
        return tuple(self.loci)

    def locus(self, marker: str) -> KitLocus:
        """A marker's dye and size line.

        Args:
            marker: Its name, in any spelling.

        Raises:
            EvidemError: The kit lacks the marker.
        """
        if (key := marker_key(marker)) not in self.loci:
            raise EvidemError(f"The kit {self.name} has no marker {key}. Check the kit's name.")
        return self.loci[key]

    def size(self, marker: str, allele: object) -> float:
        """The length of an allele's fragment in base pairs.

        Args:
            marker: The marker's name, in any spelling.
            allele: A number of repeats, or a sequence's name that gives one.

        Raises:
            EvidemError: The kit lacks the marker, or the name gives no length.
        """
        return self.locus(marker).size(allele)

    def to_frame(self) -> pd.DataFrame:
        """A row for each marker, as `read_kit` takes them."""
        rows = [{"kit": self.name, "marker": m, **asdict(locus)} for m, locus in self.loci.items()]
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
        """The name and the loci as plain values."""
        return asdict(self)
