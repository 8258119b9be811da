"""pandas, imported when it is first used. That takes longer than all the rest of a short command.

A module that a ratio needs takes `pd` from here, and does not touch it while it is imported.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any, ForwardRef

__all__ = ["DataFrame", "is_frame", "is_loaded", "pd"]


class _LazyPandas:
    def __getattr__(self, name: str) -> Any:
        value = vars(self)[name] = getattr(importlib.import_module("pandas"), name)
        return value


if TYPE_CHECKING:
    import pandas as pd
    from pandas import DataFrame
    from typing_extensions import TypeIs
else:
    pd = _LazyPandas()
    DataFrame = ForwardRef("pd.DataFrame", module=__name__)  # for the aliases of types


def is_loaded() -> bool:
    """Until pandas is loaded, no value can be one of its kinds."""
    return "pandas" in sys.modules


def is_frame(value: object) -> "TypeIs[pd.DataFrame]":
    return is_loaded() and isinstance(value, pd.DataFrame)
