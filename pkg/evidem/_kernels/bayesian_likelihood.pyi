from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

# Doubles, or for bayesian_rough singles.
_Reals: TypeAlias = NDArray[np.floating]

class Likelihood:
    def __init__(
        self,
        level: int,
        constants: tuple[float, ...],
        loci: NDArray[np.int32],
        kits: NDArray[np.int32],
        polynomials: _Reals,
        totals: _Reals,
        cells: _Reals,
        frequencies: _Reals,
        first_table: int,
        first_component: NDArray[np.int32],
        fixed: NDArray[np.int32],
        chances: NDArray[np.float64],
        typed: NDArray[np.int32],
        weights: _Reals,
        rising: _Reals,
    ) -> None: ...
    def scratch_size(self, wanted: int) -> int: ...
    def groups(self, wanted: int) -> int: ...
    def evaluate(
        self,
        given: list[_Reals],
        nodes: NDArray[np.int32],
        by_component: _Reals | None,
        start: int,
        stop: int,
        wanted: int,
        scratch: _Reals,
        logliks: _Reals,
        results: _Reals,
    ) -> None: ...
