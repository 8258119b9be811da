"""One person's alleles."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from evidem._errors import EvidemError
from evidem._pandas import pd
from evidem._summary import Summarised
from evidem.profiles.alleles import locus_alleles, sort_key
from evidem.profiles.names import by_marker_key


@dataclass(frozen=True, init=False)
class Profile(Summarised):
    """One person's alleles at each marker, in ascending order: usually two, but as given.

    Args:
        name: The person's identifier.
        genotypes: A list of alleles for each marker: numbers of repeats, or names of sequences.

    Raises:
        EvidemError: If a marker is given twice, or a value is no allele.

    Example:
        >>> from evidem.profiles import Profile
        >>> Profile("suspect", {"tho1": [9.3, 6]}).genotypes
        {'TH01': ('6', '9.3')}
    """

    name: str
    genotypes: Mapping[str, tuple[str, ...]]

    def __init__(self, name: str, genotypes: Mapping[str, Iterable[object]]) -> None:
        typed = {}
        for marker, alleles in by_marker_key(genotypes, f"Profile {name!r}").items():
            place = f"Profile {name!r}, marker {marker}"
            if isinstance(alleles, str | bytes) or not isinstance(alleles, Iterable):
                raise EvidemError(f"{place}: give a list of alleles, not {alleles!r}.")
            try:
                names = sorted(locus_alleles(alleles), key=sort_key)
            except EvidemError as error:
                raise EvidemError(f"{place}: {error}") from None
            if names:
                typed[marker] = tuple(names)
        object.__setattr__(self, "name", str(name))
        object.__setattr__(self, "genotypes", typed)

    def __hash__(self) -> int:
        return hash((self.name, frozenset(self.genotypes.items())))

    def to_frame(self) -> pd.DataFrame:
        """A row for each marker: `sample`, `marker`, `allele1`, `allele2` and any further ones."""
        return profiles_frame([self])

    def to_dict(self) -> dict[str, Any]:
        """The name and the genotypes, as plain values."""
        return {"name": self.name, "genotypes": {m: list(g) for m, g in self.genotypes.items()}}

    def _facts(self) -> dict[str, object]:
        return {"name": self.name, "markers": len(self.genotypes)}


def profiles_frame(profiles: Iterable[Profile]) -> pd.DataFrame:
    rows = [(p.name, marker, *g) for p in profiles for marker, g in p.genotypes.items()]
    width = max([4, *map(len, rows)])
    columns = ["sample", "marker", *(f"allele{k}" for k in range(1, width - 1))]
    return pd.DataFrame([row + ("",) * (width - len(row)) for row in rows], columns=columns)
