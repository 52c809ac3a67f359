"""What the name of a column says about its role."""

import re

from graphtv.graphs.labels import loose

CODE = {"id", "ids", "key", "code", "fips", "geoid"}
ID = CODE | {"node", "vertex", "label", "station"}
SOURCE = {"source", "from", "src", "start", "origin", "tail", "u", "node1", "id1", "fromnodeid"}
TARGET = {
    "target",
    "to",
    "dst",
    "end",
    "destination",
    "dest",
    "head",
    "v",
    "node2",
    "id2",
    "tonodeid",
}
WEIGHT = {"weight", "weights", "w"}
VALUE = {"value", "values", "signal"}
CONFIDENCE = {"confidence"}
LATITUDE = {"lat", "latitude"}
LONGITUDE = {"lon", "long", "lng", "longitude"}
TIME = {"time", "date", "datetime", "timestamp", "datum", "zeit", "fecha", "epoch"}
SERIES = {"sensor", "series", "site", "device", "channel", "symbol", "ticker", "variable"}
CLOCKWORK = ("year", "month", "day", "hour", "minute", "second")
STEP = {"t", "week", "step", "sample", "frame", "seconds", "minutes", "hours", "days", *CLOCKWORK}
PLANES = [("x", "y", "z"), ("x", "y"), ("easting", "northing")]

KNOWN = (
    (ID | SOURCE | TARGET | WEIGHT | VALUE | CONFIDENCE | LATITUDE | LONGITUDE | TIME | {"name"})
    # A single letter is as likely to be the label of a node.
    - {"u", "v", "w"}
)
"""Names that mark a row as the header."""


def plain(name: str) -> str:
    """Return a name without letter case and stray spaces."""
    return str(loose(name))


def words(name: str) -> set[str]:
    """Split a name such as ``from_node``, ``CountyID`` or ``Lat (deg)``."""
    return set(re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def pattern(name: str) -> str:
    """Return what the names of one series share, such as hours or ``t1``, ``t2``, …"""
    return re.sub(r"\d+", "0", plain(name))
