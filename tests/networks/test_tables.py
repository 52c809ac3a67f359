import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphtv.io.errors import FileError
from graphtv.io.tables.columns import Columns
from graphtv.io.tables.formats import read_table
from graphtv.io.tables.signal import read_signal
from graphtv.io.tables.table import TEXT, Table
from graphtv.io.tables.text import Text, join, records
from graphtv.limits import LimitError

CLEAN = 'id,name,rate\n01,"Évry, FR",1234.5\n02,Bö,\n03,C,-2.25\n'
EUROPEAN = "id;name;rate\n01;Évry, FR;1.234,5\n02;Bö;NA\n03;C;-2,25\n"
FORMS = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "decimal comma": EUROPEAN.encode(),
    "stated separator": ("sep=;\n" + EUROPEAN).encode(),
    "tabs": EUROPEAN.replace(";", "\t").encode(),
    "title": ("Rates, by town\n\n" + CLEAN).encode(),
    "padded title": ("Rates,,\n,,\n" + CLEAN + ",,\n").encode(),
    "comments": ("# made on Monday, by hand, twice\n" + CLEAN + "\nSource: a survey\n").encode(),
    "empty rows": CLEAN.replace("\n", "\n \n").encode(),
    "untidy": ' ID , Name , RATE \n01 , "Évry, FR" , 1234.5 \n02,Bö,n/a\n03,C,−2.25'.encode(),
    "total": (CLEAN + "Total,,1232.25\n").encode(),
    "pandas index": b",id,rate\n0,1,1234.5\n1,2,\n2,3,-2.25\n",
    "r": b'"rate"\n"1",1234.5\n"2",NA\n"3",-2.25\n',
    "no header": b"1 1234.5\n2 NaN\n3   -2.25\n",
    "reversed": b"rate,key\n1234.5,1\n,2\n-2.25,3\n",
    "percent": b"id,rate\n1,1234.5%\n2,\n3,-2.25 %\n",
}


def on_nodes(signal):
    (piece,) = signal.pieces
    values = np.full(piece.graph.n_nodes, np.nan)
    values[piece.node[piece.node >= 0]] = signal.values[piece.node >= 0, 0]
    return values


@pytest.fixture
def read(tmp_path):
    def read(content, edges="source,target\n1,2\n2,3\n", decimal=None, **named):
        path, graph = tmp_path / "values.csv", tmp_path / "edges.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        graph.write_text(edges or "")
        return read_signal(path, graph if edges else None, Columns(**named), k=1, decimal=decimal)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file_and_is_written_back(read, tmp_path, form):
    signal, out = read(FORMS[form]), tmp_path / "out.csv"
    np.testing.assert_array_equal(signal.values.ravel(), [1234.5, np.nan, -2.25])
    assert signal.match.report() == ""
    signal.write(out, signal.values)
    assert out.read_bytes() == FORMS[form]
    signal.write(out, np.array([1.125, 2.125, 3.125]))
    np.testing.assert_array_equal(read(out.read_bytes()).values.ravel(), [1.125, 2.125, 3.125])


def test_only_the_values_change(read, tmp_path):
    before = 'Titre\r\n\r\nid;nom;taux\r\n003; é ;"1,5"\r\n9;x;7,0\r\n01;"a\nb"; 2,50 \r\n02;;'
    read(before.encode("cp1252")).write(tmp_path / "out.csv", np.array([0.75, np.nan, 0.25, 0.5]))
    after = before.replace("1,5", "0,75").replace("2,50", "0,25") + "0,5"
    assert (tmp_path / "out.csv").read_bytes() == after.encode("cp1252")


def test_small_changes_far_from_zero_keep_their_digits(read, tmp_path):
    new = 5e9 + np.array([0.01234, 0.5, 0.9])
    read("id,v\n1,5000000000\n2,5000000001\n3,\n").write(tmp_path / "out.csv", new)
    written = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1]
    np.testing.assert_allclose(written, new, rtol=0, atol=2e-6)


def test_another_extension_changes_the_separator(read, tmp_path):
    signal = read("id,name,v\n1,a\tb,1\n2,c,2\n3,d,3\n")
    signal.write(tmp_path / "out.tsv", signal.values)
    assert (tmp_path / "out.tsv").read_text().splitlines()[:2] == ["id\tname\tv", '1\t"a\tb"\t1']


