"""The numerical error of a ratio, and how small it must be."""

import math

from evidem._types import Floats

LN_10 = math.log(10)
TOLERANCE = 0.05
"""The standard error of log10 LR that is small enough. Below 1/10, it is this share of log10 LR."""
LEAST_ERROR = 0.003
"""Added in quadrature to every error, for what so few points cannot show."""
EXCLUSION_ERROR = 0.06
"""An exclusion that rests on few points errs low, by more than they can show: by about this share
of its logarithm, over their effective number."""


def standard_error(terms: Floats, largest: float) -> float:
    """Of the logarithm of an importance sum, whose points have the influences `terms`.

    The delta method cannot exceed 1. So where one point has the `largest` share of the sum, the
    error is at least the change from leaving that point out.
    """
    return max(math.sqrt(float((terms * terms).sum())), -math.log(max(1 - largest, 1e-15)))


def stated_error(log10_lr: float, log_error: float, support: float) -> float:
    """Of log10 LR, from that of the natural logarithm and the effective number of points."""
    unseen = EXCLUSION_ERROR * min(log10_lr, 0) / support
    return math.hypot(log_error / LN_10, unseen, LEAST_ERROR)


def is_precise(log10_lr: float, error: float) -> bool:
    return error <= TOLERANCE * max(1, -log10_lr)
