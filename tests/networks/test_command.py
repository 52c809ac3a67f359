import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import graphtv as gt
from tests.files.command import graphtv

from .samples import shuffled, towns

NETWORK, _, NOISY = towns()
NOISY = NOISY.drop(list(nx.isolates(NETWORK)))  # An edge list cannot show them.
NETWORK = NETWORK.subgraph(NOISY.index).copy()
TABLE = NOISY.mask(np.arange(len(NOISY)) % 7 == 0).rename_axis("town").to_frame()


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.assign(note="a, b").to_csv("values.csv")
    nx.to_pandas_edgelist(NETWORK).to_csv("edges.csv", index=False)


def restored(*arguments):
    ran = graphtv("denoise", *arguments, "-o", "out.csv")
    assert ran.status == 0, ran.err
    return pd.read_csv("out.csv", index_col="town")


def test_the_command_equals_the_call_whatever_the_order_of_rows():
    expected = gt.denoise(TABLE, NETWORK).assign(note="a, b")
    pd.testing.assert_frame_equal(
        restored("values.csv", "--graph", "edges.csv"), expected, atol=1e-3
    )
    TABLE.assign(note="a, b")[::-1].to_csv("values.csv")
    nx.write_graphml(shuffled(NETWORK, 0), "edges.graphml")
    again = restored("values.csv", "--graph", "edges.graphml")
    pd.testing.assert_frame_equal(again, expected[::-1], atol=1e-3)


def test_named_columns_of_coordinates_values_and_confidence():
    places = pd.DataFrame(dict(NETWORK.nodes(data="pos")), ["a", "b"]).T
    table = TABLE.join(places).assign(n=1 + np.arange(len(TABLE)) % 3, year=2020)
    table.to_csv("values.csv")
    flags = ["--coordinates", "a,b", "--columns", "rate", "--confidence", "n", "--neighbors", 4]
    expected = gt.denoise(table.rate, gt.Graph.knn(places, 4), confidence=table.n)
    pd.testing.assert_frame_equal(
        restored("values.csv", *flags), table.assign(rate=expected), atol=1e-3
    )


def test_only_rows_that_cannot_be_filled_are_reported(tmp_path):
    (tmp_path / "values.csv").write_text("id,v\n1,5\n2,\n3,NA\n")
    (tmp_path / "edges.csv").write_text("from,to\n1,2\n3,4\n5,6\n")
    ran = graphtv("denoise", "values.csv", "--graph", "edges.csv", "-o", "out.csv", "--json")
    unmatched, unfilled = json.loads(ran.out)["files"][0]["warnings"]
    assert "3 in the graph only" in unmatched
    assert unfilled.startswith("1 row(s) cannot be filled") and unfilled.endswith("(3)")
    assert (tmp_path / "out.csv").read_text() == "id,v\n1,5\n2,5\n3,NA\n"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-o out.csv", ["no coordinates", "--graph"]),
        ("-o out.csv --graph absent.csv", ["absent.csv"]),
        ("-o out.png --graph edges.csv", ["cannot hold a table"]),
        ("-o edges.csv --graph edges.csv", ["another input"]),
        ("-o out.csv --graph edges.csv --columns level", ["no column 'level'", "rate"]),
        ("-o out.csv --graph edges.csv --decimal ;", ["--decimal"]),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(tmp_path, arguments, words):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    graphtv("denoise", "values.csv", *arguments.split()).refused(*words)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_public_counties_and_weather_stations(shared):
    counties, weather = shared / "data/graphs/us_counties", shared / "data/graphs/molene"
    graph = counties / "county_adjacency.csv"
    ran = graphtv("denoise", counties / "unemployment.tsv", "--graph", graph, "-o", "out.tsv")
    assert ran.status == 0 and ran.err.count("warning") == 1
    assert all(part in ran.err for part in ["3,215 ids match", "19 in the", "3 not in the"])
    hours = pd.read_csv(weather / "temperature.csv", index_col=0)
    hours = hours.loc[:, hours.isna().any()].iloc[:, :8]
    hours.rename_axis("town").to_csv("values.csv")
    filled = restored("values.csv", "--graph", weather / "stations.csv")
    assert filled.notna().all(axis=None) and np.nanmean(np.abs(filled - hours)) < 1
