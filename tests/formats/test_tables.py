import contextlib
import gzip

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pitgraph.formats import InputError
from pitgraph.formats.csv_export import write_csv
from pitgraph.formats.table_reader import read_table

CLEAN = "x,tonnes,rock\n-1.5,61200.25,óxido\n2,1234,fresh\n"


def read(tmp_path, content, **options):
    file = tmp_path / "table.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(file, **options)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Block model, March 2026\n\n# exported 1, 2, 3\n" + CLEAN + ",,\n\n",
        CLEAN.replace("rock\n", "rock\nm,t,-\n"),
        "X;TONNES;Rock\n-1,5;61.200,25;óxido\n2;1.234;fresh\n",
        'x,tonnes,rock\n-1.5,"61,200.25",óxido\n2,"1,234",fresh\n',
        "x;tonnes;rock\n-1,5;61 200,25;óxido\n2;1 234;fresh\n",
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, content):
    table = read(tmp_path, content)
    assert table.numbers("x").tolist() == [-1.5, 2]
    assert table.numbers("tonnes").tolist() == [61200.25, 1234]
    assert table.labels("rock").tolist() == ["óxido", "fresh"]


def test_an_ambiguous_comma_is_refused_until_stated(tmp_path):
    content = "x;t\n1;1,234\n2;5,678\n"
    with pytest.raises(InputError, match=r"line 2: '1,234' could hold"):
        read(tmp_path, content)
    assert read(tmp_path, content, decimal=",").numbers("t").tolist() == [1.234, 5.678]
    assert read(tmp_path, content, decimal=".").numbers("t").tolist() == [1234, 5678]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('Title\nx,y,note\n1,2,"two\nlines"\n\n# remark\n3,abc,z\n', "line 7: y = 'abc' is not a number"),
        ("x,y\n1,2\n3,\n", "line 3: y is empty"),
        ("x,y\n1,2\n3,inf\n", "line 3: y = 'inf' is not a number"),
        ("x,y\n1,2\n1,2\n3,4,5\n", "line 4: the row has more values"),
        ("x,y\n1,2\n1,2\n3,4,5,6\n", "line 4: the row does not fit"),
        ("x,y,y\n1,2,3\n", "two columns are named 'y'"),
        ("x,yy\n1,2\n", "no column 'y'. Did you mean 'yy'"),
        ("1,2\n3,4\n", "no row of column names"),
        (b"PK\x03\x04\x00\x00\x01\x02\x00", "not an Excel workbook"),
        (b"\x01\x00\x00\x00\x07\x08\x09\x05", "not a text file"),
    ],
)
def test_bad_tables_name_the_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content).numbers("y")


@given(st.binary(max_size=60) | st.text('xy12.,; "\n\t#-', max_size=60))
def test_any_bytes_give_a_table_or_an_input_error(tmp_path, content):
    with contextlib.suppress(InputError):
        table = read(tmp_path, content)
        assert len(table.lines) == len(table.frame) > 0


def test_formulas_are_written_as_text(tmp_path):
    write_csv(pd.DataFrame({"=name": ["=1+1", "plain", None], "n": [-1.0, 2, np.nan]}), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "'=name,n\n'=1+1,-1.0\nplain,2.0\n,\n"
