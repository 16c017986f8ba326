"""The result of a statement."""

from __future__ import annotations

import html
import importlib
from typing import TYPE_CHECKING, Any

from . import _windrow
from ._notes import warn
from ._tables import has_pyarrow

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

SHOWN_ROWS = 10
SHOWN_COLUMNS = 20
SHOWN_CHARACTERS = 40


class Result:
    """The rows of a query, in the order of their source unless it says otherwise.

    The query runs when the rows are first read. The `to_` methods keep them, so that it runs once.
    As an Arrow C stream, it computes each batch when that is read, and keeps nothing.
    """

    __module__ = "windrow"

    def __init__(self, query: _windrow.Query, session: _windrow.Session) -> None:
        self._query, self._session = query, session

    @property
    def columns(self) -> list[str]:
        return [name for name, _ in self._query.columns()]

    def to_arrow(self) -> pyarrow.Table:
        library = self._collected_for("pyarrow")
        return library.RecordBatchReader.from_stream(self).read_all()

    def to_polars(self) -> polars.DataFrame:
        frame: polars.DataFrame = self._collected_for("polars").DataFrame(self)
        return frame

    def to_pandas(self) -> pandas.DataFrame:
        """A frame with an index from 0. NULL becomes NaN, NaT or None, as in PyArrow."""
        library = self._collected_for("pandas")
        if has_pyarrow():
            return self.to_arrow().to_pandas(date_as_object=False)
        columns = {index: self._series(library, index) for index in range(len(self.columns))}
        return library.DataFrame(columns).set_axis(self.columns, axis="columns")

    def __arrow_c_schema__(self) -> object:
        return self._query.schema()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._query.stream()

    def __repr__(self) -> str:
        rows, footer = self._shown()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n".join([*lines, footer])

    def _repr_html_(self) -> str:
        rows, footer = self._shown()

        def line(tag: str, row: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in row) + "</tr>"

        head = "".join(line("th", row) for row in rows[:2])
        body = "".join(line("td", row) for row in rows[2:])
        # The classes keep a notebook from reading the text between two dollar signs as a formula.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><thead>{head}</thead>'
            f"<tbody>{body}</tbody></table><small>{footer}</small>"
        )

    def _collected_for(self, library: str) -> Any:
        module = importlib.import_module(library)
        try:
            self._query.collect()
        finally:
            warn(self._session.take_notes())
        return module

    def _series(self, pandas: Any, index: int) -> Any:
        import numpy as np

        dtype, values, nulls, zone = self._query.numpy_column(index)
        array = np.array(values, object) if dtype == "object" else np.frombuffer(values, dtype)
        if nulls:
            kinds: dict[str, Any] = {"b": object, "i": float, "u": float}
            array = array.astype(kinds.get(array.dtype.kind, array.dtype))
            array[nulls] = None
        series = pandas.Series(array)
        return series.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else series

    def _shown(self) -> tuple[list[list[str]], str]:
        """The names, the types and the first rows, each cell short and printable; and a footer."""
        columns, head = self._query.columns(), self._query.head(SHOWN_ROWS + 1)
        if not columns:
            return [], "(no result)"
        rows = [list(each) for each in zip(*columns, strict=True)]
        rows += [["NULL" if c is None else c for c in row] for row in (head or [])[:SHOWN_ROWS]]
        if head is None:
            footer = "a feed, to be read as an Arrow stream"
        elif len(head) > SHOWN_ROWS:
            footer = f"the first {SHOWN_ROWS} rows"
        else:
            footer = "1 row" if len(head) == 1 else f"{len(head)} rows"
        if len(columns) > SHOWN_COLUMNS:
            footer += f", {SHOWN_COLUMNS} of {len(columns)} columns"
        return [[printable(cell) for cell in row[:SHOWN_COLUMNS]] for row in rows], f"({footer})"


def printable(text: str) -> str:
    if len(text) > SHOWN_CHARACTERS:
        text = text[: SHOWN_CHARACTERS - 1] + "…"
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
