"""CSV tables."""

import csv

import numpy as np
import pandas as pd
import pytest

from ndevm import EVMError
from ndevm.io.output.table import joined, write_table


def test_numbers_come_back_exactly(tmp_path):
    rng = np.random.default_rng(0)
    columns = {
        "label": np.arange(70_000) + 2**60,
        "volume": rng.random(70_000) * 10.0 ** rng.integers(-20, 20, 70_000),
        "touches_border": rng.random(70_000) < 0.5,
    }
    columns["volume"][:2] = np.nan, np.inf
    write_table(tmp_path / "t.csv", columns)
    assert (tmp_path / "t.csv").read_bytes().startswith(b"label,volume,touches_border\n")
    read = pd.read_csv(tmp_path / "t.csv", converters={"volume": float})
    pd.testing.assert_frame_equal(read, pd.DataFrame(columns), check_exact=True)


@pytest.mark.parametrize("dtype", [str, object])
def test_text_stays_text(tmp_path, dtype):
    plain, formulas = ['a,"b"\nc', "µm; 細胞"], ["=1+1", "+a", "-a.tif", "@a", "\t=a"]
    write_table(tmp_path / "t.csv", {"=name": np.array(plain + formulas, dtype), "n": [-1] * 7})
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "n"]
    assert rows == [[text, "-1"] for text in plain + ["'" + text for text in formulas]]


def test_no_rows_and_ragged_columns(tmp_path):
    write_table(tmp_path / "t.csv", {"label": np.empty(0, int), "volume": np.empty(0)})
    with pytest.raises(EVMError, match="one length"):
        write_table(tmp_path / "t.csv", {"label": [1], "volume": [1, 2]})
    assert (tmp_path / "t.csv").read_text() == "label,volume\n"


def test_joined_tables_leave_missing_columns_empty(tmp_path):
    flat, deep = {"label": np.array([1, 2])}, {"label": np.array([1]), "z": np.array([0.5])}
    write_table(tmp_path / "t.csv", joined([({"file": "a"}, flat), ({"file": "b"}, deep)]))
    assert (tmp_path / "t.csv").read_text() == "file,label,z\na,1,\na,2,\nb,1,0.5\n"
