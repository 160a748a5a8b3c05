"""This module decodes the arrays of a VTK XML file: text, base64 or appended bytes, perhaps compressed."""

import base64
import lzma
import re
import zlib
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from homogcli.errors import InputError
from homogcli.media.contents import require_room
from homogcli.media.packed import require_content


def number_type(array: Element) -> np.dtype | None:
    name = array.get("type", "").lower()
    return np.dtype(name) if re.fullmatch(r"u?int(8|16|32|64)|float(32|64)", name) else None


class Document:
    def __init__(self, path: Path) -> None:
        require_content(path, 4, "Save a smaller part of it.")
        text = path.read_bytes()
        self.appended, self.is_raw = memoryview(b""), False
        # Appended data may be raw bytes, so it is cut off before the XML is parsed.
        if start := re.search(rb"(<AppendedData[^>]*>)\s*_", text):
            self.appended, self.is_raw = memoryview(text)[start.end() :], b"raw" in start[1]
            text = text[: start.start()] + b"</VTKFile>"
        if b"<!DOCTYPE" in text:
            raise ValueError("it declares a document type")
        self.root = ElementTree.fromstring(text)
        self.order: Literal["<", ">"] = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.count_type = np.dtype(self.root.get("header_type", "UInt32").lower()).newbyteorder(self.order)

    def numbers(self, array: Element, count: int) -> np.ndarray:
        dtype = number_type(array) or np.dtype(np.uint8)
        require_room((count,), 2 * dtype.itemsize)
        if array.get("format") == "ascii":
            values = np.array(_words(array), dtype)
        else:
            values = np.frombuffer(self._bytes(array, count * dtype.itemsize), dtype.newbyteorder(self.order))
        if values.size != count:
            raise ValueError(f"{array.get('Name')} has {values.size} numbers, not {count}")
        return values

    def note(self, name: str) -> str | None:
        """Return a string from the field data, in the form in which homog writes it, or None."""
        array = self.root.find(f"*/FieldData/Array[@Name='{name}'][@format='ascii']")
        codes = (array.text or "").split() if array is not None else []
        return bytes(int(code) % 256 for code in codes).rstrip(b"\0").decode(errors="replace") or None

    def _bytes(self, array: Element, size: int) -> bytes:
        inline = array.get("format") != "appended"
        source = (
            memoryview("".join(_words(array)).encode())
            if inline
            else self.appended[int(array.attrib["offset"]) :]
        )

        def first(count: int) -> bytes:
            return bytes(source[:count]) if self.is_raw and not inline else _from_base64(source, count)

        word, compressor = self.count_type.itemsize, self.root.get("compressor")
        if not compressor:
            if (stated := int(np.frombuffer(first(word), self.count_type)[0])) != size:
                raise ValueError(f"{array.get('Name')} has {stated} bytes, not {size}")
            return first(word + size)[word:]
        blocks, full, last = np.frombuffer(first(3 * word), self.count_type).tolist()
        if not blocks or (blocks - 1) * full + (last or full) != size:
            raise ValueError(f"the blocks of {array.get('Name')} do not add up to its size")
        start = (3 + blocks) * word
        ends = np.cumsum([start, *np.frombuffer(first(start), self.count_type)[3:].tolist()]).tolist()
        data = first(ends[-1])
        return b"".join(
            _inflated(compressor, data[ends[i] : ends[i + 1]], min(full, size - i * full))
            for i in range(blocks)
        )


def _words(array: Element) -> list[str]:
    """Return the words of an array's text, which InformationKey elements may precede or follow."""
    return " ".join([array.text or "", *(key.tail or "" for key in array)]).split()


def _from_base64(text: memoryview, count: int) -> bytes:
    """Decode the first `count` bytes.

    The header and the data may be encoded separately, each with padding.
    """
    parts = re.findall(rb"[A-Za-z0-9+/]+=*", bytes(text[: 4 * (count // 3) + 12]))[:2]
    return b"".join(base64.b64decode(part[: len(part) // 4 * 4]) for part in parts)[:count]


def _inflated(compressor: str, block: bytes, size: int) -> bytes:
    if compressor == "vtkZLibDataCompressor":
        return zlib.decompressobj().decompress(block, size)
    if compressor == "vtkLZMADataCompressor":
        return lzma.LZMADecompressor().decompress(block, size)
    if compressor == "vtkLZ4DataCompressor":
        from imagecodecs import lz4_decode

        return bytes(lz4_decode(block, out=size))
    raise InputError(f"it is compressed by {compressor:.40}, which homog lacks. Save it with zlib or LZ4.")
