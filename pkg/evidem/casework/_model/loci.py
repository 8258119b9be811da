"""Which loci of a stain can be weighed, with their allele frequencies and their kit."""

from evidem._errors import EvidemError
from evidem._notes import listed
from evidem.casework._model.settings import Settings
from evidem.casework._model.stain import Stain
from evidem.profiles import Kit
from evidem.profiles.alleles import notation
from evidem.profiles.names import is_known_marker, is_snp
from evidem.profiles.rare_alleles import minimum_frequency

MAX_ALLELES = 40
_MOST_NAMED = 30
# More than any kit for capillary electrophoresis has.
_LARGE_PANEL = 40


def kit_of(stain: Stain, settings: Settings, replicate: int = 0) -> Kit | None:
    """The kit that a replicate was amplified with, or None if its fragments' sizes are unknown."""
    return stain.kits[replicate] if stain.kits else settings.kit


def degrades(stain: Stain, settings: Settings) -> bool:
    """Whether degradation is modelled."""
    return settings.degradation and kit_of(stain, settings) is not None


def stutters(settings: Settings, marker: str) -> bool:
    """Whether stutter is modelled. A SNP has none, even if its bases are coded as numbers."""
    return settings.stutter != "none" and not is_snp(marker)


def usable_loci(stain: Stain, settings: Settings) -> tuple[dict[str, dict[str, float]], list[str]]:
    """By marker, the frequency of each allele of the table or the stain; and notes on the rest."""
    if settings.degradation_spread and not degrades(stain, settings):
        raise EvidemError(
            "Contributors cannot degrade differently (--degradation-spread) where degradation is "
            "not modelled. Leave that out, or give a kit and allow degradation."
        )
    markers, notes = _usable_markers(stain, settings)
    loci = {marker: _frequencies(stain, settings, marker) for marker in markers}
    table = settings.frequencies.by_marker
    if rare := [f"{m} {a}" for m in markers for a in loci[m] if a not in table[m]]:
        notes.append(
            f"The frequency table lacks {listed(rare, _MOST_NAMED)}: the minimum frequency is used."
        )
    return loci, [*stain.warnings, *notes]


def least_frequency(settings: Settings, marker: str) -> float | None:
    """The minimum frequency at a marker, unless none was given and N is unknown."""
    return minimum_frequency(settings.frequencies, marker, settings.min_frequency)


def _usable_markers(stain: Stain, settings: Settings) -> tuple[list[str], list[str]]:
    markers, notes = list(stain.loci), []

    def note(text: str, chosen: list[str]) -> None:
        if chosen:
            notes.append(text.format(listed(chosen, _MOST_NAMED)))

    if not stain.max_alleles:
        raise EvidemError(
            f"Sample {stain.name!r} has no peak at or above the threshold, so there is "
            "nothing to weigh. Check the sample's name and the threshold."
        )
    kits = [kit for r in range(len(stain.samples)) if (kit := kit_of(stain, settings, r))]
    in_kits = {
        marker
        for marker, replicates in stain.loci.items()
        if all(
            marker in k.loci for k, one in zip(kits, replicates, strict=False) if one is not None
        )
    }
    if not kits and settings.degradation:
        alleles = [
            a for marker in markers if is_known_marker(marker) for a in stain.alleles(marker)
        ]
        if alleles and not stain.reads and all(notation(allele) == "length" for allele in alleles):
            raise EvidemError(
                f"Sample {stain.name!r}: degradation depends on the sizes of the fragments, "
                "which are not known. Give the amplification kit (--kit), or --no-degradation."
            )
        notes.append("Degradation is not modelled, as there is no kit to give the sizes.")
    in_table = settings.frequencies.by_marker
    for source, covered in (
        (f"the kit {' or '.join(dict.fromkeys(kit.name for kit in kits))}", in_kits),
        ("the frequency table", in_table.keys()),
    ):
        if missing := [marker for marker in markers if marker not in covered]:
            notes.append(f"Left out, as {source} lacks them: {listed(missing, _MOST_NAMED)}.")
            markers = [marker for marker in markers if marker in covered]
        if not any(stain.alleles(marker) for marker in markers):
            raise EvidemError(
                f"Sample {stain.name!r} has no peak at a marker of {source}. "
                "Give the kit and the frequencies that belong to the sample."
            )
    panel = [marker for kit in kits for marker in kit.loci] or in_table
    expected = dict.fromkeys(marker for marker in panel if marker not in stain.excluded)
    note(
        "Left out, as the sample was not typed there or has no threshold: {}.",
        [marker for marker in expected if marker in in_table and marker not in stain.loci],
    )
    note("No peaks at {}: counted as drop-out.", [m for m in markers if not stain.alleles(m)])
    if len(markers) > _LARGE_PANEL:
        notes.append(
            f"The {len(markers):,} markers count as independent. If some lie close together, "
            "the ratio is overstated, above all against a relative: exclude all but one of them."
        )
    if settings.lab:
        new = [marker for marker in markers if marker not in settings.lab.loci]
        note("Not calibrated, so taken as average loci: {}.", new)
    return markers, notes


def _frequencies(stain: Stain, settings: Settings, marker: str) -> dict[str, float]:
    observed, place = sorted(stain.alleles(marker)), f"Sample {stain.name!r}, {marker}"
    if len(observed) > MAX_ALLELES:
        raise EvidemError(
            f"{place}: {len(observed)} alleles are over the limit of {MAX_ALLELES}. "
            "Raise the threshold, and check that this is not a ladder."
        )
    if not stain.thresholds[marker] > 0:
        raise EvidemError(f"{place}: drop-out needs a threshold above 0. Give one.")
    table, least = settings.frequencies.by_marker[marker], least_frequency(settings, marker)
    unseen = [allele for allele in observed if allele not in table]
    if least is not None:
        floor = least if settings.rare_alleles == "floor" else 0.0
        return {allele: max(p, floor) for allele, p in table.items()} | dict.fromkeys(unseen, least)
    if unseen:
        cause = f"lacks {marker} {unseen[0]}"
    elif 1 - sum(table[allele] for allele in observed) < 1e-3:
        cause = f"leaves nothing for other alleles of {marker}"
    elif settings.rare_alleles == "floor":
        cause = "is to have a five-count floor (--rare-alleles floor)"
    else:
        return dict(table)
    raise EvidemError(
        f"Sample {stain.name!r}: the frequency table {cause}, and does not say how many alleles "
        "were counted. Give a minimum frequency (--min-frequency), or add a row N to the table."
    )
