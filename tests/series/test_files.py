"""Series, workbooks, Parquet and maps through the command, read back by their own libraries."""

import csv
import datetime

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyarrow import parquet

from graphtv.tasks.kinds import dates
from tests.files.command import denoised, graphtv

CLEAN = np.repeat([2.0, 6, 0, 4], 50)
SEEN = (CLEAN + np.random.default_rng(0).normal(0, 0.4, 200)).round(3)
DAYS = pd.date_range("2024-01-01", periods=200)
SPELLINGS = [
    "%Y-%m-%d",
    "%d.%m.%Y",
    "%m/%d/%y",
    "%d %b %Y",
    "%Y-%m-%dT%H:%M:%S+02:00",
    "%d/%m/%Y %H:%M",
]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def is_clean(values, clean=CLEAN):
    return np.sqrt(np.mean((np.asarray(values, float) - clean) ** 2)) < 0.17


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_in_any_order_are_written_back_as_typed(spelling):
    table = pd.DataFrame({"Day": DAYS.strftime(spelling), "Level": SEEN}).sample(
        frac=1, random_state=0
    )
    table.to_csv("in.csv", sep=";", decimal=",", index=False)
    denoised("in.csv", "out.csv")
    result = pd.read_csv("out.csv", sep=";", decimal=",", dtype={"Day": str})
    assert list(result.Day) == list(table.Day)
    assert is_clean(result.Level, CLEAN[table.index])


@given(
    st.lists(st.dates(datetime.date(1995, 1, 1), datetime.date(2040, 1, 1))),
    st.sampled_from(SPELLINGS),
)
def test_the_parser_agrees_with_the_calendar(days, spelling):
    days = [datetime.date(2024, 12, 31), *days]  # This one tells day from month.
    seconds = dates.seconds([day.strftime(spelling) for day in days])
    assert list(seconds - seconds[0]) == [86400 * (day - days[0]).days for day in days]


def test_day_against_month_is_asked_only_if_the_file_cannot_tell():
    days = [f"{day:02}/{month:02}/2024" for month in (1, 2, 5) for day in (1, 3, 4, 8, 11)]
    pd.DataFrame({"day": days, "level": SEEN[:15]}).sample(frac=1, random_state=0).to_csv(
        "in.csv", index=False
    )
    graphtv("denoise", "in.csv", "-o", "out.csv").refused("--dates")
    denoised("in.csv", "out.csv", "--dates", "dmy")


def test_values_alone_with_change_points_and_a_plot(tmp_path):
    pd.Series(SEEN, name="level").to_csv("in.csv", index=False)
    denoised("in.csv", "out.csv", "--changes", "levels.csv", "--plot")
    assert is_clean(pd.read_csv("out.csv").level)
    np.testing.assert_allclose(pd.read_csv("levels.csv").iloc[:, -1], [2, 6, 0, 4], atol=0.15)
    assert (tmp_path / "out.csv.plot.png").stat().st_size > 5000


def test_a_long_table_by_sensor():
    parts = [
        pd.DataFrame({"sensor": n, "time": DAYS, "level": k * SEEN})
        for n, k in (("a", 1), ("b", -50))
    ]
    pd.concat(parts).sort_values("time").to_csv("in.csv", index=False)
    denoised("in.csv", "out.csv", "--by", "sensor")
    result = pd.read_csv("out.csv").pivot(index="time", columns="sensor", values="level")
    assert is_clean(result.a)
    assert is_clean(result.b / -50)


def test_a_quote_in_a_tsv_stays_in_its_cell(tmp_path):
    notes = ['"a,=1+1,b', *["plain"] * 199]
    lines = (f"{value}\t{note}\n" for value, note in zip(SEEN, notes, strict=True))
    (tmp_path / "in.tsv").write_text("value\tnote\n" + "".join(lines))
    denoised("in.tsv", "out.csv")
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert [row[1:] for row in rows[1:]] == [[note] for note in notes]


def test_a_workbook_keeps_its_title_sheets_formats_and_formulas():
    book = openpyxl.Workbook()
    for row in ["River levels"], [], ["Day", "Level"], *zip(DAYS, SEEN.tolist(), strict=True):
        book.active.append(row)
    book.active["B9"], book.active["B5"].number_format = str(SEEN[5]), "0.00"
    book.create_sheet("Notes")["A1"] = "=AVERAGE(Sheet!B4:B203)"
    book.calculation = None  # As some programs leave it.
    book.save("in.xlsx")
    denoised("in.xlsx", "out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    sheet = book["Sheet"]
    assert is_clean([cell.value for cell in sheet["B"][3:]])
    assert [cell.value for cell in sheet["A"][3:]] == list(DAYS)
    assert (sheet["A1"].value, sheet["B5"].number_format) == ("River levels", "0.00")
    assert book["Notes"]["A1"].value == "=AVERAGE(Sheet!B4:B203)"


def test_parquet_keeps_its_schema():
    frame = pd.DataFrame({"time": DAYS.tz_localize("UTC"), "level": SEEN.astype("f4"), "site": "x"})
    frame.astype({"site": "category"}).to_parquet("in.parquet")
    denoised("in.parquet", "out.parquet")
    before, after = map(parquet.read_table, ("in.parquet", "out.parquet"))
    assert after.schema.equals(before.schema, check_metadata=True)
    assert after.drop_columns("level").equals(before.drop_columns("level"))
    assert is_clean(after["level"])


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp"])
def test_a_map_keeps_its_shapes_and_an_island_joins_its_nearest(suffix, tmp_path):
    shapes = [shapely.box(x, y, x + 1, y + 1) for x, y in np.ndindex(20, 10)]
    columns = {"name": [f"0{k}" for k in range(201)], "level": [*SEEN, np.nan]}
    frame = geopandas.GeoDataFrame(
        columns, geometry=[*shapes, shapely.box(22, 4, 23, 5)], crs=32633
    )
    frame.to_file(f"in.{suffix}")
    denoised(f"in.{suffix}", f"out.{suffix}", "--columns", "level", "--plot")
    before, after = (geopandas.read_file(f"{name}.{suffix}") for name in ("in", "out"))
    assert after.crs == before.crs
    assert after.drop(columns="level").equals(before.drop(columns="level"))
    assert np.std(after.level[:-1] - CLEAN) < 0.25
    assert after.level[200] == pytest.approx(4, abs=0.2)
    assert (tmp_path / f"out.{suffix}.plot.png").exists()
