"""The array file format, atomic writes and the disk cache."""

import numpy as np
import pytest

from ra_defense import InputError
from ra_defense.util.cache import cached, fingerprint
from ra_defense.util.storage import read_arrays, replacing, write_arrays

ARRAYS = {
    "values": np.arange(600, dtype=np.float32).reshape(20, 30),
    "mask": np.eye(3, dtype=bool),
    "scalar": np.array(np.inf),
    "nothing": np.empty((0, 2)),
}


@pytest.fixture
def stored(tmp_path):
    with replacing(tmp_path / "a.table") as file:
        write_arrays(file, ARRAYS)
    return tmp_path / "a.table"


def test_arrays_come_back_mapped_and_read_only(stored):
    arrays = read_arrays(stored)
    for name, array in ARRAYS.items():
        np.testing.assert_array_equal(arrays[name], array, strict=True)
    assert not arrays["values"].flags.writeable
    assert not arrays["values"].flags.owndata


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda data: data[:-1], "cut short"),
        (lambda data: data[:30], "cut short"),
        (lambda data: b"", "cut short"),
        (lambda data: data[:900] + b"\xff" + data[901:], "damaged"),
        (lambda data: data[:8] + b"\x63" + data[9:], "format 99"),
        (lambda data: b"\x80\x04pickle" + data, "not a table"),
    ],
)
def test_damage_is_named(stored, damage, cause):
    stored.write_bytes(damage(stored.read_bytes()))
    with pytest.raises(InputError, match=cause):
        read_arrays(stored)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(stored):
    before = stored.read_bytes()
    with pytest.raises(KeyboardInterrupt), replacing(stored) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert stored.read_bytes() == before
    assert list(stored.parent.iterdir()) == [stored]


def test_the_cache_computes_again_only_when_its_file_is_wrong(empty_cache):
    calls = []

    def fetch(name):
        return cached(name, lambda: calls.append(name) or {"x": np.array([len(name)])})["x"][0]

    assert [fetch("one"), fetch("one"), fetch("three")] == [3, 3, 5]
    (empty_cache / "one").write_bytes((empty_cache / "three").read_bytes())
    (empty_cache / "three").write_bytes(b"RADEF")
    assert [fetch("one"), fetch("three")] == [3, 5]
    assert calls == ["one", "three", "one", "three"]


def test_an_unusable_cache_costs_only_time(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert cached("x", lambda: ARRAYS) is ARRAYS
    assert "cannot be used as a cache" in caplog.text


def test_fingerprints_ignore_rounding_but_not_values():
    assert fingerprint(0.3 / 0.2, 1) == fingerprint(1.5, 1.0) != fingerprint(1.5, 1.000001)
