"""Where a glTF asset keeps its bytes: in a GLB's chunk, in data URIs, or in files beside it."""

import base64
import json
import struct
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from graphtv.io.atomic import replacing
from graphtv.io.errors import FileError, reading
from graphtv.io.meshes.text import without_mark

_EMBEDDED = "data:application/octet-stream;base64,"


class Asset:
    """The JSON `document`, and all buffers joined in `data`, each at a start and length in `spans`.

    `data` may be edited in place; `original` is what it was.
    """

    def __init__(self, path: Path, content: bytes) -> None:
        self.path, self._content, self._is_binary = path, content, content[:4] == b"glTF"
        self._head, chunk, self._rest, self._trailer = content, b"", b"", b""
        if self._is_binary or path.suffix.lower() == ".glb":
            chunk = self._split(content)
        self.document: dict[str, Any] = json.loads(without_mark(self._head)[1])
        if not str(self.document["asset"]["version"]).startswith("2"):
            raise ValueError("it is not glTF 2.0")
        self._uris = [buffer.get("uri") for buffer in self.document.get("buffers", [])]
        self._files: set[Path] = set()
        self.data, self.spans = bytearray(), {}
        for number, uri in enumerate(self._uris):
            own = self._fetch(uri) if uri else chunk * (number == 0)
            self.spans[number] = len(self.data), len(own)
            self.data += own
        self.original = bytes(self.data)

    def _split(self, content: bytes) -> bytes:
        if len(content) < 20 or content[:8] != b"glTF\2\0\0\0" or content[16:20] != b"JSON":
            raise ValueError("it does not start as binary glTF 2.0 does")
        total, size = struct.unpack_from("<II", content, 8)
        if not 20 + size <= total <= len(content):
            raise ValueError(f"its header promises {max(total, size):,} bytes of {len(content):,}")
        self._head, self._trailer = content[20 : 20 + size], content[total:]
        chunks = content[20 + size : total]
        end = 8 + int.from_bytes(chunks[:4], "little") if chunks[4:8] == b"BIN\0" else 0
        self._rest = chunks[end:]
        return chunks[8:end]

    def _fetch(self, uri: str) -> bytes:
        if uri.startswith("data:"):
            return base64.b64decode(uri.partition(",")[2])
        folder = self.path.parent.resolve()
        file = (folder / unquote(uri).replace("\\", "/")).resolve()
        # A buffer is copied into the output, so a scene is not to name just any file.
        if urlsplit(uri).scheme or not file.is_relative_to(folder):
            raise FileError(self.path, f"keeps data outside its folder, in {uri[:80]}; move it in")
        self._files.add(file)
        with reading(file, "a glTF buffer"):
            return file.read_bytes()

    def save(self, path: Path, document: dict[str, Any]) -> None:
        """Write `document` and the buffers. Those that were files get files named after `path`."""
        binary, chunk, files = path.suffix.lower() == ".glb", None, dict[Any, Any]()
        buffers = [dict(buffer) for buffer in document.get("buffers", [])]
        for number, (buffer, uri) in enumerate(zip(buffers, self._uris, strict=True)):
            start, length = self.spans[number]
            own = bytes(self.data[start : start + length])
            if binary and number == 0 and not (uri and self._is_binary):
                chunk = own + bytes(-length % 4)
                buffer.pop("uri", None)
            elif uri and not uri.startswith("data:") and binary == self._is_binary:
                files[file := self._free_name(path, set(files))] = own
                buffer["uri"] = quote(file.name)
            elif length and not (uri and uri.startswith("data:") and self.data == self.original):
                buffer["uri"] = _EMBEDDED + base64.b64encode(own).decode()
        document = {**document, "buffers": buffers} if buffers else document
        for file, own in files.items():
            with replacing(file) as temporary:
                temporary.write_bytes(own)
        with replacing(path) as temporary:
            temporary.write_bytes(self._encode(document, binary, chunk))

    def _encode(self, document: dict[str, Any], binary: bool, chunk: bytes | None) -> bytes:
        head = self._head
        if document != self.document or binary != self._is_binary:
            layout: Any = {"separators": (",", ":")} if binary else {"indent": 2}
            head = json.dumps(document, **layout).encode()
            head += b" " * (-len(head) % 4 * binary)
        elif self.data == self.original:
            return self._content
        if not binary:
            return head
        chunks = b"" if chunk is None else struct.pack("<I4s", len(chunk), b"BIN") + chunk
        chunks += self._rest
        sizes = struct.pack("<III", 2, 20 + len(head) + len(chunks), len(head))
        return b"glTF" + sizes + b"JSON" + head + chunks + self._trailer

    def _free_name(self, path: Path, taken: set[Path]) -> Path:
        """A name for a buffer that is new, or that belongs to the scene being replaced alone."""
        earlier = path.read_bytes() if path.is_file() else b""
        in_place = path.resolve() == self.path.resolve()
        files = (path.with_name(f"{path.stem}{f'.{k}' * bool(k)}.bin") for k in count())

        def is_free(file: Path) -> bool:
            is_own = json.dumps(quote(file.name)).encode() in earlier
            return not file.exists() or (is_own and (in_place or file.resolve() not in self._files))

        return next(file for file in files if file not in taken and is_free(file))
