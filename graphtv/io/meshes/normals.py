"""A file's stored normals, brought up to date with its new positions.

What computes is imported when needed, so that a bad file is refused before Numba has loaded.
"""

from dataclasses import dataclass

import numpy as np

from graphtv.io.meshes.triples import Triples


@dataclass
class Normals:
    """Stored normals and who uses them.

    `users` is (M, 3) for the normal at each corner of each triangle, −1 where there is none;
    (M, 1) for one normal a triangle; or None for one normal a vertex.
    """

    stored: Triples
    users: np.ndarray | None = None

    def __post_init__(self) -> None:
        self.current = self.stored.values

    def follow_faces(
        self, old: np.ndarray, new: np.ndarray, moved: np.ndarray, faces: np.ndarray
    ) -> None:
        """Give each normal the mean direction of the faces that it shades."""
        from graphtv.graphs.triangles import area_vectors, distinct_rows, sum_by

        users = faces if self.users is None else self.users
        face, corner = np.nonzero(users >= 0)
        normal = users[face, corner]
        with np.errstate(invalid="ignore"):
            columns = [area_vectors(new, faces), area_vectors(old, faces), moved[faces].any(axis=1)]
        shares = np.column_stack(columns)[face]
        if users.shape[1] == 3 and len(face):
            # Equal normals at one place were shaded smoothly across a seam, and stay so.
            place = distinct_rows(old)[1][faces[face, corner]]
            direction = distinct_rows(self.stored.values)[1][normal]
            keys, group = np.unique(
                place * len(self.stored.values) + direction, return_inverse=True
            )
            shares = sum_by(group, shares, len(keys))[group]
        total = sum_by(normal, shares, len(self.stored.values))
        self._put(total[:, :3], total[:, 3:6], total[:, 6] > 0)

    def follow_points(self, new: np.ndarray, moved: np.ndarray) -> None:
        """Give each moved point the normal of the plane through its neighbours."""
        from graphtv.graphs.tangents import plane_normals

        directions = np.zeros_like(self.stored.values)
        if self.users is None and moved.any():
            known = np.isfinite(new).all(axis=1)
            directions[known] = plane_normals(new[known])
            self._put(directions, directions, moved)
        else:
            self.stored.put(directions, np.zeros(len(directions), bool))

    def _put(self, directions: np.ndarray, before: np.ndarray, changed: np.ndarray) -> None:
        """Store `directions`, each as long as it was and on the side of the surface it was on."""
        stored = self.stored.values
        with np.errstate(all="ignore"):
            length = np.linalg.norm(stored, axis=1)
            length[np.abs(length - 1) < 0.01] = 1
            length[(stored * before).sum(axis=1) < 0] *= -1
            new = directions * (length / np.linalg.norm(directions, axis=1))[:, None]
        changed = changed & np.isfinite(new).all(axis=1) & (length != 0)
        self.stored.put(new, changed)
        self.current = np.where(changed[:, None], new, stored)
