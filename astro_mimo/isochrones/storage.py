"""The saved-grid format: a NumPy ``.npz`` archive with a JSON header and no pickles.

Version 1 holds ``header`` and one member for each name in the header's ``arrays``. An array
is plain float64, unless the header's ``packing`` gives it a step and a base: it is then its
difference from the base array, in whole steps, differenced so that it compresses well.
"""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..errors import InputError

FORMAT = "astro_mimo isochrone grid"
VERSION = 1
MAGIC = b"PK\x03\x04"

# Array name -> (step, name of the base array or None).
Packing = Mapping[str, tuple[float, str | None]]

# Twice along the isochrone and once across ages leaves the smallest numbers.
_DIFFERENCE_AXES = (2, 2, 1)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError)


def _pack(values: np.ndarray, step: float) -> np.ndarray:
    counts = np.rint(values / step).astype("<i8")
    for axis in _DIFFERENCE_AXES:
        counts = np.diff(counts, axis=axis, prepend=0)
    # With the sign in the lowest bit, the high bytes of small numbers are all zero.
    folded = ((counts << 1) ^ (counts >> 63)).astype("<i8")
    n_bytes = max(1, (int(folded.max()).bit_length() + 7) // 8)
    return np.moveaxis(folded[..., None].view(np.uint8), -1, 0)[:n_bytes].copy()


def _unpack(planes: np.ndarray, step: float) -> np.ndarray:
    spread = np.zeros((*planes.shape[1:], 8), np.uint8)
    for index, plane in enumerate(planes):
        spread[..., index] = plane
    folded = spread.view("<i8")[..., 0]
    counts = (folded >> 1) ^ -(folded & 1)
    for axis in _DIFFERENCE_AXES:
        np.cumsum(counts, axis=axis, out=counts)
    return counts * step


class StoredArrays(Mapping[str, np.ndarray]):
    """The header and arrays of a saved grid. Each array is decoded on first use."""

    def __init__(self, content: bytes, label: str) -> None:
        self._content, self._label = content, label
        self._decoded: dict[str, np.ndarray] = {}
        try:
            self.header = json.loads(self._member("header").tobytes())
            kind, version = self.header["format"], self.header["version"]
        except _DAMAGE:
            kind = None
        if kind != FORMAT:
            raise InputError(
                f"{label} is a zip archive, but not a whole grid saved by astro_mimo. "
                "If it holds isochrone tables, unpack it and give the folder."
            )
        if version != VERSION:
            raise InputError(
                f"{label} is in version {version} of the grid format, and this astro_mimo "
                f"reads version {VERSION}. Upgrade astro_mimo."
            )

    def _member(self, name: str) -> np.ndarray:
        with zipfile.ZipFile(io.BytesIO(self._content)) as archive:
            return np.load(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._decoded:
            if name not in self.header["arrays"]:
                raise KeyError(name)
            try:
                values = self._member(f"array{self.header['arrays'].index(name)}")
                if name in self.header["packing"]:
                    step, base = self.header["packing"][name]
                    values = _unpack(values, step) + (self[base] if base else 0.0)
            except _DAMAGE as error:
                raise InputError(f"{self._label} is damaged ({error}). Save it again.") from error
            values.flags.writeable = False
            self._decoded[name] = values
        return self._decoded[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.header["arrays"])

    def __len__(self) -> int:
        return len(self.header["arrays"])

    def __reduce__(self) -> tuple[Any, ...]:
        return StoredArrays, (self._content, self._label)


def encode(header: Mapping[str, Any], arrays: Mapping[str, np.ndarray], packing: Packing) -> bytes:
    """The bytes of a saved grid. The same grid always gives the same bytes."""
    whole = {"format": FORMAT, "version": VERSION, **header}
    whole |= {"arrays": list(arrays), "packing": dict(packing)}
    members = {"header": np.frombuffer(json.dumps(whole).encode(), np.uint8)}
    for index, (name, values) in enumerate(arrays.items()):
        if name in packing:
            step, base = packing[name]
            values = _pack(values - (arrays[base] if base else 0.0), step)
        members[f"array{index}"] = values
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, values in members.items():
            member = io.BytesIO()
            np.save(member, values, allow_pickle=False)
            archive.writestr(
                zipfile.ZipInfo(f"{name}.npy"), member.getvalue(), zipfile.ZIP_DEFLATED
            )
    return buffer.getvalue()
