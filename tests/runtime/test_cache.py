import logging
import os
import subprocess
import sys
import tempfile

import numpy as np
import pytest

from asradapt.errors import AsrAdaptError
from asradapt.runtime.cache import (
    cache_folder,
    cached_arrays,
    content_key,
    pack_strings,
    unpack_strings,
)

RACER = """
import sys, time
import numpy as np
from asradapt.runtime.cache import cached_arrays

def build():
    print("built")
    time.sleep(0.3)
    return {"values": np.arange(100_000)}

print("ready", flush=True)
sys.stdin.readline()
print(cached_arrays("race", "key", build)["values"].sum())
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ASRADAPT_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def build():
    kinds = ("f8", "f4", "f2", "i8", "i4", "i2", "i1", "u8", "u4", "u2", "u1", "?")
    arrays = {kind: np.arange(6).reshape(2, 3).T.astype(kind) for kind in kinds}
    return {**arrays, "empty": np.empty((0, 3), np.int32), "scalar": np.array(2.5)}


def assert_built(arrays):
    assert arrays.keys() == build().keys()
    for name, expected in build().items():
        np.testing.assert_array_equal(arrays[name], expected, strict=True)


def test_an_entry_is_built_once_and_callers_cannot_change_it():
    cached_arrays("kind", "key", build)["f4"][:] = 9
    assert_built(cached_arrays("kind", "key", lambda: pytest.fail("built twice")))


def test_a_damaged_entry_is_rebuilt(folder, caplog):
    cached_arrays("kind", "key", build)
    (path,) = folder.glob("*.safetensors")
    whole, random = path.read_bytes(), np.random.default_rng(0)
    for place in [0, 7, 8, len(whole) - 1, *random.integers(len(whole), size=30)]:
        for damaged in (
            whole[:place],
            whole[:place] + bytes([whole[place] ^ 5]) + whole[place + 1 :],
        ):
            path.write_bytes(damaged)
            assert_built(cached_arrays("kind", "key", build))
    assert "is damaged" in caplog.text
    assert path.read_bytes() == whole


def test_a_failed_build_leaves_no_entry_and_no_held_lock(folder):
    with pytest.raises(ZeroDivisionError):
        cached_arrays("kind", "key", lambda: 1 / 0)
    assert not list(folder.glob("*.safetensors"))
    assert_built(cached_arrays("kind", "key", build))


def test_of_two_processes_one_builds_and_both_get_the_entry():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    racers = [subprocess.Popen([sys.executable, "-c", RACER], **pipes) for _ in range(2)]
    assert [racer.stdout.readline() for racer in racers] == ["ready\n"] * 2
    for racer in racers:
        print(file=racer.stdin, flush=True)
    printed = [word for racer in racers for word in racer.communicate(timeout=120)[0].split()]
    assert sorted(printed) == ["4999950000", "4999950000", "built"]


def test_an_unwritable_folder_gives_way_to_a_temporary_one(folder, tmp_path, monkeypatch):
    folder.touch()  # Unlike permissions, a file in the way also stops the superuser.
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert cache_folder().parent == tmp_path and cache_folder() != folder
    assert_built(cached_arrays("kind", "key", build))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    with pytest.raises(AsrAdaptError, match="set ASRADAPT_CACHE"):
        cache_folder()


@pytest.mark.parametrize(("suffix", "loss"), [("safetensors", "caching"), ("lock", "the lock")])
def test_an_entry_that_cannot_be_stored_or_locked_is_still_returned(folder, caplog, suffix, loss):
    (folder / f"kind-1-key.{suffix}").mkdir(parents=True)
    with caplog.at_level(logging.WARNING):
        assert_built(cached_arrays("kind", "key", build))
    assert f"without {loss}" in caplog.text


def test_keys_follow_content_and_not_names(tmp_path):
    for name, text in {"a": "same", "b": "same", "c": "other"}.items():
        (tmp_path / name).write_text(text)
    assert content_key(tmp_path / "a") == content_key(tmp_path / "b") != content_key(tmp_path / "c")
    zeros = np.zeros(5000, np.int32)
    one = np.where(np.arange(5000) == 2500, 1, zeros).astype(np.int32)
    parts = [(zeros,), (one,), (zeros.view("f4"),), (zeros.reshape(2, -1),), (1, 23), (12, 3)]
    assert len({content_key(*part) for part in parts}) == len(parts)


@pytest.mark.parametrize("strings", [[], [""], ["naïve", "", "日本 語", "a\rb\u2028"]])
def test_strings_round_trip(strings):
    assert unpack_strings(pack_strings(strings)) == strings


def test_the_least_recently_used_entries_make_room(folder, monkeypatch):
    monkeypatch.setattr("asradapt.runtime.cache._MOST_BYTES", 25_000)
    built = []

    def use(name):
        cached_arrays(
            "block", content_key(name), lambda: built.append(name) or {"x": np.ones(1250)}
        )
        for path in folder.iterdir():  # a file system's clock may tick too slowly
            os.utime(path, (0, path.stat().st_mtime - 60))

    use("a")
    (folder / "model.safetensors").write_bytes(bytes(30_000))
    for name in "bacab":
        use(name)
    assert built == list("abcb")
    assert (folder / "model.safetensors").exists()
