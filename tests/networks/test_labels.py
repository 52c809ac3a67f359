import pytest
from hypothesis import given
from hypothesis import strategies as st

from graphtv.graphs.labels import match


@pytest.mark.parametrize(
    ("labels", "nodes", "expected"),
    [
        (["1001", 2, 3.0, "0"], ["000", "3", "02", "01001"], [3, 2, 1, 0]),
        (["Sa\u0303o  Paulo ", "paris"], ["PARIS", "São Paulo"], [1, 0]),
        (["1,001", "1\xa0002", "1.003"], ["1003", "01002", 1001], [2, 1, -1]),
        (["01", "1"], ["1", "01"], [1, 0]),
        (["001"], ["1", "01"], [-1]),
        (["01", "1"], ["1"], [-1, 0]),
        (["1.10", "100", "-1"], ["1.1", "1", "10"], [-1, -1, -1]),
        (["9007199254740993"], ["9007199254740992"], [-1]),
        ([(0, 1), "(1, 0)"], [(1, 0), (0, 1)], [1, -1]),
    ],
)
def test_labels_match_only_when_unambiguous(labels, nodes, expected):
    assert match(labels, nodes).node.tolist() == expected


def test_the_report_counts_and_names_both_sides():
    assert match(["a"], ["A"]).report() == ""
    report = match(["a", "x", "001"], ["a", "1", "01"]).report()
    for part in ["1 ids match", "2 in the graph only", "(01, 1)", "(001, x)", "1 of those ambig"]:
        assert part in report


names = st.lists(st.text("01aA ", max_size=3) | st.integers(0, 11), unique=True, max_size=12)


@given(names, names)
def test_pairs_are_one_to_one_and_ignore_order(labels, nodes):
    def pairs(labels, nodes):
        found = match(labels, nodes).node
        return {label: nodes[i] for label, i in zip(labels, found, strict=True) if i >= 0}

    found = pairs(labels, nodes)
    assert found == pairs(labels[::-1], nodes[::-1])
    assert len(set(found.values())) == len(found)
    assert all(found[label] == label for label in labels if label in nodes)
