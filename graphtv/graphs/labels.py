"""Matching the labels of values to the labels of nodes."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import NDArray

_INTEGER = re.compile(r"(-?)0*(\d+?)(?:\.0*)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[, '’]\d{3})+")  # As a spreadsheet formats a whole number.


def loose(label: Hashable) -> Hashable:
    """Return what is left of a label without leading zeros, letter case and stray spaces.

    >>> loose("01001") == loose(1001) == loose(1001.0) == loose(" 1001.0") == loose("1,001")
    True
    """
    if not isinstance(label, str | Real):
        return label
    text = unicodedata.normalize("NFKC", str(label)).casefold()
    # An apostrophe in front is how spreadsheets mark a cell as text.
    text = " ".join(text.split()).removeprefix("'")
    if _GROUPED.fullmatch(text):
        return re.sub(r"\D", "", text)
    return "".join(number.groups()) if (number := _INTEGER.fullmatch(text)) else text


def some(labels: Sequence[Hashable], most: int = 5) -> str:
    """Name the first few labels."""
    named = ", ".join(
        str(label) if str(label).isprintable() else repr(label) for label in labels[:most]
    )
    return named + (f" and {len(labels) - most:,} more" if len(labels) > most else "")


def distinct(labels: list[Hashable], name: str) -> list[Hashable]:
    """Return the labels of the argument `name`, provided that none is repeated."""
    if len(set(labels)) < len(labels):
        repeated = next(label for label, uses in Counter(labels).items() if uses > 1)
        raise ValueError(f"{name} has the label {repeated!r} more than once; keep one row for each")
    return labels


@dataclass(frozen=True)
class Match:
    """Where each label is among the nodes."""

    node: NDArray[np.intp]
    """For each label, the index of its node, or −1."""
    strays: list[Hashable]
    """Labels that have no node."""
    ambiguous: list[Hashable]
    """The strays that resemble a node, but not one to one."""
    vacant: list[Hashable]
    """Nodes that have no label."""

    @property
    def count(self) -> int:
        """The number of labels that have a node."""
        return len(self.node) - len(self.strays)

    def report(self, most: int = 20) -> str:
        """Count and name what is on one side only; empty if nothing is."""
        groups = [
            (self.vacant, "in the graph only, with no value"),
            (self.strays, "not in the graph, left unchanged"),
            (self.ambiguous, "of those ambiguous, to be spelled exactly as in the graph"),
        ]
        parts = [
            f"{len(labels):,} {what} ({some(sorted(labels, key=str), most)})"
            for labels, what in groups
            if labels
        ]
        return "; ".join([f"{self.count:,} ids match", *parts]) if parts else ""


def match(labels: Sequence[Hashable], nodes: Sequence[Hashable]) -> Match:
    """Pair distinct `labels` with distinct `nodes`.

    Equal labels pair first. The others pair by their `loose` form, where exactly one label and
    exactly one node have that form.
    """
    places = dict(zip(nodes, itertools.count(), strict=False))
    node = np.fromiter(map(places.get, labels, itertools.repeat(-1)), np.intp, len(labels))
    del places
    ambiguous = []
    if (node < 0).any():
        forms = [loose(label) for label in labels]
        uses = Counter(forms)
        owners: dict[Hashable, int] = {}
        for place, name in enumerate(nodes):
            form = loose(name)
            owners[form] = -1 if form in owners else place
        for row in np.flatnonzero(node < 0).tolist():
            if (owner := owners.get(forms[row])) is None:
                continue
            if owner < 0 or uses[forms[row]] > 1:
                ambiguous.append(labels[row])
            else:
                node[row] = owner
    taken = np.zeros(len(nodes), bool)
    taken[node[node >= 0]] = True
    return Match(
        node,
        strays=[labels[row] for row in np.flatnonzero(node < 0).tolist()],
        ambiguous=ambiguous,
        vacant=[nodes[place] for place in np.flatnonzero(~taken).tolist()],
    )
