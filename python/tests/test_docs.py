"""The Python in the docs runs, and the page of translations agrees with the real libraries."""

import re
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest

import windrow

ROOT = Path(__file__).resolve().parents[2]
PAGE = (ROOT / "docs" / "from-pandas.md").read_text()
CREATE = PAGE.split("```sql\n")[1].split(";")[0]
SELECT = "SELECT {} AS y FROM t WINDOW w AS (ORDER BY i ROWS 2 PRECEDING) ORDER BY i"


def spellings():
    """Each tool's spelling in each table, with the result that the table gives."""
    for table in re.findall(r"^\| Tool \| Spelling \|\n((?:\|.*\n)+)", PAGE, re.MULTILINE):
        *rows, (last, result) = re.findall(r"^\| (.+?) \| (.+) \|$", table, re.MULTILINE)
        assert last == "Result"
        expected = [float(value.replace("NULL", "nan")) for value in result.split(", ")]
        for tools, code in rows:
            for tool in tools.split(", "):
                yield tool, code.strip("`").replace(r"\|", "|"), expected


@pytest.mark.parametrize(("tool", "code", "expected"), list(spellings()))
def test_translation(tool, code, expected):
    table = windrow.sql(f"{CREATE}; FROM t")
    if tool == "pandas":
        found = eval(code, {"df": table.to_pandas(), "np": np, "pd": pd})
    elif tool == "Polars":
        found = table.to_polars().select(eval(code, {"pl": pl})).to_series()
    elif tool == "DuckDB":
        found = duckdb.from_arrow(table.to_arrow()).query("t", SELECT.format(code)).df().y
    else:
        assert tool == "Windrow"
        found = windrow.sql(SELECT.format(code), t=table).to_pandas().y
    found = pd.Series(found.to_numpy()).astype("Float64").to_numpy(float, na_value=np.nan)
    np.testing.assert_allclose(found, expected, atol=0.00501)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_examples_run_and_print_what_they_say(page, capsys):
    pattern = r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?"
    blocks, names = re.findall(pattern, (ROOT / page).read_text(), re.DOTALL), {}
    assert blocks
    for code, printed in blocks:
        exec(code, names)  # noqa: S102
        assert not printed or capsys.readouterr().out == printed
