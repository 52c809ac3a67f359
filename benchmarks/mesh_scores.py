"""How near a denoised mesh is to its original, which has the same faces."""

import numpy as np
import trimesh
from scipy.spatial import KDTree


def face_normals(vertices, faces):
    return trimesh.unitize(trimesh.triangles.cross(np.asarray(vertices)[faces]))


def normal_errors(vertices, original):
    """The angle in degrees between each face's normal and the original's."""
    ours, theirs = (face_normals(v, original.faces) for v in (vertices, original.vertices))
    return np.degrees(np.arccos(np.clip((ours * theirs).sum(axis=1), -1, 1)))


def distance(points, original, candidates=12):
    """The mean distance to the original surface, in mean edge lengths.

    Only the triangles with the nearest centres are searched, so it can err on the high side.
    """
    near = KDTree(original.triangles_center).query(points, candidates)[1]
    feet = (trimesh.triangles.closest_point(original.triangles[k], points) for k in near.T)
    gaps = np.nanmin([np.linalg.norm(foot - points, axis=1) for foot in feet], axis=0)
    return gaps.mean() / original.edges_unique_length.mean()


def folds(vertices, original):
    """The number of edges at which the surface turns by more than 140°."""
    a, b = face_normals(vertices, original.faces)[original.face_adjacency.T]
    return int(((a * b).sum(axis=1) < np.cos(np.radians(140))).sum())


def volume_change(vertices, original):
    """In per cent."""
    volume = trimesh.Trimesh(vertices, original.faces, process=False).volume
    return 100 * (volume / original.volume - 1)
