"""One spelling for each marker and allele. Only what `evidem.profiles` exports is public API."""

import difflib
import itertools
import re
import unicodedata
from collections.abc import Collection, Hashable, Mapping
from functools import lru_cache
from typing import TypeVar

from evidem._errors import EvidemError

T = TypeVar("T")

# A short form such as D2 means the first marker of its chromosome in this list.
_NUMBERED = (
    *("D1S1656", "D2S1338", "D3S1358", "D5S818", "D6S1043", "D7S820", "D8S1179", "D10S1248"),
    *("D12S391", "D13S317", "D16S539", "D18S51", "D19S433", "D21S11", "D22S1045"),
)
_NAMED = {
    "AMEL": ("AM", "AMELO", "AMELOGENIN", "AMELOGENINE", "AMG", "AMELXY"),
    "CSF1PO": ("CSF", "CSF1P0", "CSFIPO"),
    "D2S441": (),
    "F13A01": ("F13A", "F13A1", "F13AO1"),
    "F13B": (),
    "FESFPS": ("FES",),
    "FGA": ("FIBRA",),
    "LPL": (),
    "Penta B": (),
    "Penta C": (),
    "Penta D": ("PD", "PENTD"),
    "Penta E": ("PE", "PENTE"),
    "SE33": ("ACTBP2",),
    "TH01": ("TH0", "THO", "THO1", "TH1", "HUMTH01", "TC11"),
    "TPOX": ("TPO", "TP0X"),
    "vWA": ("VWA31", "HUMVWA", "VWF"),
    "Yindel": (),
}
_SPELLINGS = {
    **{form: name for name in _NUMBERED for form in (name, name.partition("S")[0])},
    **{
        form: name
        for name, forms in _NAMED.items()
        for form in (name.upper().replace(" ", ""), *forms)
    },
}
_SEX = re.compile(r"AMEL.*|Yindel|SRY|SEX|GENDER|D[XY][SFZ]\d.*|Y[-_]?GATA.*|Y[-_]?M\d+|HPRTB")
# Internal controls of the reaction, which kits report like markers.
_SENSOR = re.compile(r"QS[12]?|IQC[-_]?[SL]|QI[-_]?[SL]")
_SNP = re.compile(r"rs\d+.*", re.IGNORECASE)
_ALLELE = re.compile(r"0*(\d{1,3})(?:[.,](\d+))?([eE]\+0+[0-2])?", re.ASCII)


@lru_cache(maxsize=4096)
def marker_key(name: str) -> str:
    """A marker's conventional spelling.

    Args:
        name: The marker in any case or spacing, or a usual short form.

    Returns:
        The spelling of results. An unknown marker is put in upper case, without spaces.

    Example:
        >>> from evidem import profiles
        >>> profiles.marker_key("tho1")
        'TH01'
    """
    compact = "".join(unicodedata.normalize("NFKC", str(name)).split()).upper()
    return _SPELLINGS.get(re.sub(r"[-_./]", "", compact), compact)


@lru_cache(maxsize=4096)
def is_known_marker(name: str) -> bool:
    key = marker_key(name)
    return key in _NAMED or bool(re.fullmatch(r"D[\dXY]{1,2}S\d+", key))


def is_snp(name: str) -> bool:
    """Whether a marker is named by an rs number, with or without a suffix."""
    return bool(_SNP.fullmatch(name))


def is_sensor(name: str) -> bool:
    return bool(_SENSOR.fullmatch(marker_key(name)))


def is_autosomal(name: str) -> bool:
    """Whether a marker takes part in the calculations.

    Args:
        name: The marker in any spelling.

    Returns:
        False for sex markers, X and Y markers, and a kit's quality sensors.

    Raises:
        EvidemError: If a list or the like is given for one name.

    Example:
        >>> from evidem import profiles
        >>> profiles.is_autosomal("DYS391")
        False
    """
    if not isinstance(name, Hashable):
        raise EvidemError(f"The marker is {name!r:.60}. Give one name.")
    return not _SEX.fullmatch(marker_key(name)) and not is_sensor(name)


@lru_cache(maxsize=4096)
def parse_allele(text: str) -> str | None:
    """The name of the allele that a text means, or None."""
    found = _ALLELE.fullmatch(unicodedata.normalize("NFKC", text).strip())
    if found is None:
        return None
    tenths = 10 * float(f"{found[1]}.{found[2] or 0}{found[3] or ''}")
    # Single precision turns 9.3 into 9.300000190734863.
    if abs(tenths - round(tenths)) > 1e-4 or tenths > 9999.5:
        return None
    repeats, bases = divmod(round(tenths), 10)
    return f"{repeats}.{bases}" if bases else str(repeats)


def allele_name(value: object) -> str:
    """The name of a length-based allele.

    Args:
        value: A number of repeats, as a number or as text with a decimal point or comma.

    Returns:
        "15" for 15, 15.0 or "15", and "9.3" for 9.3 or "9,3".

    Raises:
        EvidemError: If the value is no number of repeats.

    Example:
        >>> from evidem import profiles
        >>> profiles.allele_name(15.0)
        '15'
    """
    if (name := parse_allele(str(value))) is None:
        raise EvidemError(
            f"{str(value)[:60]!r} is not an allele. Give a number of repeats, such as 15 or 9.3."
        )
    return name


def allele_parts(name: object) -> tuple[int, int]:
    """A length-based allele as two numbers, by which such alleles sort.

    Args:
        name: The allele, as `allele_name` takes it.

    Returns:
        Its whole repeats and its extra bases.

    Raises:
        EvidemError: If the value is no number of repeats.

    Example:
        >>> from evidem import profiles
        >>> profiles.allele_parts("9.3")
        (9, 3)
    """
    return _parts(str(name))


@lru_cache(maxsize=4096)
def _parts(text: str) -> tuple[int, int]:
    repeats, _, bases = allele_name(text).partition(".")
    return int(repeats), int(bases or 0)


def allele_tenths(name: object) -> int:
    """The allele a.b as the whole number 10a + b, which is how arrays and kernels hold it."""
    repeats, bases = allele_parts(name)
    return 10 * repeats + bases


def unknown(kind: str, name: object, known: Collection[str], place: str = "") -> EvidemError:
    """The error for a name that is not among the known ones, with the nearest of them."""
    text = str(name)[:200]
    near = [other for other in known if text.casefold() in other.casefold()][:3] if text else []
    near = near or difflib.get_close_matches(text, list(itertools.islice(known, 5000)), 3)
    if near:
        advice = f"Did you mean {' or '.join(map(repr, near))}?"
    elif known:
        shown = ", ".join(map(repr, itertools.islice(known, 12)))
        advice = f"Choose from {shown}{f' and {len(known) - 12:,} more' * (len(known) > 12)}."
    else:
        advice = "There are none to choose from: check the input."
    return EvidemError(f"There is no {kind} {text!r}{f' in {place}' if place else ''}. {advice}")


def by_marker_key(values: Mapping[str, T], owner: str) -> dict[str, T]:
    """The same mapping under conventional spellings, none of which may then stand twice."""
    if not hasattr(values, "items"):
        raise EvidemError(f"{owner}: give a mapping by marker, not {values!r:.60}.")
    keyed: dict[str, T] = {}
    for marker, value in values.items():
        if (key := marker_key(marker)) in keyed:
            raise EvidemError(f"{owner}: the marker {key} is given twice. Keep one.")
        keyed[key] = value
    return keyed
