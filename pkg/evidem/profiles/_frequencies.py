"""The allele frequencies of a population."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from evidem._checks import instance, instances
from evidem._errors import EvidemError
from evidem._pandas import pd
from evidem._summary import Summarised
from evidem.profiles.alleles import locus_alleles, sort_key
from evidem.profiles.amounts import LARGEST_SUM, amount
from evidem.profiles.names import by_marker_key, marker_key


@dataclass(frozen=True)
class Frequencies(Summarised):
    """Allele frequencies as given, never rescaled. `evidem.io.read_frequencies` reads them.

    Args:
        by_marker: For each marker, the frequency of each allele. Zeros are left out.
        counted: N, the number of alleles counted, for the markers where it is known.
        name: What messages and reports call the table.
        warnings: Notes from reading it.
        set_aside: The number of markers, rows and classes that were not used, by reason.

    Raises:
        EvidemError: A name or a number is not valid, or a marker sums to far more than 1.

    Example:
        >>> from evidem import profiles
        >>> profiles.Frequencies({"THO1": {6: 0.25, 9.3: 0.75}}, {"TH01": 200}, "ours")
        <Frequencies: name='ours', markers=1, alleles=2, counted=200>
    """

    by_marker: Mapping[str, Mapping[str, float]]
    counted: Mapping[str, float] = field(default_factory=dict)
    name: str = field(default="frequencies", compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    set_aside: Mapping[str, int] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        instance("The name of the frequencies", self.name, str)
        for part in ("by_marker", "counted", "set_aside"):
            if not isinstance(getattr(self, part), Mapping):
                raise EvidemError(f"{self.name}: {part} is no mapping. Give a dictionary.")
        object.__setattr__(self, "warnings", instances("The warnings", self.warnings, str))
        keyed = by_marker_key(self.by_marker, self.name)
        table = {key: self._checked(key, alleles) for key, alleles in keyed.items()}
        table = {key: alleles for key, alleles in table.items() if alleles}
        if not table:
            raise EvidemError(f"{self.name}: no autosomal marker has a frequency. Check the table.")
        counted = {
            key: amount(count, f"{self.name}: N of {key}")
            for key, count in by_marker_key(self.counted, self.name).items()
        }
        object.__setattr__(self, "by_marker", table)
        object.__setattr__(self, "counted", {m: counted[m] for m in table if counted.get(m)})

    def _checked(self, marker: str, given: Mapping[str, float]) -> dict[str, float]:
        if not isinstance(given, Mapping):
            raise EvidemError(f"{self.name}: give a mapping of alleles to numbers for {marker}.")
        alleles = {
            allele: amount(value, f"{self.name}: allele {allele} of {marker}")
            for allele, value in zip(locus_alleles(given), given.values(), strict=True)
        }
        if len(alleles) < len(given):
            raise EvidemError(f"{self.name}: {marker} has an allele twice. Keep one.")
        total = sum(alleles.values())
        if total > LARGEST_SUM or max(alleles.values(), default=0) > 1:
            raise EvidemError(
                f"{self.name}: the frequencies of {marker} sum to {total:.6g}. "
                "Give fractions that sum to about 1, or whole counts."
            )
        return {name: alleles[name] for name in sorted(alleles, key=sort_key) if alleles[name]}

    def _facts(self) -> dict[str, object]:
        return {
            "name": self.name,
            "markers": len(self.by_marker),
            "alleles": sum(map(len, self.by_marker.values())),
            "counted": max(self.counted.values(), default=None),
        }

    @property
    def markers(self) -> tuple[str, ...]:
        """The markers, in their conventional spelling."""
        return tuple(self.by_marker)

    def of(self, marker: str) -> Mapping[str, float]:
        """The frequency of each allele that the table has for a marker.

        Args:
            marker: Its name, in any spelling.

        Raises:
            EvidemError: The table lacks the marker.
        """
        if (key := marker_key(marker)) not in self.by_marker:
            raise EvidemError(f"{self.name} has no marker {key}. Give a table that has it.")
        return self.by_marker[key]

    def to_frame(self) -> pd.DataFrame:
        """A row for each `marker` and `allele`, with its `frequency`."""
        rows = [(m, a, p) for m, alleles in self.by_marker.items() for a, p in alleles.items()]
        return pd.DataFrame(rows, columns=["marker", "allele", "frequency"])

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain values."""
        return {**asdict(self), "warnings": list(self.warnings)}
