"""Make the sample of each guide in the current folder, restore it, and draw it in NAME-guide.png.

    python examples/guides.py [photograph stack raster scan series map network operator regulariser]

The portrait (US Navy) and the terrain (US Geological Survey) come with Matplotlib.
"""

import sys
from pathlib import Path

import geopandas
import numpy as np
import operators
import own_parts
import pandas as pd
import rasterio
import shapely
import tifffile
import trimesh
from drawing import draw_mesh, draw_network
from matplotlib import cbook
from matplotlib.colors import LightSource
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

import graphtv as gt
from graphtv.cli.main import run


def command(line):
    print(f"graphtv {line}")
    if run(line.split()):
        raise SystemExit(1)


def show(panels, pictures, **options):
    for panel, picture in zip(panels, pictures, strict=True):
        panel.imshow(picture, **options)
        panel.set_axis_off()


def photograph(panels, random):
    scene = np.asarray(Image.open(cbook.get_sample_data("grace_hopper.jpg")))[90:390, 90:430]
    grain = ndimage.gaussian_filter(random.normal(size=scene.shape), (0.7, 0.7, 0.9))
    Image.fromarray((scene + 14 * grain / grain.std()).clip(0, 255).astype("u1")).save("photo.png")
    command("denoise photo.png -o clean.png")
    show(panels, map(Image.open, ("photo.png", "clean.png")))


def stack(panels, random):
    fields = (ndimage.gaussian_filter(random.normal(size=(12, 128, 150)), w) for w in (7, 4))
    body, threads = (field / field.std() for field in fields)
    light = ndimage.gaussian_filter(0.5 + (body > 0) * (5 + 14 * (abs(threads) < 0.2)), 0.8)
    tifffile.imwrite("stack.tif", random.poisson(light).astype("u2") * 30, metadata={"axes": "ZYX"})
    command("denoise stack.tif -o clean.tif")
    slices = [tifffile.imread(name)[6] for name in ("stack.tif", "clean.tif")]
    show(panels, slices, cmap="magma", vmin=0, vmax=600)


def raster(panels, random):
    heights = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"][150:330, 180:390]
    heights = random.normal(heights, 15).astype("i2")
    heights[np.hypot(*np.ogrid[-60:120, -150:60]) < 15] = -9999
    place = {"crs": "EPSG:32616", "transform": rasterio.Affine(90, 0, 7e5, 0, -90, 4e6)}
    with rasterio.open(
        "dem.tif", "w", "GTiff", 210, 180, 1, dtype="int16", nodata=-9999, **place
    ) as file:
        file.write(heights, 1)
    command("denoise dem.tif -o smooth.tif")
    grids = (np.ma.masked_equal(tifffile.imread(name), -9999) for name in ("dem.tif", "smooth.tif"))
    show(panels, [LightSource().hillshade(grid, dx=90, dy=90) for grid in grids], cmap="gray")


def scan(panels, random):
    source = Path(__file__).parents[1] / "meshes/knob-noisy.ply"
    Path("scan.ply").write_bytes(source.read_bytes())
    command("denoise scan.ply -o clean.ply")
    for panel, name in zip(panels, ("scan.ply", "clean.ply"), strict=True):
        draw_mesh(panel, trimesh.load(name, process=False))


def series(panels, random):
    level = np.interp(np.arange(365), [0, 90, 130, 270, 365], [2, 2.4, 5, 1.5, 2.5])
    days = pd.date_range("2024-01-01", periods=365, name="date")
    pd.Series(random.normal(level, 0.4).round(2), days, name="level").to_csv("levels.csv")
    command("denoise levels.csv -o smooth.csv")
    panels[1].sharey(panels[0])
    for panel, name in zip(panels, ("levels.csv", "smooth.csv"), strict=True):
        panel.plot(pd.read_csv(name).level, ".", markersize=3)


def map_(panels, random):
    points, square = random.random((300, 2)), shapely.box(0, 0, 1, 1)
    shapes = shapely.get_parts(shapely.voronoi_polygons(shapely.MultiPoint(points)))
    frame = geopandas.GeoDataFrame(geometry=shapely.intersection(shapes, square), crs=3857)
    rates = np.where(frame.centroid.x + frame.centroid.y**2 > 1, 0.02, 0.01)
    frame["people"] = random.lognormal(7, 0.8, len(frame)).astype(int)
    frame["cases"] = random.poisson(rates * frame.people)
    frame.to_file("districts.gpkg")
    command("denoise districts.gpkg -o smooth.gpkg --columns cases --exposure people")
    for panel, name in zip(panels, ("districts.gpkg", "smooth.gpkg"), strict=True):
        frame = geopandas.read_file(name)
        frame.plot(frame.cases / frame.people, ax=panel, vmin=0.005, vmax=0.025).set_axis_off()


def network(panels, random):
    points = random.random((600, 2))
    graph, (x, y) = gt.Graph.knn(points), points.T
    values = random.normal((np.hypot(x - 0.3, y - 0.6) < 0.25) + 2 * (x - y > 0.3), 0.35)
    pd.Series(values.round(3), name="value").to_csv("values.csv", index_label="id")
    pd.DataFrame(graph.edges, columns=["source", "target"]).to_csv("edges.csv", index=False)
    command("denoise values.csv --graph edges.csv -o out.csv")
    for panel, name in zip(panels, ("values.csv", "out.csv"), strict=True):
        draw_network(panel, points, graph, pd.read_csv(name).value, -0.5, 2.5)


def operator(panels, random):
    masked, clean = operators.fourier(), operators.phantom()
    seen = operators.observed(masked, clean)
    pictures = masked.H @ seen, gt.restore(seen, masked, gt.Graph.grid(clean.shape))
    show(panels, [abs(u).reshape(clean.shape) for u in pictures], cmap="gray", vmin=0, vmax=1)


def regulariser(panels, random):
    seen = random.normal(np.repeat([0.0, 1, 1.5, 3], 50), 0.4)
    panels[1].sharey(panels[0])
    panels[0].plot(seen, ".")
    panels[1].plot(gt.denoise(seen, strength=0.3, regularizer=own_parts.Rising(50)), ".")


GUIDES = [photograph, stack, raster, scan, series, map_, network, operator, regulariser]

if __name__ == "__main__":
    wanted = [word for word in sys.argv[1:] if word != "--small"]
    for draw in GUIDES:
        if (name := draw.__name__.strip("_")) in wanted or not wanted:
            figure = Figure(figsize=(8, 3.7), layout="compressed")
            draw(panels := figure.subplots(1, 2), np.random.default_rng(0))
            for panel, title in zip(panels, ("Before", "After"), strict=True):
                panel.set_title(title)
            figure.savefig(f"{name}-guide.png", dpi=90)
