"""Denoise readings on a network of sensors, some of them dead, and draw it in network.png."""

import sys

import numpy as np
import pandas as pd
from drawing import draw_network
from matplotlib.figure import Figure

import graphtv as gt

size = 200 if "--small" in sys.argv else 1500
random = np.random.default_rng(0)
places = pd.DataFrame(random.random((size, 2)), [f"sensor {n}" for n in range(size)], ["x", "y"])
truth = 10 + 4 * (np.hypot(places.x - 0.3, places.y - 0.6) < 0.25) + 8 * (places.x - places.y > 0.3)
readings = (truth + random.normal(0, 1.2, size)).mask(random.random(size) < 0.1)

network = gt.Graph.knn(places)
restored = gt.denoise(readings, network)
path = gt.strength_path(readings, network)

figure = Figure(figsize=(15, 5), layout="constrained")
*maps, curve = figure.subplots(1, 3)
for panel, values, title in zip(maps, (readings, restored), ("Before", "After"), strict=True):
    dots = draw_network(panel, places.to_numpy(), network, values, 8, 20)
    panel.plot(*places[values.isna()].to_numpy().T, "rx", markersize=4)
    error = np.sqrt(((values - truth) ** 2).mean())
    panel.set_title(f"{title}: RMS error {error:.2f}, {values.isna().sum()} missing")
figure.colorbar(dots, ax=maps, shrink=0.8)

errors = [((solution - truth)[readings.notna()] ** 2).mean() for solution in path.solutions]
curve.semilogx(path.strengths, path.risks, "o-", label="estimated from the readings")
curve.semilogx(path.strengths, errors, "s-", label="true")
curve.axvline(path.strengths[path.best], color="0.5", linestyle=":", label="chosen")
curve.set(xlabel="strength", ylabel="mean squared error")
curve.legend()
figure.savefig("network.png", dpi=110)
