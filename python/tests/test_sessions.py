"""The language, parameters, errors, threads, signals and fork."""

import datetime as dt
import decimal
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import windrow

T = {"i": [1, 2, 3], "x": [1.0, 2.0, 4.0]}
FUNCTION = """CREATE FUNCTION fading(x DOUBLE) RETURNS DOUBLE LANGUAGE recurrence
              AS 'step => x + 0.5 * prev, initial => 0.0'"""


def values(result):
    return result.to_arrow().column(0).to_pylist()


def test_the_whole_window_language():
    query = """SELECT sum(x) OVER (w ROWS BETWEEN $1 PRECEDING AND $1 FOLLOWING EXCLUDE CURRENT ROW)
               FROM t WINDOW w AS (ORDER BY i)"""
    assert values(windrow.sql(query, [1], t=T)) == [2.0, 5.0, 2.0]
    query = """SELECT result FROM WINDOWED_RECURRENCE(t, order_by => i, preceding => 1,
               step => x + 10 * prev, initial => 0.0)"""
    assert values(windrow.sql(query, t=T)) == [1.0, 12.0, 24.0]


def test_a_session_keeps_what_it_is_told_and_a_call_keeps_nothing():
    session, use = windrow.connect(threads=2), "SELECT fading(x) OVER (ORDER BY i) FROM u"
    for run in (session.sql, windrow.sql):
        script = f"{FUNCTION}; CREATE TABLE u AS FROM t; {use}"
        assert values(run(script, t=T)) == [1.0, 2.5, 5.25]
    assert values(session.sql(use)) == [1.0, 2.5, 5.25]
    for run, query in ((windrow.sql, "FROM u"), (windrow.sql, "FROM t"), (session.sql, "FROM t")):
        with pytest.raises(windrow.Error, match="not found"):
            run(query)
    session.sql("INSERT INTO u VALUES (4, 8); SET windrow.algorithm = 'naive'")
    assert values(session.sql("SELECT count(*) FROM u")) == [4]
    assert values(session.sql("SELECT count(*) FROM u", u=T)) == [3]
    assert session.sql("SHOW windrow.algorithm").to_arrow()["value"].to_pylist() == ["naive"]


@pytest.mark.parametrize(
    "value",
    [
        None,
        True,
        -(2**63),
        2**64,
        0.1,
        float("inf"),
        "it's; --",
        decimal.Decimal("1.50"),
        dt.date(2024, 2, 29),
        dt.time(1, 2, 3),
        dt.datetime(2024, 2, 29, 1, 2, 3, 4),
        dt.datetime(2024, 2, 29, tzinfo=dt.timezone(dt.timedelta(hours=2))),
        np.int32(5),
        np.float64(0.5),
        [0.25, 1],
    ],
)
def test_a_parameter_keeps_its_value(value):
    assert values(windrow.sql("SELECT $1", [value])) == [value]
    assert values(windrow.sql("SELECT $v", {"v": value})) == [value]


def test_a_timedelta_is_a_frame():
    frame = pd.DataFrame({"x": [1, 2, 4]}, pd.date_range("2024", periods=3, freq="h", name="ts"))
    query = "SELECT sum(x) OVER (ORDER BY ts RANGE $1 PRECEDING) FROM t"
    for hour in (dt.timedelta(hours=1), pd.Timedelta("1h"), np.timedelta64(1, "h")):
        assert values(windrow.sql(query, [hour], t=frame)) == [1, 3, 6]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: windrow.sql("SELEC 1"), "Expected: an SQL statement"),
        (lambda: windrow.sql("SELECT y FROM t", t=T), "No field named y"),
        (lambda: windrow.sql("SELECT $1"), r"\$1"),
        (lambda: windrow.sql("SELECT $1", [object()]), "cannot be a parameter"),
        (lambda: windrow.sql("FROM t", pd.DataFrame(T)), "as t=frame"),
        (lambda: windrow.sql(" "), "no SQL statement"),
        (lambda: windrow.connect(threads=0), "threads"),
        (lambda: windrow.connect(memory_limit="lots"), "such as 512M"),
    ],
)
def test_errors_name_their_cause(call, cause):
    with pytest.raises(windrow.Error, match=cause):
        call()


def test_running_out_of_the_pool_is_an_exception():
    session = windrow.connect(memory_limit="1M")
    with pytest.raises(windrow.Error, match="Resources exhausted"):
        session.sql(
            "SELECT median(value) OVER (ROWS 999999 PRECEDING) FROM range(1000000)"
        ).to_arrow()
    assert values(session.sql("SELECT 1")) == [1]


def test_threads_do_not_see_each_others_tables():
    def total(n):
        return values(windrow.sql("SELECT sum(x) FROM t", t={"x": np.arange(n + 1)}))[0]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(total, range(40))) == [n * (n + 1) // 2 for n in range(40)]


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_cancels_a_query_that_has_let_go_of_the_gil(run_script):
    code = """
        import os, signal, threading, windrow
        signal.signal(signal.SIGINT, signal.default_int_handler)
        session = windrow.connect(threads=1)
        session.sql("CREATE VIEW v AS SELECT sum(value % 2) FROM range(1000000000000)")
        # The timer is a Python thread, so it fires only if the GIL is free.
        threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            session.sql("CREATE TABLE t AS FROM v")
        except KeyboardInterrupt:
            print(session.sql("SELECT 6 * 7 AS n"))
    """
    assert "42" in run_script(code)


@pytest.mark.skipif(os.name != "posix", reason="forks")
def test_a_child_of_fork_works_or_raises(run_script):
    code = """
        import os, windrow
        session = windrow.connect()
        result = windrow.sql("SELECT 1")
        if os.fork() == 0:
            for use in (lambda: session.sql("SELECT 1"), lambda: repr(result)):
                try:
                    use()
                except windrow.Error as error:
                    print("forked" in str(error))
            del session, result
            print("42" in repr(windrow.sql("SELECT 6 * 7")))
        else:
            assert os.wait()[1] == 0
    """
    assert run_script(code) == "True\nTrue\nTrue\n"
