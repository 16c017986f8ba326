"""The tables that people hold, as the engine's. A library is imported only if a table needs it."""

import datetime as dt
import importlib.util
import math
import numbers
import sys
from collections.abc import Iterable, Mapping
from typing import Any

from ._notes import warn
from ._windrow import Error, Table


def as_table(name: str, table: Any) -> Table:
    try:
        return convert(table)
    except Exception as error:
        raise Error(f"table {name}: {error}") from error


def is_a(value: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, c) for c in classes))


def has_pyarrow() -> bool:
    return importlib.util.find_spec("pyarrow") is not None


def convert(table: Any) -> Table:
    if is_a(table, "polars", "LazyFrame"):
        table = table.collect()
    elif is_a(table, "polars", "Series") or is_a(table, "pandas", "Series"):
        table = table.to_frame()
    # pandas offers a stream too, but only with PyArrow, and with an unnamed index as a column.
    if is_a(table, "pandas", "DataFrame"):
        return from_columns(pandas_columns(table))
    if hasattr(table, "__arrow_c_stream__"):
        return Table.from_stream(table)
    if isinstance(table, Mapping):
        return from_columns(table.items())
    if is_a(table, "numpy", "ndarray") and table.dtype.names:
        return from_columns((name, table[name]) for name in table.dtype.names)
    raise Error(
        f"a {type(table).__name__} is no table. Pass a pandas or Polars frame, "
        "a dict of arrays, or an object with __arrow_c_stream__"
    )


def pandas_columns(frame: Any) -> list[tuple[object, Any]]:
    levels = [
        (name, frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    return levels + list(frame.items())


def from_columns(columns: Iterable[tuple[object, Any]]) -> Table:
    named = []
    for key, values in columns:
        # A column under several levels of names, such as ("Close", "AAPL"), is Close_AAPL.
        name = "_".join(str(k) for k in key if k != "") if isinstance(key, tuple) else str(key)
        try:
            named.append((name, column(name, values)))
        except Exception as error:
            raise Error(f"column {name}: {error}") from error
    if not named:
        raise Error("it has no columns")
    return Table.from_columns(named)


def column(name: str, values: Any) -> Table:
    import numpy as np

    if is_a(values, "polars", "Series"):
        return Table.from_stream(values.to_frame())
    if is_a(values, "pyarrow", "Array", "ChunkedArray"):
        return Table.from_stream(sys.modules["pyarrow"].table({name: values}))
    if isinstance(values, list | tuple | range):
        return from_objects(name, np.fromiter(values, object, len(values)))
    dtype = getattr(values, "dtype", None)
    if dtype is None or isinstance(dtype, np.dtype):
        array = np.asarray(values)
        if array.ndim != 1:
            raise Error(f"it has {array.ndim} dimensions, and a column has one")
        missing = np.ma.getmaskarray(values) if np.ma.is_masked(values) else None
        if array.dtype.kind in "biufmM":
            return from_numbers(array, missing)
        objects = array.astype(object)
        if missing is not None:
            objects[missing] = None
        return from_objects(name, objects)
    # What is left is one of pandas' own types.
    if hasattr(dtype, "tz"):
        return from_zoned(values)
    if hasattr(dtype, "freq"):
        return column(name, sys.modules["pandas"].PeriodIndex(values).to_timestamp())
    if has_pyarrow() and dtype.name != "interval" and not dtype.name.startswith("Sparse"):
        return through_pyarrow(values)
    return from_objects(name, values.to_numpy(dtype=object, na_value=None))


def from_numbers(array: Any, missing: Any = None, zone: str | None = None) -> Table:
    import numpy as np

    kind, dtype = array.dtype.kind, array.dtype.newbyteorder("=")
    if kind in "mM":
        unit, step = np.datetime_data(dtype)
        is_date = kind == "M" and unit in ("Y", "M", "W", "D")
        unit = "D" if is_date else unit if unit in ("ms", "us", "ns") else "s"
        array = array.astype(f"{kind}8[{unit}]", copy=step != 1)
        if (absent := np.isnat(array)).any():
            missing = absent if missing is None else absent | missing
        unit = unit.replace("u", "µ") + (f', "{zone}"' if zone else "")
        name = "Date32" if is_date else f"{'Timestamp' if kind == 'M' else 'Duration'}({unit})"
        array, dtype = array.view(np.int64), np.dtype(np.int64)
    elif kind == "f":
        dtype = np.dtype(np.float32 if dtype.itemsize <= 4 else np.float64)
        name = f"Float{8 * dtype.itemsize}"
    else:
        name = {"b": "Boolean", "i": "Int{}", "u": "UInt{}"}[kind].format(8 * dtype.itemsize)
    missing = None if missing is None else np.ascontiguousarray(missing)
    return Table.from_numpy(np.ascontiguousarray(array, dtype), name, missing)


def from_zoned(values: Any) -> Table:
    zone = values.dtype.tz
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name is None and (offset := zone.utcoffset(None)) is not None:
        minutes = int(offset.total_seconds()) // 60
        name = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
        name = name if minutes else "UTC"
    # A zone of dateutil knows its name only from its file.
    name = name or str(getattr(zone, "_filename", "UTC")).rpartition("zoneinfo/")[2]
    return from_numbers(values.array.tz_convert(None).to_numpy(), zone=name)


def through_pyarrow(values: Any) -> Table:
    import pyarrow as pa

    return Table.from_stream(pa.table({"": pa.array(values, from_pandas=True)}))


def from_objects(name: str, objects: Any) -> Table:
    """A column of Python objects, in which None, NaN, NaT and NA are missing."""
    import numpy as np

    items = objects.tolist()
    kinds = {kind for kind in set(map(type, items)) if kind.__name__ not in MISSING}
    if str in kinds and (kinds == {str} or all(isinstance(x, str) or is_missing(x) for x in items)):
        return Table.from_texts(items)
    missing = np.fromiter(map(is_missing, items), bool, len(items))
    present = objects[~missing]
    kinds = set(map(type, present))
    for bases, dtype in OBJECT_TYPES:
        is_aware = dtype == "M8[us]" and any(getattr(x, "tzinfo", None) for x in present)
        if all(issubclass(kind, bases) for kind in kinds) and not is_aware:
            if dtype == "M8[D]" and any(issubclass(kind, dt.datetime) for kind in kinds):
                continue
            array = np.zeros(len(items), dtype if kinds else "f8")
            array[~missing] = present
            return from_numbers(array, missing)
    if has_pyarrow():
        try:
            return through_pyarrow(np.where(missing, None, objects))
        except (ValueError, TypeError, NotImplementedError):
            pass
    if not all(issubclass(kind, str) for kind in kinds):
        names = ", ".join(sorted(kind.__name__ for kind in kinds))
        warn([f"column {name} is read as text, since it holds objects of type {names}"])
    return Table.from_texts(
        [None if gone else str(x) for x, gone in zip(items, missing, strict=True)]
    )


MISSING = ("NoneType", "NAType", "NaTType")
OBJECT_TYPES: list[tuple[type, str]] = [
    (bool, "?"),
    (numbers.Integral, "i8"),
    (numbers.Real, "f8"),
    (dt.date, "M8[D]"),
    (dt.date, "M8[us]"),
    (dt.timedelta, "m8[us]"),
]


def is_missing(value: object) -> bool:
    return type(value).__name__ in MISSING or (isinstance(value, float) and math.isnan(value))