def test_text_is_not_left_for_a_spreadsheet_to_run(read, tmp_path):
    text, out = 'id,note,v\n@a,=1+1,-1\n="02","+x, y",-2\n3,-,-3\n', tmp_path / "out.csv"
    edges = "source,target\n@a,2\n2,3\n"
    signal = read(text, edges)
    assert signal.write(out, signal.values, keep_formulas=True) == 0
    assert out.read_text() == text
    assert signal.write(out, signal.values) == 3
    assert out.read_text() == 'id,note,v\n\'@a,\'=1+1,-1\n="02","\'+x, y",-2\n3,-,-3\n'
    assert read(out.read_text(), edges).match.count == 3


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ("id;v\n1;1,234\n2;5\n", r"line 2, column 'v': the decimal mark is unclear.*--decimal"),
        ("id;v\n1;1,5\n2;2.5\n", "mixed"),
        ("id,v\n1,1\n2,inf\n3,2\n", "line 3, column 'v': 'inf'"),
        ("id,v\n1,#DIV/0!\n2,1\n3,2\n", "line 2, column 'v'"),
        ("id,v\n1,1\n2,1_0\n3,2\n", "line 3"),
        ("id,n,v\n1,a,1\n2,b,2\n3,c", "line 4: 2 cell"),
        ("id,v\n1,1\n2,2,5\n3,3\n", "line 3: 3 cell"),
        ("id,v\n1,1\n2,2\n1,3\n", "line 4.*also on line 2"),
        ("id,v\n7,1\n8,2\n", r"no id \(7, 8\) is in"),
        ("id,rate,people\n1,.5,100\n2,.2,200\n", "several columns.*rate, people.*--columns"),
        ("id,name\n1,a\n2,b\n", "no column of numbers"),
        ("id,v,confidence\n1,1,-1\n", "line 2, column 'confidence'"),
        ("id,v\n", "no rows"),
        ("v\n1\n2\n", "one column"),
        ("PK\3\4abc", "workbook"),
    ],
)
def test_what_cannot_be_read_is_named(read, values, message):
    with pytest.raises(FileError, match=message):
        read(values)


def test_the_decimal_mark_can_be_stated(read):
    assert read("id;v\n1;1,234\n", decimal=",").values[0, 0] == 1.234
    assert read("id;v\n1;1,234\n", decimal=".").values[0, 0] == 1234


@pytest.mark.parametrize(
    ("values", "named", "expected"),
    [
        ("id,2019,2020\n1,5,6\n2,7,8\n", {}, ["2019", "2020"]),
        ("town,t1,t2,lat,lon\n1,5,6,0,0\n2,7,8,1,1\n", {}, ["t1", "t2"]),
        ("id,state_code,rate\n1,5,6\n2,7,8\n", {}, ["rate"]),
        ("id,year,value\n1,5,6\n2,7,8\n", {}, ["value"]),
        ("id,a,b\n1,5,6\n2,7,8\n", {"values": ["B"]}, ["b"]),
        ("id,a,b\n1,5,6\n2,7,8\n", {"values": ["all"]}, ["a", "b"]),
        ("id,a,n\n1,5,6\n2,7,8\n", {"confidence": "n"}, ["a"]),
        ("count,node\n1,3\n2,1\n3,2\n", {}, ["count"]),
    ],
)
def test_value_columns_are_found_or_named(read, values, named, expected):
    signal = read(values, **named)
    assert [signal.table.names[c] for c in signal.columns] == expected


def test_coordinates_in_the_table_or_beside_it(read):
    def pairs(signal):
        return sorted(map(sorted, on_nodes(signal)[signal.network.edges].tolist()))

    places = "Longitude,Latitude,id\n179.9,0,a\n-179.9,0,b\n170,0,c\n169,0,d\n,,e\n"
    values = "v,id\n1,a\n2,b\n3,c\n4,d\n5,e\n"
    together = "\n".join(map(",".join, zip(places.split(), "v12345", strict=True)))
    for signal in read(values, places), read(together, None):
        assert pairs(signal) == [[1, 2], [3, 4]]
        assert len(signal.match.strays) == 1
    assert pairs(read("x,y,z\n0,0,1\n5,0,3\n0,1,2\n5,1,4\n", None)) == [[1, 2], [3, 4]]
    with pytest.raises(FileError, match=r"line 2.*no latitude"):
        read(together, None, latitude="longitude", longitude="latitude")


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setenv("GRAPHTV_MAX_NODES", "2")
    with pytest.raises(LimitError):
        read(CLEAN)


@given(st.text('a1,;" \t\r\n{}', max_size=40), st.sampled_from(",;\t "))
def test_records_join_into_the_same_text(content, separator):
    found = records(Text(None, content, "utf-8", b""), separator)
    assert "".join(join(fields, separator) + end for _, fields, end in found) == content


@given(
    st.lists(st.text('aé,;"\t\n ', max_size=6), min_size=1, max_size=6),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_cells_are_those_that_the_csv_module_wrote(tmp_path, texts, separator, quoting):
    rows = [[str(i), text, f"{i}.5"] for i, text in enumerate(texts)]
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, quoting=quoting).writerows([["id", "t", "v"], *rows])
    (tmp_path / "t.csv").write_bytes(buffer.getvalue().encode())
    assert read_table(tmp_path / "t.csv").cells.tolist() == [[c.strip() for c in r] for r in rows]


def test_the_counties_match_in_spite_of_leading_zeros(shared):
    folder = shared / "data/graphs/us_counties"
    found = read_signal(folder / "unemployment.tsv", folder / "county_adjacency.csv").match
    assert (found.count, len(found.vacant), found.strays) == (3215, 19, ["2201", "2232", "2280"])


@pytest.mark.parametrize("odd", ["007", "", "9999999", "12345678", "1e3"])
def test_very_many_ids_are_numbered_as_sorting_would(odd, tmp_path, monkeypatch):
    monkeypatch.setattr("graphtv.io.tables.table._CHUNK", 7)
    ids = np.random.default_rng(0).integers(0, 130, (60, 2)).astype(str).astype(TEXT)
    ids[31, 1] = odd
    labels, codes = Table(tmp_path, ["a", "b"], True, ids, np.arange(60), None).distinct([0, 1])
    assert labels == sorted(set(ids.ravel().tolist()))
    assert np.array(labels)[codes].tolist() == ids.tolist()
