"""Tables in, and the same values out."""

import datetime as dt

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from polars.testing import assert_frame_equal

import windrow

PAIRS = "SELECT sum(x) OVER (ORDER BY i ROWS 1 PRECEDING) AS y FROM t"
DATA = {"i": [1, 2, 3], "x": [1.0, None, 4.0]}


def values(result):
    return result.to_arrow().column(0).to_pylist()


@pytest.mark.parametrize(
    "make",
    [
        pd.DataFrame,
        pl.DataFrame,
        pl.LazyFrame,
        pa.table,
        pa.record_batch,
        dict,
        lambda data: pa.table(data).to_reader(max_chunksize=1),
        lambda data: duckdb.from_arrow(pa.table(data)),
        lambda data: {name: np.array(column, float) for name, column in data.items()},
        lambda data: pd.DataFrame(data).set_index("i"),
        lambda data: pd.DataFrame(data).set_index("i").x,
        lambda data: pd.DataFrame(data).to_records(index=False),
        lambda data: windrow.sql("FROM t", t=data),
    ],
)
def test_a_table_can_be_queried_many_times(make):
    session = windrow.connect()
    session.register("t", make(DATA))
    assert [values(session.sql(PAIRS)) for _ in range(2)] == [[1.0, 1.0, 4.0]] * 2


def test_nan_is_missing_only_from_pandas_and_numpy():
    data, count = {"x": np.array([1.0, np.nan], np.float32)}, "SELECT count(x) FROM t"
    tables = [data, pd.DataFrame(data), pl.DataFrame(data), pa.table(data)]
    assert [values(windrow.sql(count, t=table)) for table in tables] == [[1], [1], [2], [2]]


def test_columns_are_not_copied():
    x = np.arange(100.0)
    for table in ({"x": x}, pd.DataFrame({"x": x}, copy=False), pl.DataFrame({"x": x})):
        column = windrow.sql("FROM t", t=table).to_arrow().column(0).chunk(0)
        assert column.buffers()[1].address == x.ctypes.data


def test_numpy_layouts():
    grid = np.arange(6).reshape(3, 2)
    table = {
        "strided": grid[:, 1],
        "swapped": np.array([1, 2, 3], ">i2"),
        "masked": np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        "text": np.array(["a", "é", ""]),
        "month": np.array(["2024-01", "NaT", "2024-03"], "M8[M]"),
        "half": np.array([0.5, np.nan, 1], "f2"),
    }
    assert windrow.sql("FROM t", t=table).to_arrow().to_pydict() == {
        "strided": [1, 3, 5],
        "swapped": [1, 2, 3],
        "masked": [1, None, 3],
        "text": ["a", "é", ""],
        "month": [dt.date(2024, 1, 1), None, dt.date(2024, 3, 1)],
        "half": [0.5, None, 1.0],
    }


PANDAS_ROUND_TRIP = """
    import datetime as dt, pandas as pd, windrow
    times = pd.to_datetime(["2024-03-10 01:00", None, "2024-03-10 04:00"])
    frame = pd.DataFrame({
        "f": [1.5, None, 2.0], "i": [1, 2, 3], "b": [True, False, True], "s": ["a", None, "é"],
        "t": times, "z": times.tz_localize("America/New_York"), "d": times - times[0],
    })
    pd.testing.assert_frame_equal(windrow.sql("FROM t", t=frame).to_pandas(), frame)
    assert windrow.sql("FROM t", t=frame[:0]).to_pandas().shape == (0, 7)
    others = pd.DataFrame({
        "n": pd.array([1, None, 3], "Int64"), "c": pd.Categorical(["x", None, "y"]),
        "o": [dt.date(2024, 1, 1), None, dt.date(2024, 1, 3)],
    }, index=pd.period_range("2024-01", periods=3, freq="M", name="month"))
    query = "SELECT sum(n), count(c), max(c::TEXT), max(o) - min(o), max(month)::DATE::TEXT FROM t"
    print(windrow.sql(query, t=others).to_pandas().iloc[0].astype(str).tolist())
"""


@pytest.mark.parametrize("hidden", [[], ["pyarrow", "polars"]])
def test_pandas_types_with_and_without_pyarrow(run_script, hidden):
    assert run_script(PANDAS_ROUND_TRIP, hidden) == "['4', '2', 'y', '2', '2024-03-01']\n"


def test_polars_types():
    frame = pl.DataFrame(
        {
            "s": ["a long text that is not inline", None],
            "c": pl.Series(["x", None], dtype=pl.Categorical),
            "t": pl.Series([dt.datetime(2024, 1, 1), None]).dt.replace_time_zone("Asia/Tokyo"),
            "l": [[1, 2], None],
            "r": [{"a": 1}, None],
            "d": pl.Series([1, None]).cast(pl.Decimal(10, 2)),
        }
    )
    result = windrow.sql("FROM t", t=frame)
    assert_frame_equal(result.to_polars(), frame)
    assert result.to_pandas().c.tolist()[0] == "x"


def test_no_library_is_needed_unless_it_is_asked_for(run_script):
    hidden = ["pandas", "polars", "pyarrow", "numpy"]
    assert "42" in run_script("import windrow; print(windrow.sql('SELECT 6 * 7 AS n'))", hidden)
    code = """
        import polars as pl, windrow
        print(windrow.sql("SELECT x + 1 FROM t", t=pl.DataFrame({"x": [1]})).to_polars().item())
    """
    assert run_script(code, ["pandas", "pyarrow"]) == "2\n"


def test_names_of_columns_and_tables():
    frame = pd.DataFrame([[1, 2, 3]], columns=["Price", 7, "Price"], index=[5])
    assert windrow.sql("FROM Prices", Prices=frame).columns == ["Price", "7", "Price_2"]
    assert values(windrow.sql("SELECT price FROM text", text=frame)) == [1]


def test_a_column_of_mixed_objects_is_text_with_a_warning():
    with pytest.warns(windrow.Note, match="column x is read as text"):
        assert values(windrow.sql("FROM t", t=pd.DataFrame({"x": [1, "a"]}))) == ["1", "a"]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (5, "int is no table"),
        ({"a": [1], "b": [1, 2]}, "b has 2 values, but a has 1"),
        ({"a": np.ones((2, 2))}, "column a: it has 2 dimensions"),
        ({}, "no columns"),
    ],
)
def test_what_is_no_table_is_named(table, cause):
    with pytest.raises(windrow.Error, match=f"table t: .*{cause}"):
        windrow.sql("FROM t", t=table)


def test_files_are_read_as_in_the_shell_and_notes_are_warnings(tmp_path):
    file = tmp_path / "prices.csv"
    file.write_text("Report\n\nday;price\n13.02.2024;1,5\n14.02.2024;2\n")
    with pytest.warns(windrow.Note, match="read from line 3") as caught:
        assert values(windrow.sql(f"SELECT sum(price) FROM '{file}'")) == [3.5]
    assert caught[0].filename == __file__
    windrow.sql(f"COPY t TO '{tmp_path}/out.csv' (DELIMITER ';')", t=DATA)
    assert (tmp_path / "out.csv").read_text() == "i;x\n1;1.0\n2;\n3;4.0\n"
