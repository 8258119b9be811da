from evidem._types import Floats, Ints

def factorise(
    scales: Floats, roots: Floats, inverses: Floats, log_determinants: Floats
) -> None: ...
def move(means: Floats, roots: Floats, components: Ints, standard: Floats, x: Floats) -> None: ...
def distances(means: Floats, inverses: Floats, x: Floats, squares: Floats) -> None: ...
def moments(
    x: Floats,
    parts: Floats,
    centred: Floats,
    shares: Floats,
    sizes: Floats,
    means: Floats,
    covariances: Floats,
) -> None: ...
def flatten(log_weights: Floats, size: float, weights: Floats) -> None: ...
