import numpy as np
from numpy.typing import NDArray

from evidem._types import Floats, Ints

def score(
    level: int,
    entries: NDArray[np.int32],
    log_tables: Floats,
    first: int,
    last: int,
    log_weights: Floats,
    tops: Floats,
    sums: Floats,
) -> None: ...
def by_point(
    level: int, entries: NDArray[np.int32], log_tables: Floats, first: int, last: int, logs: Floats
) -> None: ...
def gather(log_tables: Floats, entries: Ints, start: int, logs: Floats) -> None: ...
