"""Bound parameters, each as the name of an Arrow type and a text."""

import datetime as dt
import decimal
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from ._windrow import Error

Parameters: TypeAlias = Sequence[object] | Mapping[str, object]
Parameter: TypeAlias = tuple[str, str | None] | list["Parameter"]


def bind(parameters: Parameters | None) -> list[Parameter] | dict[str, Parameter] | None:
    if parameters is None:
        return None
    if isinstance(parameters, Mapping):
        return {str(name).removeprefix("$"): typed(value) for name, value in parameters.items()}
    if isinstance(parameters, list | tuple):
        return [typed(value) for value in parameters]
    kind = type(parameters).__name__
    raise Error(f"parameters are a list or a dict, not a {kind}; pass a table by name, as t=frame")


def typed(value: Any) -> Parameter:
    if type(value).__module__ == "numpy":
        value = from_numpy(value)
    match value:
        case None:
            return ("Null", None)
        case bool():
            return ("Boolean", str(value))
        case numbers.Integral() if -(2**63) <= int(value) < 2**63:
            return ("Int64", str(int(value)))
        case numbers.Integral():
            return ("Decimal128(38, 0)", str(value))
        case decimal.Decimal() if isinstance(exponent := value.as_tuple().exponent, int):
            return (f"Decimal128(38, {max(-exponent, 0)})", f"{value:f}")
        case numbers.Real() | decimal.Decimal():
            return ("Float64", repr(float(value)))
        case str():
            return ("Utf8", str.__str__(value))
        case dt.datetime() if type(value).__name__ == "NaTType":
            return ("Null", None)
        case dt.datetime():
            unit = "ns" if getattr(value, "nanosecond", 0) else "µs"
            zone = "" if value.utcoffset() is None else ', "+00:00"'
            return (f"Timestamp({unit}{zone})", value.isoformat())
        case dt.date():
            return ("Date32", value.isoformat())
        case dt.time():
            return ("Time64(ns)", value.isoformat())
        case dt.timedelta():
            nanos = 1000 * value.microseconds + getattr(value, "nanoseconds", 0)
            text = f"{value.days} days {value.seconds} seconds {nanos} nanoseconds"
            return ("Interval(MonthDayNano)", text)
        case list() | tuple():
            return [typed(item) for item in value]
    raise Error(f"a {type(value).__name__} cannot be a parameter")


def from_numpy(value: Any) -> Any:
    # At nanoseconds, NumPy would give a time as a bare number.
    if value.dtype.kind in "mM" and value.dtype.str.endswith("[ns]"):
        value = value.astype(f"{value.dtype.kind}8[us]")
    return value.tolist()
