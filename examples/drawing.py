"""How the examples draw a mesh and a network."""

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from scipy.spatial.transform import Rotation


def draw_mesh(panel, mesh):
    """Paint flat-shaded triangles from the back to the front."""
    view = Rotation.from_euler("zx", [60, -60], degrees=True).as_matrix().T
    corners, normals = mesh.triangles @ view, mesh.face_normals @ view
    order = np.argsort(corners[:, :, 2].mean(axis=1))
    light = 0.2 + 0.75 * np.clip(normals[order] @ [-0.4, 0.5, 0.77], 0, 1)
    colours = np.outer(light, [1, 0.93, 0.82])
    panel.add_collection(PolyCollection(corners[order, :, :2], color=colours, linewidth=0.3))
    panel.autoscale()
    panel.set_aspect(1)
    panel.set_axis_off()


def draw_network(panel, points, graph, values, low, high):
    """Colour each node by its value, and return the dots."""
    panel.add_collection(LineCollection(points[graph.edges], color="0.8", linewidth=0.5))
    panel.set_aspect(1)
    panel.set_axis_off()
    return panel.scatter(*points.T, 22, values, vmin=low, vmax=high, zorder=2)
