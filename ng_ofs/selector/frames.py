"""The kinds of table that the selector takes: arrays, sparse matrices, and DataFrames of pandas or polars."""

import sys
from typing import Any

import numpy as np
import pandas as pd


def is_polars(table: Any) -> bool:
    """Tell a polars DataFrame without importing polars, which need not be installed."""
    return isinstance(table, getattr(sys.modules.get("polars"), "DataFrame", ()))


def is_frame(table: Any) -> bool:
    return isinstance(table, pd.DataFrame) or is_polars(table)


def take_columns(table: Any, columns: np.ndarray) -> Any:
    """Return the columns at these positions, as a table of the same kind."""
    return table.iloc[:, columns] if isinstance(table, pd.DataFrame) else table[:, columns.tolist()]


def without_polars(table: Any) -> Any:
    """Return a polars DataFrame as one of pandas, and any other table as it is. Polars' own way needs pyarrow."""
    if not is_polars(table):
        return table
    polars = sys.modules["polars"]
    columns = {}
    for column in table:
        is_category = isinstance(column.dtype, polars.Categorical | polars.Enum)
        columns[column.name] = pd.Categorical(column.to_numpy()) if is_category else column.to_numpy()
    return pd.DataFrame(columns, copy=False)
