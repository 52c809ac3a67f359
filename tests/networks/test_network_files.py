import io

import networkx as nx
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from graphtv.io.errors import FileError
from graphtv.io.tables.columns import Columns
from graphtv.io.tables.signal import read_signal
from graphtv.limits import LimitError

from .test_tables import FORMS, on_nodes

NETWORK = nx.Graph()
NETWORK.add_nodes_from("123")
NETWORK.add_weighted_edges_from([("1", "2", 0.5), ("3", "2", 2.0)])
NETWORK.edges["1", "2"]["kind"] = "road, paved"
VALUES = b"id,v\n3,30\n01,10\n2,20\n"


def written(write, *arguments):
    buffer = io.BytesIO()
    write(*arguments, buffer)
    return buffer.getvalue()


FILES = {
    "a.graphml": written(nx.write_graphml, NETWORK),
    "named.GraphML": written(
        nx.write_graphml, nx.convert_node_labels_to_integers(NETWORK, 7, label_attribute="name")
    ),
    "a.gml": written(nx.write_gml, NETWORK),
    "bare.gml": b"graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 "
    b"weight 0.5 ] edge [ source 2 target 3 weight 2 ] edge [ source 3 target 2 weight 2 ] ]",
    "a.mtx": written(lambda file: scipy.io.mmwrite(file, nx.to_scipy_sparse_array(NETWORK))),
    "dense.mtx": written(lambda file: scipy.io.mmwrite(file, nx.to_numpy_array(NETWORK))),
    "a.edgelist": written(nx.write_edgelist, NETWORK),
    "weighted.txt": written(nx.write_weighted_edgelist, NETWORK),
    "snap.txt": b"# Directed graph\n# FromNodeId\tToNodeId\n1\t2\t0.5\n3\t2\t2\n",
    "pandas.csv": nx.to_pandas_edgelist(NETWORK).to_csv().encode(),
    "unnamed.csv": b"road,a,b,km,Weight\nx,1,2,7.5,.5\ny,3,2,8.5,2\n",
}


def read(folder, name, content, values=VALUES, **named):
    (folder / "values.csv").write_bytes(values)
    (folder / name).write_bytes(content)
    return read_signal(folder / "values.csv", folder / name, Columns(**named))


def links(signal):
    ends, weights = np.sort(on_nodes(signal)[signal.network.edges]), signal.network.weights
    return set(zip(*ends.T, np.ones(len(ends)) if weights is None else weights, strict=True))


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_graph(tmp_path, name):
    assert links(read(tmp_path, name, FILES[name])) == {(10, 20, 0.5), (20, 30, 2)}
    assert links(read(tmp_path, name, FILES[name], weight="none")) == {(10, 20, 1), (20, 30, 1)}


def test_a_matrix_is_numbered_from_zero_when_the_ids_are(tmp_path):
    signal = read(tmp_path, "a.mtx", FILES["a.mtx"], b"id,v\n2,30\n0,10\n1,20\n")
    assert links(signal) == {(10, 20, 0.5), (20, 30, 2)}


@pytest.mark.parametrize("header", [b"", b"from,to\n", b"Roads,\n\nSource,Target\n"])
def test_text_labels_are_not_taken_for_a_header_or_for_missing(tmp_path, header):
    values = b"id,v\nstart,1\nNA,2\n#tag,3\n"
    signal = read(tmp_path, "e.csv", header + b"start,NA\n#tag,NA\n", values)
    assert links(signal) == {(1, 2, 1), (2, 3, 1)}
    assert signal.match.report() == ""


MATRIX = b"%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("e.csv", b"source,target,weight\n1,2,1\n2,3,-1\n", "line 3, column 'weight'"),
        ("e.csv", b"a,b,c\n1,2,3\n2,3,1\n", "--source and --target"),
        ("e.csv", b"source,target\n,1\n,2\n", "no row has both ends"),
        ("e.txt", b"1 2 {'weight': 'x'}\n", "line 1"),
        ("e.mtx", MATRIX + b"3 4 1\n1 2 1\n", "square"),
        ("e.mtx", MATRIX + b"3 3 1\n1 2 -1\n", r"entry \(1, 2\)"),
        ("e.mtx", MATRIX + b"3 3 99999999\n1 2 1\n", "does not hold"),
        ("e.gml", FILES["a.gml"].replace(b"0.5", b"-0.5"), "weight -0.5"),
        ("e.graphml", FILES["a.graphml"][:-30], "GraphML"),
    ],
)
def test_bad_graphs_are_named(tmp_path, name, content, message):
    with pytest.raises(FileError, match=message):
        read(tmp_path, name, content)


def test_a_huge_header_is_refused(tmp_path):
    with pytest.raises(LimitError):
        read(tmp_path, "e.mtx", MATRIX + b"9000000000 9000000000 1\n1 2 1\n")


@st.composite
def mangled(draw, files):
    name = draw(st.sampled_from(sorted(files)))
    content = files[name]
    start = draw(st.integers(0, len(content)))
    stop = draw(st.sampled_from([start, start + 1, start + 5, len(content)]))
    junk = st.binary(max_size=3) | st.text(',;"\n\t -.e9', max_size=3).map(str.encode)
    return name, content[:start] + draw(junk) + content[stop:]


@settings(max_examples=300)
@given(mangled(FILES | FORMS))
def test_a_mangled_file_is_read_or_refused_in_one_line(tmp_path, file):
    name, content = file
    try:
        if name in FILES:
            signal = read(tmp_path, name, content)
        else:
            signal = read(tmp_path, "e.csv", b"1,2\n2,3\n", content)
    except (FileError, LimitError) as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert signal.network.edges.max(initial=0) < signal.pieces[0].graph.n_nodes
        signal.write(tmp_path / "out.csv", np.full_like(signal.values, 0.5))
