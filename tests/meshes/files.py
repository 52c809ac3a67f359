"""Small mesh files, written here without graphtv's code."""

import json
import struct

import numpy as np
import trimesh


def _lines(rows, style, before=""):
    return "".join(before + " ".join(style % value for value in row) + "\n" for row in rows)


def obj(mesh):
    text = "# made for a test\nmtllib skin.mtl\no ball\n"
    text += "".join(f"v {x:.6f}  {y:.6f} {z:.6f} 0.1 0.2 0.3\n" for x, y, z in mesh.vertices)
    text += "vt 0.25 0.75\n" + _lines(mesh.vertex_normals, "%.4f", "vn ") + "usemtl skin\n"
    faces = np.where(np.arange(3) == 1, mesh.faces - len(mesh.vertices), mesh.faces + 1)
    return (text + "".join(f"f {a}/1/{a} {b}/1/{b} {c}/1/{c}\n" for a, b, c in faces)).encode()


def off(mesh):
    text = f"NOFF\n# a comment\n{len(mesh.vertices)} {len(mesh.faces)} 0\n"
    text += _lines(np.hstack([mesh.vertices, mesh.vertex_normals]), "%.6f")
    return (text + "".join(f"3 {a} {b} {c} 255 0 0\n" for a, b, c in mesh.faces)).encode()


def xyz(mesh):
    return _lines(np.hstack([mesh.vertices, mesh.vertex_normals]), "%.6f").encode()


def ply(mesh, layout="ascii"):
    """Has an element before the vertices, and lists of changing length."""
    head = (
        f"ply\nformat {layout} 1.0\nelement camera 1\nproperty list uchar short view\n"
        f"element vertex {len(mesh.vertices)}\nproperty uchar quality\n"
        + "".join(f"property double {name}\n" for name in "xyz")
        + "".join(f"property float n{name}\n" for name in "xyz")
        + f"element face {len(mesh.faces)}\nproperty list ushort uchar tags\n"
        "property list uchar int vertex_indices\nend_header\n"
    )
    rows = [("Bhh", (2, -1, 5))]
    rows += [("Bdddfff", (7, *row)) for row in np.hstack([mesh.vertices, mesh.vertex_normals])]
    for k, face in enumerate(mesh.faces):
        rows.append(("H" + "B" * (k % 3) + "Biii", (k % 3, *[9] * (k % 3), 3, *face)))
    if layout == "ascii":
        return (head + _lines((row for _, row in rows), "%.7g")).encode()
    order = ">" if "big" in layout else "<"
    return head.encode() + b"".join(struct.pack(order + code, *row) for code, row in rows)


def glb(mesh, change=lambda document: None):
    """Two primitives that share interleaved vertices, under a stretched and turned node."""
    rows = np.hstack([mesh.vertices, mesh.vertex_normals]).astype("<f4")
    blob, half = rows.tobytes() + mesh.faces.astype("<u4").tobytes(), len(mesh.faces) // 2 * 3
    vectors = {"bufferView": 0, "componentType": 5126, "count": len(rows), "type": "VEC3"}
    indices = {"bufferView": 1, "componentType": 5125, "type": "SCALAR"}
    attributes = {"POSITION": 0, "NORMAL": 1}
    document = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [
            {"children": [1], "translation": [5, 0, 0], "rotation": [0, 0.6, 0, 0.8]},
            {"mesh": 0, "scale": [1, 2, 1], "name": "é"},
        ],
        "meshes": [{"primitives": [{"attributes": attributes, "indices": k} for k in (2, 3)]}],
        "accessors": [
            {**vectors, "min": rows.min(0)[:3].tolist(), "max": rows.max(0)[:3].tolist()},
            {**vectors, "byteOffset": 12},
            {**indices, "count": half},
            {**indices, "count": mesh.faces.size - half, "byteOffset": 4 * half},
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": rows.nbytes, "byteStride": 24},
            {"buffer": 0, "byteOffset": rows.nbytes, "byteLength": 4 * mesh.faces.size},
        ],
        "buffers": [{"byteLength": len(blob)}],
    }
    change(document)
    head = json.dumps(document).encode()
    head += b" " * (-len(head) % 4)
    start = struct.pack("<4sIII4s", b"glTF", 2, 28 + len(head) + len(blob), len(head), b"JSON")
    return start + head + struct.pack("<I4s", len(blob), b"BIN") + blob


WRITERS = {
    "a.obj": obj,
    "a.off": off,
    "a.xyz": xyz,
    "text.ply": ply,
    "little.ply": lambda mesh: ply(mesh, "binary_little_endian"),
    "big.ply": lambda mesh: ply(mesh, "binary_big_endian"),
    "binary.stl": lambda mesh: b"solid" + mesh.export(file_type="stl")[5:],
    "text.stl": lambda mesh: mesh.export(file_type="stl_ascii").encode(),
    "a.glb": glb,
}


def triangles(path):
    """The corners of each triangle, as trimesh reads them."""
    return trimesh.load(path, force="mesh", process=False, skip_materials=True).triangles
