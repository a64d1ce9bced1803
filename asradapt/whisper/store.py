"""Converted models in the cache. Each is made once, by one process while any others wait."""

import json
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from asradapt.errors import AsrAdaptError
from asradapt.runtime.cache import cache_folder, content_key
from asradapt.runtime.locks import acquire_if_possible
from asradapt.runtime.waiting import waiting_for
from asradapt.whisper.checkpoint import CONVERTED_WEIGHTS
from asradapt.whisper.conversion import convert
from asradapt.whisper.download import download

_VERSION = 1
"""Raise it whenever a conversion gives other files."""
_ORIGIN = "origin.json"


@dataclass(frozen=True)
class StoredModel:
    """A folder that CTranslate2 loads.

    Attributes:
        revision: a digest of the encoder's weights, or of all if the model came converted.
        commit: on Hugging Face, if it came from there.
    """

    folder: Path
    revision: str
    commit: str | None


def stored_model(name: str) -> StoredModel:
    """The model in the folder `name`, or else the one of that name on Hugging Face."""
    local = Path(name).expanduser()
    if local.is_file() or (not local.is_dir() and name.startswith(("/", ".", "~"))):
        raise AsrAdaptError(f"{name}: there is no such folder; give the one that holds the model")
    entry = cache_folder() / "whisper" / _entry_name(name, local)
    if found := _read_entry(entry):
        return found
    try:
        entry.parent.mkdir(exist_ok=True)
        with _locked(entry, name):
            if not (found := _read_entry(entry)):
                found = _write_entry(entry, name, local)
    except OSError as error:
        raise AsrAdaptError(f"{entry}: cannot be written: {error.strerror or error}") from error
    return found


def _entry_name(name: str, local: Path) -> str:
    """A folder's entry changes with its files."""
    stamps: list[object] = [name]
    if local.is_dir():
        files = sorted(path for path in local.resolve().iterdir() if path.is_file())
        stamps = [(str(path), path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    return f"{re.sub(r'[^a-z0-9]+', '-', local.name.lower()):.40}-{content_key(_VERSION, stamps)}"


@contextmanager
def _locked(entry: Path, name: str) -> Iterator[None]:
    lock = FileLock(entry.with_suffix(".lock"))
    with waiting_for(f"waiting for another run that is preparing {name}"):
        acquire_if_possible(lock, wait=True)
    try:
        yield
    finally:
        lock.release()


def _write_entry(entry: Path, name: str, local: Path) -> StoredModel:
    source = local.resolve() if local.is_dir() else download(name)
    for stale in [entry, *entry.parent.glob(f".{entry.name}-*")]:
        shutil.rmtree(stale, ignore_errors=True)
    with tempfile.TemporaryDirectory(prefix=f".{entry.name}-", dir=entry.parent) as scratch:
        (partial := Path(scratch) / "model").mkdir()
        if came_converted := (source / CONVERTED_WEIGHTS).is_file():
            revision = content_key(source / CONVERTED_WEIGHTS)[:16]
        else:
            with waiting_for(f"converting {name} for CTranslate2, once"):
                revision = convert(source, partial)
        origin = {
            "folder": str(source) if came_converted else ".",
            "revision": revision,
            "commit": None if local.is_dir() else source.name,
            "sizes": _sizes(source if came_converted else partial),
        }
        (partial / _ORIGIN).write_text(json.dumps(origin))
        partial.rename(entry)
    return StoredModel(
        source if came_converted else entry, revision, None if local.is_dir() else source.name
    )


def _read_entry(entry: Path) -> StoredModel | None:
    """None if it is missing, or if a file of it has been lost or cut."""
    try:
        origin = json.loads((entry / _ORIGIN).read_bytes())
        folder = entry / origin["folder"]
        if _sizes(folder) == origin["sizes"]:
            return StoredModel(folder, origin["revision"], origin["commit"])
    except (OSError, ValueError, LookupError, TypeError):
        pass
    return None


def _sizes(folder: Path) -> dict[str, int]:
    return {path.name: path.stat().st_size for path in folder.iterdir() if path.name != _ORIGIN}
