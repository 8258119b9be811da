from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from evidem._types import Floats, Ints

_T = TypeVar("_T")

class Search:
    offset: float
    work: float
    def __init__(
        self,
        level: int,
        top: int,
        known: int,
        first_peak: NDArray[np.int32],
        first_option: NDArray[np.int32],
        copies: Floats,
        prior: Floats,
        heights: Floats,
        peaks: Floats,
        covariance: Floats | None,
    ) -> None: ...
    def best(self) -> tuple[NDArray[np.int32], Floats]: ...
    def evaluate(self, choices: NDArray[np.int32], deviance: Floats, amounts: Floats) -> None: ...
    def mahalanobis(self, choice: NDArray[np.int32]) -> float: ...
    def local_search(self, rank: int) -> None: ...
    def advance(self, rank: int, until: float) -> float: ...

def alternatives(
    search: Search,
    fitted: Search,
    best: NDArray[np.int32],
    counts: NDArray[np.int32],
    listed: NDArray[np.int32],
    values: Floats,
) -> int: ...
def instances(kind: type[_T], *columns: list[Any]) -> list[_T]: ...

class Names:
    def __init__(self, alleles: tuple[str, ...], peaks: Ints) -> None: ...
    def genotypes(
        self, options: NDArray[np.int32], order: list[int]
    ) -> list[tuple[tuple[str, str], ...]]: ...
    def profiles(
        self, markers: tuple[str, ...], choices: NDArray[np.int32], orders: list[list[int]]
    ) -> list[tuple[dict[str, tuple[str, str]], ...]]: ...
