"""The file itself: a zip of manifest.json and .npy arrays. docs/reference/saved-format.md describes it."""

import contextlib
import io
import json
import math
import os
import re
import stat
import struct
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wtca._solver.runtime.checks import InputError, shown

FORMAT = "wtca-result"
VERSION = 3
MAX_BYTES = 2**32  # of all members, unpacked
MAX_MANIFEST_BYTES = 2**27
_MANIFEST = "manifest.json"
_PACKED_UP_TO = 2**22  # larger members are mostly weights, which take long to pack and do not shrink
# Matched, never evaluated: NumPy's own reader parses the header as Python, and allocates what it claims.
_NPY_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '(<f8|<f4|<i4|<i8|\|u1)', 'fortran_order': False, "
    rb"'shape': \(((?:\d{1,9},? ?){0,4})\), \} *\n",
    re.DOTALL,
)
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, OverflowError, ValueError)
_FOREIGN = "is not a saved wtca result; `wtca solve --save` and Result.save write one"


def damaged(reason: object) -> InputError:
    return InputError(f"is damaged ({reason}); restore it from a copy, or solve and save again")


def packed(content: dict[str, Any]) -> bytes:
    """The file's bytes. Each array in `content` becomes a member, which the manifest names in its place."""
    members: dict[str, bytes] = {}

    def detach(value: Any, place: str) -> Any:
        if isinstance(value, dict):
            return {key: detach(item, f"{place}/{key}") for key, item in value.items()}
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return [detach(item, f"{place}/{i}") for i, item in enumerate(value)]
        if not isinstance(value, np.ndarray):
            return value
        buffer, name = io.BytesIO(), f"{place[1:]}.npy"
        array = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        np.lib.format.write_array(buffer, array, version=(1, 0), allow_pickle=False)
        members[name] = buffer.getvalue()
        return name

    manifest = detach({"format": FORMAT, "version": VERSION} | content, "")
    members = {_MANIFEST: json.dumps(manifest, allow_nan=False).encode()} | members
    _check_sizes(len(members[_MANIFEST]), sum(map(len, members.values())))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in members.items():
            packing = zipfile.ZIP_DEFLATED if len(data) <= _PACKED_UP_TO else zipfile.ZIP_STORED
            info = zipfile.ZipInfo(name)  # undated, so that equal results give equal files
            info.external_attr = 0o644 << 16
            archive.writestr(info, data, packing)
    return file.getvalue()


def _check_sizes(manifest: int, total: int) -> None:
    if manifest > MAX_MANIFEST_BYTES:
        raise InputError(f"its manifest takes {manifest:,} bytes; the limit is {MAX_MANIFEST_BYTES:,}")
    if total > MAX_BYTES:
        raise InputError(f"its contents take {total:,} bytes; the limit is {MAX_BYTES:,}")


class Container:
    """An open file of a version that this release reads."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        if _MANIFEST not in archive.namelist():
            raise InputError(_FOREIGN)
        _check_sizes(archive.getinfo(_MANIFEST).file_size, sum(each.file_size for each in archive.infolist()))
        try:
            text = self._member(_MANIFEST)
        except InputError as error:
            raise damaged(error) from None
        try:
            self.manifest = json.loads(text)
        except (ValueError, RecursionError):
            raise damaged(f"{_MANIFEST} is not valid JSON") from None
        if not isinstance(self.manifest, dict) or self.manifest.get("format") != FORMAT:
            raise InputError(_FOREIGN)
        version = self.manifest.get("version")
        if type(version) is not int or version < 1:
            raise damaged(f"version = {shown(version)}: must be a whole number from 1")
        self.version = version
        if version > VERSION:
            raise InputError(
                f"has format version {shown(version)}, and this wtca reads up to version {VERSION}; "
                "upgrade with `pip install --upgrade wtca`"
            )

    def array(self, name: str) -> NDArray[Any]:
        """A read-only array."""
        data = self._member(name)
        header = _NPY_HEADER.match(data)
        if not header or header.end() != 10 + int.from_bytes(data[8:10], "little"):
            raise InputError(f"{name} is not a plain .npy array of numbers")
        dtype, shape = np.dtype(header[1].decode()), [int(n) for n in re.findall(rb"\d+", header[2])]
        wanted, held = math.prod(shape) * dtype.itemsize, len(data) - header.end()
        if wanted != held or math.prod(n or 1 for n in shape) > MAX_BYTES:
            raise InputError(f"{name} holds {held:,} bytes, which do not fit its shape {tuple(shape)}")
        return np.frombuffer(data, dtype, offset=header.end()).reshape(shape)

    def _member(self, name: str) -> bytes:
        try:
            info = self._archive.getinfo(name)
        except KeyError:
            raise InputError(f"{shown(name)} is missing") from None
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or info.flag_bits & 1:
            raise InputError(f"{name} is encrypted, or is packed by a method other than deflate")
        try:
            with self._archive.open(info) as member:
                return member.read(info.file_size)  # no more than was declared, and checked by its CRC
        except (*_ZIP_ERRORS, NotImplementedError):
            raise InputError(f"{name} cannot be unpacked, or fails its checksum") from None


@contextlib.contextmanager
def opened(path: str) -> Iterator[Container]:
    with contextlib.ExitStack() as stack:
        try:
            regular = stat.S_ISREG(os.stat(path).st_mode)  # opening a pipe could wait for ever
            file = stack.enter_context(open(path, "rb")) if regular else None
        except FileNotFoundError:
            raise InputError("does not exist") from None
        except (OSError, ValueError) as error:
            raise InputError(f"cannot be read ({getattr(error, 'strerror', None) or error})") from None
        if file is None:
            raise InputError("is a folder, a pipe or a device; give the path of a saved file")
        try:
            archive = stack.enter_context(zipfile.ZipFile(file))
        except (*_ZIP_ERRORS, NotImplementedError):
            file.seek(0)
            if _MANIFEST.encode() in file.read(64):
                raise damaged("it is cut short, or its table of contents is broken") from None
            raise InputError(_FOREIGN) from None
        yield Container(archive)
