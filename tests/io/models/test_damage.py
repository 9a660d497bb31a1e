"""A bad file gives one clear error, and does nothing else."""

import contextlib
import functools
import io
import json
import pickle
import struct
import sys
import tracemalloc
import zipfile
from random import Random

import numpy as np
import pytest

from robustkit import load, save
from robustkit.numerics import memory
from tests.io.models.cases import fitted, new_rows, results

NAMES = ["rbf-dual", "linear-primal", "precomputed", "spectrum", "columns", "mcd", "pca"]
seeds = pytest.mark.parametrize(
    "seeds", [range(40), pytest.param(range(40, 250), marks=pytest.mark.slow)], ids=["some", "more"]
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("damage") / "model.rkm"


@pytest.fixture(scope="module")
def original(path):
    """Gives the bytes of a saved model."""

    def saved(name):
        save(fitted(name), path)
        return path.read_bytes()

    return functools.cache(saved)


@pytest.fixture
def members(original):
    return unzipped(original("rbf-dual"))


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    return members | {"model.json": json.loads(members["model.json"])}


def zipped(members, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", compression) as archive:
        for name, data in members.items():
            archive.writestr(name, data if isinstance(data, bytes) else json.dumps(data))
    return buffer.getvalue()


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def assert_refused(data, path, reason):
    path.write_bytes(data)
    with pytest.raises(ValueError, match=reason) as raised:
        load(path)
    assert_clear(raised.value, path)


def assert_clear(error, path):
    assert str(error).startswith(f"cannot load {path}: ")
    assert str(error).isprintable()
    assert len(str(error)) < 1000


def loaded_or_refused(data, path):
    path.write_bytes(data)
    try:
        return load(path)
    except ValueError as error:
        assert_clear(error, path)
        return None


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"", "it is empty"),
        (b"a,b\n1,2\n", "not a robustkit model"),
        (pickle.dumps([1]), "looks like a pickle"),
        (zipped({"sheet.xml": b""}), "not a robustkit model"),
        (zipped({"model.json": {"layers": 3}}), "not a robustkit model"),
        (zipped({"model.json": b"[" * 100_000}), "damaged"),
    ],
    ids=range(6),
)
def test_other_files(data, reason, path):
    assert_refused(data, path, reason)


def test_a_missing_file_is_an_os_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        load(tmp_path / "nothing")


def test_truncation(original, path):
    for size in np.linspace(4, len(original("mcd")) - 1, 30, dtype=int):
        assert_refused(original("mcd")[:size], path, "truncated")


def test_a_newer_version(members, path):
    members["model.json"] |= {"format_version": 99, "robustkit": "7.0", "model": "anything"}
    assert_refused(zipped(members), path, r"newer format version 99.*7\.0.*upgrade robustkit")


def test_a_file_that_was_zipped_again_loads(members, path):
    path.write_bytes(zipped(members | {"notes.txt": b"hello"}, zipfile.ZIP_DEFLATED))
    assert load(path).cutoff_ == fitted("rbf-dual").cutoff_


def bomb(members):
    return zipped(members | {"arrays/0.npy": npy(np.zeros(2**22))}, zipfile.ZIP_DEFLATED)


def bomb_that_claims_to_be_small(members):
    data = bytearray(zipped({"model.json": b" " * 2**25}, zipfile.ZIP_DEFLATED))
    struct.pack_into("<I", data, data.index(b"PK\x01\x02") + 24, 1000)
    return bytes(data)


def array_that_claims_to_be_large(members):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    return zipped(members | {"arrays/0.npy": buffer.getvalue()})


def array_used_many_times(members):
    members["model.json"]["metadata"]["many"] = [{"$type": "array", "file": "large"}] * 1000
    return zipped(members | {"large": npy(np.ones(2**14))})


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (bomb, "oversized"),
        (bomb_that_claims_to_be_small, "damaged"),
        (array_that_claims_to_be_large, "claims the shape"),
        (array_used_many_times, "used twice"),
        (lambda members: zipped(members, zipfile.ZIP_BZIP2), "unknown method"),
    ],
)
def test_a_false_size_is_refused_before_memory_is_taken(make, reason, members, path):
    data = make(members)
    tracemalloc.start()
    try:
        assert_refused(data, path, reason)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


