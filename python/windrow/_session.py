"""Sessions, and the call that needs none."""

import functools
import os

from . import _windrow
from ._notes import warn
from ._parameters import Parameters, bind
from ._result import Result
from ._tables import as_table

MOST_THREADS = 1024


class Session:
    """Keeps tables, settings and functions from one statement to the next."""

    __module__ = "windrow"

    def __init__(self, threads: int | None = None, memory_limit: str | int | None = None) -> None:
        if threads is not None and not 1 <= threads <= MOST_THREADS:
            raise _windrow.Error(f"threads must be from 1 to {MOST_THREADS}, not {threads}")
        limit = None if memory_limit is None else str(memory_limit)
        self._native = _windrow.Session(threads, limit)

    def register(self, name: str, table: object) -> None:
        """Gives a table a name in SQL, in place of any that had it."""
        self._native.register(name, as_table(name, table))

    def sql(self, text: str, parameters: Parameters | None = None, /, **tables: object) -> Result:
        """As `windrow.sql`, in this session. The keyword tables last for this call only."""
        return self._run(text, parameters, tables, keeps=True)

    def _run(
        self, text: str, parameters: Parameters | None, tables: dict[str, object], keeps: bool
    ) -> Result:
        named = [(name, as_table(name, table)) for name, table in tables.items()]
        try:
            return Result(self._native.sql(text, bind(parameters), named, keeps), self._native)
        finally:
            warn(self._native.take_notes())


def connect(threads: int | None = None, memory_limit: str | int | None = None) -> Session:
    """A new session, by default with a thread for each core.

    `memory_limit`, such as `"2G"` or a number of bytes, is for sorts, joins, aggregates and windows.
    """
    return Session(threads, memory_limit)


@functools.cache
def _shared_session(process: int) -> Session:
    """A child of `fork` gets one of its own."""
    return Session()


def sql(text: str, parameters: Parameters | None = None, /, **tables: object) -> Result:
    """Runs SQL statements, and gives the result of the last. Nothing is kept for later calls.

    Each keyword names a table: a pandas or Polars frame, anything with `__arrow_c_stream__`, or a
    dict of arrays. `parameters` is a list for `$1`, `$2`, ..., or a dict for `$name`.
    """
    return _shared_session(os.getpid())._run(text, parameters, tables, keeps=False)
