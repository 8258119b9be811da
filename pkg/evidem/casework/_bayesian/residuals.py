"""Expected heights, and each peak's probability integral transform (PIT) given all other peaks.

At each point the kernel gives the likelihood with one peak censored, over the full likelihood. The
posterior mean of that ratio undoes the peak's pull on the parameters too, so

    PIT = P(Y ≤ height | Y ≥ threshold, other peaks)
        = 1 − E[L(Y ≥ height) / L] / E[L(Y ≥ threshold) / L]
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evidem._threads import Workers
from evidem.casework._bayesian import positions as cell
from evidem.casework._bayesian.layout import Layout
from evidem.casework._bayesian.likelihood import BLOCK, PEAKS, weighted_mean
from evidem.casework._bayesian.posterior import Posterior
from evidem.profiles import Kit

TEXT_COLUMNS = 4
LEAST_EXPECTED = 0.02
"""A position without a peak is listed if it expects this share of its threshold."""


def fitted_peaks(
    layout: Layout, posterior: Posterior, kits: Sequence[Kit | None], workers: Workers
) -> dict[str, NDArray[Any]]:
    """A rounded or saturated height has a PIT between `pit_low` and `pit_high`."""
    positions, people = layout.positions, posterior.proposition.contributors
    parameters, weights = posterior.thinned(BLOCK * (2 if people <= 3 else 1))
    results = (
        posterior.likelihood(layout)
        .evaluate(parameters, workers, PEAKS, nodes=posterior.quadrature.nodes)
        .results
    )
    means = weighted_mean(results, weights)
    levels = (parameters.stutters * weights).sum(axis=1)
    rows: list[tuple[Any, ...]] = []
    for r, found in enumerate(means.reshape(len(kits), people + 2, -1)):
        cells, kit, sample = positions.cells[:, r], kits[r], layout.observations.replicates[r].name
        artefacts = levels[r] * cells[:, cell.STUTTER] + cells[:, cell.BACKGROUND]
        expected = found[:people].sum(axis=0) + artefacts
        peak, exact = cells[:, cell.KIND] != cell.BELOW, cells[:, cell.KIND] == cell.EXACT
        seen = np.where(peak, found[people].clip(min=1e-300), math.nan)
        pit = (1 - found[people + 1] / seen).clip(0, 1)
        half = 0.5 / seen * (cells[exact, cell.HEIGHT] % 1 == 0).all()
        low = np.where(exact, pit - half, pit).clip(0, 1)
        high = np.where(peak & ~exact, 1, pit + half).clip(0, 1)
        pit = np.where(exact, pit, (low + high) / 2)
        values = np.array([expected, *found[:people], artefacts, pit, low, high]).T.tolist()
        listed = peak | (expected > LEAST_EXPECTED * cells[:, cell.THRESHOLD])
        for locus, given in zip(positions.loci, layout.observations.loci, strict=True):
            if not given.typed[r]:
                continue
            heights = dict(zip(given.alleles, given.heights[r].tolist(), strict=True))
            dye = kit.loci[locus.marker].dye if kit else ""
            own: list[tuple[Any, ...]] = []
            for p, allele in enumerate([*locus.names, *locus.artefacts], locus.first_position):
                if listed[p]:
                    size = 125 + 100 * float(cells[p, cell.SIZE]) if kit else math.nan
                    measured = (heights.get(allele, 0.0), float(cells[p, cell.THRESHOLD]))
                    own.append((sample, locus.marker, dye, allele, size, *measured, *values[p]))
            rows += sorted(own, key=lambda row: row[4]) if kit else own
    columns = ["sample", "marker", "dye", "allele", "size", "height", "threshold", "expected"]
    columns += [*(f"expected_{k + 1}" for k in range(people)), "artefact"]
    columns += ["pit", "pit_low", "pit_high"]
    return {
        name: np.array([row[n] for row in rows], object if n < TEXT_COLUMNS else float)
        for n, name in enumerate(columns)
    }
