"""The order of results, their streams and their representations."""

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import windrow


@pytest.fixture(scope="module")
def frame():
    rng, rows = np.random.default_rng(1), 30_000
    keys = rng.choice(["a", "b", "c"], rows)
    return pd.DataFrame({"ts": rng.permutation(rows), "k": keys, "x": rng.random(rows)})


@pytest.mark.parametrize("arranged", [[], ["ts"], ["k", "ts"], ["x"]])
def test_a_result_can_be_assigned_back_as_a_column(frame, arranged):
    frame = frame.sort_values(arranged).reset_index(drop=True)
    query = """
        SELECT avg(x) OVER (PARTITION BY k ORDER BY ts ROWS 9 PRECEDING) AS mean,
               lead(x) OVER (PARTITION BY k ORDER BY ts) AS next,
               rank() OVER (ORDER BY x DESC) AS rank,
               max(x) OVER (PARTITION BY k) AS top,
               sum(x) OVER (ROWS 1 PRECEDING) AS pair
        FROM t"""
    by_key = frame.sort_values("ts").groupby("k").x
    expected = frame.assign(
        mean=by_key.transform(lambda x: x.rolling(10, min_periods=1).mean()),
        next=by_key.shift(-1),
        rank=frame.x.rank(ascending=False),
        top=by_key.transform("max"),
        pair=frame.x.rolling(2, min_periods=1).sum(),
    )
    found = windrow.sql(query, t=frame).to_pandas()
    pd.testing.assert_frame_equal(found, expected[found.columns], check_dtype=False)


@pytest.mark.parametrize(
    ("query", "pick"),
    [
        ("SELECT ts, {w} FROM t WHERE x > 0.5", lambda t: t[t.x > 0.5]),
        ("SELECT ts, {w} AS y FROM t QUALIFY y < 100", lambda t: t[t.ts < 99]),
        ("SELECT ts FROM (SELECT *, {w} AS y FROM t) WHERE y > 9", lambda t: t[t.ts > 8]),
        ("SELECT ts, {w} FROM t LIMIT 7", lambda t: t[:7]),
        ("SELECT ts, {w} FROM t ORDER BY x", lambda t: t.sort_values("x")),
        ("SELECT ts, {w} FROM (FROM t ORDER BY x)", lambda t: t.sort_values("x")),
        ("WITH c AS (SELECT ts, {w} AS y FROM t) SELECT * FROM c", lambda t: t),
        ("CREATE VIEW v AS SELECT ts, {w} AS y FROM t; FROM v", lambda t: t),
        ("SELECT ts, {w} FROM t UNION ALL SELECT ts, {w} FROM t", lambda t: pd.concat([t, t])),
        (
            "FROM WINDOWED_RECURRENCE(t, order_by => ts, step => x + prev, initial => 0.0)",
            lambda t: t,
        ),
    ],
)
def test_rows_come_in_source_order_unless_the_query_says_otherwise(frame, query, pick):
    result = windrow.sql(query.format(w="row_number() OVER (ORDER BY ts)"), t=frame).to_pandas()
    assert result.ts.tolist() == pick(frame).ts.tolist()
    assert not any(name.startswith("__") for name in result.columns)


def test_a_stream_is_computed_batch_by_batch():
    result = windrow.sql("SELECT sum(value) OVER (ROWS 1 PRECEDING) AS s FROM range(1000000000000)")
    for _ in range(2):
        reader = pa.RecordBatchReader.from_stream(result)
        assert reader.read_next_batch()["s"][:3].to_pylist() == [0, 1, 3]
    assert "the first 10 rows" in repr(result)


def test_other_engines_read_a_result():
    result = windrow.sql("FROM range(20000)")
    assert duckdb.from_arrow(result).sum("value").fetchall() == [(199_990_000,)]


def test_an_error_within_a_stream_reaches_its_reader():
    result = windrow.sql("SELECT 1 / (value - 50000) FROM range(100000)")
    with pytest.raises(pa.ArrowException, match="Divide by zero"):
        pa.table(result)
    with pytest.raises(windrow.Error, match="Divide by zero"):
        result.to_polars()


def test_a_growing_file_is_a_stream(tmp_path):
    file = tmp_path / "log.csv"
    file.write_text("t,x\n1,1\n")
    query = "SELECT sum(x) OVER (ORDER BY t ROWS 1 PRECEDING) AS s FROM follow('{}', order_by => t)"
    result = windrow.sql(query.format(file))
    assert "a feed" in repr(result)
    reader = pa.RecordBatchReader.from_stream(result)
    assert reader.read_next_batch()["s"].to_pylist() == [1]
    with file.open("a") as log:
        log.write("2,2\n")
    assert reader.read_next_batch()["s"].to_pylist() == [3]


def test_text_stays_text_in_representations():
    result = windrow.sql("FROM t", t={"<b>": ["<script>&", "a\n\x1b[2J", None, "x" * 999]})
    assert repr(result).splitlines() == [
        "<b>",
        "LargeUtf8",
        "<script>&",
        r"a\n\x1b[2J",
        "NULL",
        "x" * 39 + "…",
        "(4 rows)",
    ]
    page = result._repr_html_()
    assert "<th>&lt;b&gt;</th>" in page and "<td>&lt;script&gt;&amp;</td>" in page
