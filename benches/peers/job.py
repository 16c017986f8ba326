"""One calculation, as each engine spells it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from tables import Table

#: Gives the moving values as a NumPy array or a pandas or Polars series.
Peer = Callable[[Table], Any]

BY_SYMBOL = "OVER (PARTITION BY k ORDER BY ts)"


@dataclass(frozen=True)
class Job:
    """Every form gives one value a row. The engines are timed on the sum of those values."""

    title: str
    #: A query of the table `t` that gives the values as `y`.
    sql: str
    polars: pl.Expr | Peer | None = None
    #: The other libraries, by name.
    peers: Mapping[str, Peer] = field(default_factory=dict)
    table: str = "plain"
    #: DuckDB's query, or whether `sql` will do.
    duckdb: str | bool = True
    #: Whether the SQL engines read the file, and not a table in memory.
    from_file: bool = False
    #: Whether the SQL engines store the values in a table, as the libraries keep theirs.
    keeps_result: bool = False
    #: Whether Windrow checks the table's order in every run, as it does in a first query.
    checks_order: bool = False
    #: How far the sums may differ. Some libraries give nothing until a frame is full.
    tolerance: float = 1e-8


def select(value: str, source: str = "t") -> str:
    return f"SELECT {value} AS y FROM {source}"


def over(rows: int | None = None, *, by_symbol: bool = False) -> str:
    """The last so many rows in time order, or all rows so far."""
    keys = "PARTITION BY k ORDER BY ts" if by_symbol else "ORDER BY ts"
    return f"OVER ({keys} ROWS {'UNBOUNDED' if rows is None else rows - 1} PRECEDING)"