def test_a_model_larger_than_memory(original, path, monkeypatch):
    path.write_bytes(original("mcd"))
    monkeypatch.setattr(memory, "_TRIVIAL_BYTES", 0)
    monkeypatch.setattr(memory, "available_bytes", lambda: 1000)
    with pytest.raises(MemoryError, match="the saved model needs"):
        load(path)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_a_pickled_array_is_not_unpickled(members, path, tmp_path):
    members["arrays/0.npy"] = npy(np.array([Trap(tmp_path / "sprung")]))
    assert_refused(zipped(members), path, "object values, which are never loaded")
    assert not (tmp_path / "sprung").exists()


RBF = {"$type": "component", "kind": "kernel", "name": "rbf", "distribution": "robustkit-kmrcd"}


@pytest.mark.parametrize(
    ("node", "reason"),
    [
        ({"$type": "this.s"}, "unknown type"),
        ({"$type": "sklearn_kernel", "name": "this", "parameters": {}}, "damaged"),
        (RBF | {"name": "this", "distribution": "this", "parameters": {}}, "install the plugin"),
        (RBF | {"kind": "scenario", "name": "files", "parameters": {"path": "."}}, "no model has"),
        (RBF | {"parameters": {}, "state": {"__class__": 1}}, "has no state"),
        (RBF | {"parameters": {}, "state": {"fit": 1}}, "has no state"),
        ({"$type": "column", "values": [], "dtype": "datetime64[ns, dateutil/x]"}, "unknown dtype"),
    ],
)
def test_a_file_reaches_only_what_the_format_lists(node, reason, members, path):
    members["model.json"]["metadata"]["node"] = node
    assert_refused(zipped(members), path, reason)
    assert "this" not in sys.modules


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", [name for name in NAMES if name != "columns"])
def test_an_array_of_the_wrong_size_or_with_nan(name, original, path):
    members = unzipped(original(name))
    table = members["model.json"]["model"]["fitted"]["layout"]["table"]
    # Some of the rows or anchors, or fewer directions, would still make a model.
    in_dual_form = name in ("rbf-dual", "precomputed", "spectrum")
    free = ("references", "candidates", "factor" if in_dual_form else None)
    members_of_groups = [("flagged_rows", "regular"), ("flagged_rows", "examples")]
    stored = [
        (node, key)
        for node, key in places(members["model.json"]["model"])
        if not (isinstance(node, dict) and (node.get("$type"), key) in members_of_groups)
    ]
    nodes = [node[key] for node, key in stored if key not in free and "usual" not in node]
    for member in [node["file"] for node in nodes if isinstance(node, dict) and "file" in node]:
        array = np.load(io.BytesIO(members[member]))
        if array.size:
            spoiled = array.astype(float)
            spoiled.flat[-1] = np.nan
            may_have_holes = member == (table or {}).get("rows", {}).get("file")
            for wrong in [array[1:], array[..., 1:]] + [spoiled] * (not may_have_holes):
                assert_refused(zipped(members | {member: npy(wrong)}), path, "damaged")


@seeds
def test_damaged_bytes_give_the_same_model_or_an_error(seeds, original, path):
    for seed in seeds:
        check_damaged_bytes(NAMES[seed % len(NAMES)], Random(seed), original, path)


def check_damaged_bytes(name, random, original, path):
    data = bytearray(original(name))
    # Half of the damage falls on the table of contents, which has no checksum.
    at = random.randrange(random.choice([0, data.index(b"PK\x01\x02")]), len(data))
    size = random.choice([1, 1, 2, 8, 500])
    data[at : at + size] = random.randbytes(random.choice([size, size, size, 0, size + 1]))
    if (model := loaded_or_refused(data, path)) is not None:
        new = new_rows(name)
        np.testing.assert_array_equal(results(model, new), results(fitted(name), new))


def places(node):
    keys = node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ()
    for key in keys:
        yield node, key
        yield from places(node[key])


@pytest.mark.filterwarnings("ignore:X has feature names")
@seeds
def test_an_edited_document_gives_finite_results_or_an_error(seeds, original, path):
    for seed in seeds:
        check_edited_document(NAMES[seed % len(NAMES)], Random(seed), original, path)


def check_edited_document(name, random, original, path):
    members = unzipped(original(name))
    (parent, key), (other, its_key) = random.sample(list(places(members["model.json"])), 2)
    junk = [None, True, -1, 0, 0.5, 7, float("nan"), "", "\x1b[2J" * 999, [], {}]
    if random.random() < 0.2:
        del parent[key]
    else:
        parent[key] = random.choice([*junk, *[json.loads(json.dumps(other[its_key]))] * 5])
    if (model := loaded_or_refused(zipped(members), path)) is not None:
        with contextlib.suppress(ValueError):  # A changed column name, or a setting out of range.
            assert np.isfinite(results(model, new_rows(name))).all()
