"""A damaged, foreign or newer file gives a clear error, or a result that works."""

import copy
import io
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import wtca
from damage import damaged
from members import pack, unpack

FILES = sorted(Path(__file__).parent.glob("version-*/*.wtca"))
SAMPLE = Path(__file__).parent / "version-1" / "mean-reverting.wtca"
PARTS = [unpack(path) for path in FILES]
QUICK = settings(derandomize=True, deadline=None, database=None, max_examples=150)


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("archive") / "file.wtca"


def refusal(path):
    with pytest.raises(wtca.InputError) as caught:
        wtca.load_result(path)
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value)


def test_paths_that_are_no_file(tmp_path):
    assert "does not exist" in refusal(tmp_path / "absent")
    assert "is a folder" in refusal(tmp_path)
    with pytest.raises(wtca.InputError, match="path = 3: must be the path of a file"):
        wtca.load_result(3)


def test_foreign_files_are_called_foreign(scratch):
    npz = io.BytesIO()
    np.savez(npz, weights=np.ones(3))
    for data in (b"", b'kind = "storage"\n', pickle.dumps([1]), npz.getvalue()):
        scratch.write_bytes(data)
        assert "is not a saved wtca result" in refusal(scratch)
    assert "is not a saved wtca result" in refusal(pack(scratch, {"name": "an extension"}, {}))


def test_a_newer_file_asks_for_an_upgrade(scratch):
    message = refusal(pack(scratch, {"format": "wtca-result", "version": 4}, {}))
    assert "format version 4, and this wtca reads up to version 3; upgrade" in message


def test_unknown_fields_and_members_are_ignored(scratch):
    manifest, arrays = unpack(SAMPLE)
    pack(scratch, manifest | {"note": "added later"}, arrays | {"later.npy": np.ones(2)})
    assert wtca.load_result(scratch) == wtca.load_result(SAMPLE)


def test_a_cut_file_and_a_flipped_bit_are_called_damaged(scratch):
    scratch.write_bytes(SAMPLE.read_bytes()[:-100])
    assert "is damaged (it is cut short" in refusal(scratch)
    manifest, arrays = unpack(SAMPLE)
    data = bytearray(pack(scratch, manifest, arrays).read_bytes())
    data[data.index(arrays["values/policy_weights.npy"].tobytes())] ^= 1
    scratch.write_bytes(data)
    assert "policy_weights.npy cannot be unpacked, or fails its checksum" in refusal(scratch)


def test_a_pickled_array_is_refused(scratch):
    manifest, arrays = unpack(SAMPLE)
    arrays["values/picks.npy"] = np.array([{}], dtype=object)
    assert "picks.npy is not a plain .npy array" in refusal(pack(scratch, manifest, arrays))


def test_sizes_are_refused_before_they_are_allocated(scratch):
    manifest, arrays = unpack(SAMPLE)
    header = io.BytesIO()
    shape = {"descr": "<f8", "fortran_order": False, "shape": (10**8, 10**8)}
    np.lib.format.write_array_header_1_0(header, shape)
    pack(scratch, manifest, arrays | {"values/ridges.npy": header.getvalue()})
    assert "holds 0 bytes, which do not fit its shape" in refusal(scratch)
    for member, size in (("values/ridges.npy", 2**40), ("manifest.json", 2**28)):
        with zipfile.ZipFile(pack(scratch, manifest, arrays), "a") as archive:
            archive.getinfo(member).file_size = size
            archive.comment = b"makes zipfile write its table again"
        assert "bytes; the limit is" in refusal(scratch)


def test_a_manifest_nested_too_deep_is_damaged(scratch):
    assert "not valid JSON" in refusal(pack(scratch, b"[" * 100_000, {}))


def test_the_message_names_the_field(scratch):
    manifest, arrays = unpack(SAMPLE)
    manifest["values"]["stages"][2]["shape"] = "wavelet"
    assert "values.stages[2].shape = 'wavelet': is not known" in refusal(pack(scratch, manifest, arrays))


@QUICK
@given(st.binary(max_size=200), st.sampled_from([b"", b"PK\x03\x04", b"PK\x05\x06"]))
def test_arbitrary_bytes_are_refused(scratch, data, start):
    scratch.write_bytes(start + data)
    assert refusal(scratch)


@QUICK
@given(damaged(SAMPLE.read_bytes()))
def test_damaged_bytes_are_refused_or_do_not_matter(scratch, data):
    scratch.write_bytes(data)
    try:
        loaded = wtca.load_result(scratch)
    except wtca.InputError:
        return
    loaded.save(scratch)
    saved = scratch.read_bytes()
    wtca.load_result(SAMPLE).save(scratch)
    assert saved == scratch.read_bytes()


def places(node):
    """Every (container, key) of a manifest."""
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    return [place for key in keys for place in [(node, key), *places(node[key])]]


def check_refused_or_usable(path):
    try:
        loaded = wtca.load_result(path)
        bounds = wtca.evaluate(loaded.values, paths=2, inner=2, threads=1)
    except wtca.InputError:
        return
    assert str(loaded)
    assert np.isfinite([bounds.lower.mean, bounds.upper.mean]).all()


SCALARS = st.sampled_from([None, True, -1, 0, 1, 2, 3, 2**31, 10**400, 5e-324, "", "linear", "9999-12-31"])
JSON = st.recursive(
    SCALARS | st.integers(-2, 40) | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2),
    max_leaves=4,
)


@settings(QUICK, max_examples=400)
@given(st.data())
@pytest.mark.slow
def test_a_changed_manifest_is_refused_or_usable(scratch, data):
    manifest, arrays = data.draw(st.sampled_from(PARTS))
    manifest = copy.deepcopy(manifest)
    spots = st.sampled_from(places(manifest))
    node, key = data.draw(spots)
    change = data.draw(st.sampled_from(["replace", "copy", "delete"]))
    if change == "delete":
        del node[key]
    else:
        others = spots.map(lambda spot: copy.deepcopy(spot[0][spot[1]]))
        node[key] = data.draw(JSON if change == "replace" else others)
    check_refused_or_usable(pack(scratch, manifest, arrays))


@settings(QUICK, max_examples=400)
@given(st.data())
def test_a_changed_array_is_refused_or_usable(scratch, data):
    manifest, arrays = data.draw(st.sampled_from(PARTS))
    name = data.draw(st.sampled_from([name for name in arrays if arrays[name].size]))
    array = arrays[name].copy()
    if data.draw(st.integers(0, 3)):
        numbers = {
            "f": st.floats(width=8 * array.itemsize) if array.dtype.kind == "f" else None,
            "i": st.integers(-2, 12) | st.integers(-(2**31), 2**31 - 1),
            "u": st.integers(0, 2),
        }
        array.flat[data.draw(st.integers(0, array.size - 1))] = data.draw(numbers[array.dtype.kind])
    else:
        forms = [array[1:], array[..., :0], array[None], array.T, array.flat[0], array.astype(np.int16)]
        array = data.draw(st.sampled_from([*forms, np.concatenate([array, array]), array * 0]))
    check_refused_or_usable(pack(scratch, manifest, arrays | {name: array}))
