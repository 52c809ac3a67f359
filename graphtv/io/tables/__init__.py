"""Tables of values, and what says which of their rows are neighbours: edges, places or times."""

DELIMITED = (".csv", ".tsv", ".tab", ".txt")
FORMATS = {
    **dict.fromkeys(DELIMITED, "delimited"),
    **dict.fromkeys((".xlsx", ".xlsm"), "xlsx"),
    **dict.fromkeys((".parquet", ".pq"), "parquet"),
    **dict.fromkeys((".geojson", ".gpkg", ".shp"), "maps"),
}
"""The module that has `read` and `write`, by extension."""
SUFFIXES = tuple(FORMATS)
