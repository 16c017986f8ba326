"""Moving windows in SQL, on pandas, Polars and Arrow tables and on files.

>>> import windrow
>>> query = "SELECT avg(x) OVER (ROWS 1 PRECEDING) AS mean FROM t"
>>> windrow.sql(query, t={"x": [1.0, 3.0, 7.0]}).to_pandas()["mean"].tolist()
[1.0, 2.0, 5.0]
"""

from ._notes import Note
from ._result import Result
from ._session import Session, connect, sql
from ._windrow import Error, __version__

__all__ = ["Error", "Note", "Result", "Session", "__version__", "connect", "sql"]
