from evidem._types import Floats

def transform(
    x: Floats,
    mixing: Floats,
    means: Floats,
    factor: Floats,
    concentration: float,
    largest_log: float,
    proportions: Floats,
    logs: Floats,
    log_prior: Floats,
) -> None: ...
