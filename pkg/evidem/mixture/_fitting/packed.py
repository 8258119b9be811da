"""Cases packed once for the kernel, with the sums by locus that every fit to them needs."""

from functools import cached_property

import numpy as np

from evidem._errors import EvidemError
from evidem._kernels import mixture_moments
from evidem._types import Floats
from evidem.mixture._model.cases import Cases


class Packed:
    """`divisor_offset` is 1 for the thesis's 4C − 1."""

    def __init__(self, cases: Cases, divisor_offset: int = 0) -> None:
        self.cases, self.size = cases, len(cases.loci)
        self.blocks = mixture_moments.pack(
            self.size, cases.starts, cases.locus, cases.x, cases.h, cases.M
        )
        self.dose, self.peaks, self.height, self.area = map(
            cases.by_locus, (cases.x, None, cases.h, cases.M)
        )
        copies = cases.by_locus(cases.copies[:, 0] + cases.copies[:, 1])
        divisor, logs = copies - divisor_offset, cases.by_locus(np.log(cases.h))
        self.totals = np.array(
            [self.dose, copies, divisor, self.peaks, self.height, self.area, logs]
        )
        """The rows that mixture_moments_estimator.pxi names."""

    def start(self, weights: tuple[float, float, float] = (1, 1, 1)) -> Floats:
        """θ with α by its moment estimate, and the scatter around it shared among σ², τ and Λ."""
        per_height = self._scatter * self.dose / self.height
        parts = (self._scatter, per_height, np.diag(per_height).ravel())
        variances = (weight * part for weight, part in zip(weights, parts, strict=True))
        return np.concatenate([self.area / self.dose, *variances])

    @cached_property
    def _scatter(self) -> Floats:
        cases, alpha = self.cases, self.area / self.dose
        squares = (cases.M - alpha[cases.locus] * cases.x) ** 2 / cases.x
        pooled = np.mean(squares / alpha[cases.locus] ** 2)
        if not pooled > 1e-20:
            raise EvidemError("The peaks have no scatter, so no variance can be fitted. Add cases.")
        return np.asarray((cases.by_locus(squares) + pooled * alpha**2) / (self.peaks + 1) / 3)
