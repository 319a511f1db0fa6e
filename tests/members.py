"""Takes a saved result apart and puts it together, with nothing but zipfile, json and NumPy."""

import io
import json
import zipfile

import numpy as np


def unpack(path):
    """The manifest, and the arrays by name."""
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name != "manifest.json"]
        arrays = {name: np.load(io.BytesIO(archive.read(name)), allow_pickle=False) for name in names}
        return json.loads(archive.read("manifest.json")), arrays


def pack(path, manifest, arrays):
    """Bytes, in place of the manifest or of an array, are written as they are."""
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("manifest.json", manifest if isinstance(manifest, bytes) else json.dumps(manifest))
        for name, array in arrays.items():
            buffer = io.BytesIO()
            buffer.write(array) if isinstance(array, bytes) else np.save(buffer, array)
            archive.writestr(name, buffer.getvalue())
    return path
