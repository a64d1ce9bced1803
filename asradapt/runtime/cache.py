"""A disk cache of named arrays, keyed by content, that concurrent runs can share.

An entry is one safetensors file. It is memory-mapped, so processes share its pages, and it carries
a checksum, so a damaged entry is rebuilt.
"""

import getpass
import hashlib
import json
import logging
import os
import re
import tempfile
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import platformdirs
import safetensors.numpy
from filelock import FileLock

from asradapt.errors import AsrAdaptError
from asradapt.runtime.storage import atomic_path
from asradapt.runtime.waiting import waiting_for

Arrays = dict[str, np.ndarray]

logger = logging.getLogger(__name__)

_VERSION = 1
"""Keys hold inputs only, so raise this when the code builds another entry from the same ones."""
_MOST_BYTES = 10 << 30
_ENTRY_NAME = re.compile(r"[a-z-]+-\d+-[0-9a-f]{24}\.safetensors")
_WORK = {
    "model": "importing the embedded model",
    "graph": "building the search graph",
    "network": "building the search graph",
    "graphones": "learning to pronounce new words",
    "guessed-lexicon": "guessing pronunciations",
    "classes": "clustering words",
    "documents": "reading the topics",
    "merged-ngram": "mixing the topics into the n-gram",
    "tokens": "reading the text",
}

_DTYPES = {"F64": "<f8", "F32": "<f4", "I64": "<i8", "I32": "<i4", "U8": "u1", "BOOL": "?"}
_DTYPES |= {"F16": "<f2", "I16": "<i2", "I8": "i1", "U64": "<u8", "U32": "<u4", "U16": "<u2"}


def cache_folder() -> Path:
    """`$ASRADAPT_CACHE` or the user's cache folder; a temporary one if that is read-only."""
    preferred = Path(os.environ.get("ASRADAPT_CACHE") or platformdirs.user_cache_dir("asradapt"))
    if _is_writable(preferred):
        return preferred
    owner = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    fallback = Path(tempfile.gettempdir()) / f"asradapt-cache-{owner}"
    # Compiled kernels are loaded from here, so it must not be a folder that someone else made.
    if _is_writable(fallback) and (isinstance(owner, str) or fallback.lstat().st_uid == owner):
        return fallback
    raise AsrAdaptError(f"{preferred}: cannot be written; set ASRADAPT_CACHE to a folder that can")


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def content_key(*parts: object) -> str:
    """A digest of arrays, files (by their bytes) and plain values (by their `repr`)."""
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(_bytes_of(part))
        elif isinstance(part, Path):
            with part.open("rb") as stream:
                while block := stream.read(1 << 20):
                    digest.update(block)
        else:
            digest.update(repr(part).encode())
        digest.update(b"\0")
    return digest.hexdigest()[:24]


def cached_arrays(kind: str, key: str, build: Callable[[], Arrays]) -> Arrays:
    """The entry for `key`, built by one process while any others wait. Arrays are copy-on-write."""
    path = cache_folder() / f"{kind}-{_VERSION}-{key}.safetensors"
    if (arrays := _read_entry(path)) is not None:
        with suppress(OSError):
            os.utime(path)  # marks it as used, for `_evict`
        return arrays
    work = _WORK.get(kind, f"preparing the {kind.replace('-', ' ')}")
    with waiting_for(f"{work}, which later runs take from the cache"), ExitStack() as held:
        try:
            held.enter_context(FileLock(path.with_suffix(".lock")))
        except (OSError, NotImplementedError) as error:
            # Writes are atomic, so the lock only spares others the same work.
            logger.warning("%s cannot be locked (%s); going on without the lock", path, error)
        if (arrays := _read_entry(path)) is not None:
            return arrays
        if path.exists():
            logger.warning("%s is damaged; building it again", path)
        built = {name: np.array(array, order="C") for name, array in build().items()}
        _evict(path.parent, _MOST_BYTES - sum(array.nbytes for array in built.values()))
        try:
            with atomic_path(path) as partial:
                partial.write_bytes(safetensors.numpy.save(built, {"crc": checksum(built)}))
        except AsrAdaptError as error:
            logger.warning("%s; going on without caching it", error)
        return _read_entry(path) or built


def _evict(folder: Path, room: int) -> None:
    """Remove the least recently used entries that do not fit. Whoever has one mapped keeps it."""
    entries = []
    for path in folder.iterdir():
        # `$ASRADAPT_CACHE` may name a folder that holds other files too.
        if _ENTRY_NAME.fullmatch(path.name):
            with suppress(OSError):
                entries.append((path.stat(), path))
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
        room -= status.st_size
        if room < 0:
            with suppress(OSError):
                path.unlink()


def pack_strings(strings: Iterable[str]) -> np.ndarray:
    """Strings without line breaks as one byte array, which safetensors can hold."""
    return np.frombuffer("".join(f"{string}\n" for string in strings).encode(), np.uint8).copy()


def unpack_strings(packed: np.ndarray) -> list[str]:
    return packed.tobytes().decode().split("\n")[:-1]


def _bytes_of(array: np.ndarray) -> memoryview:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data


def checksum(arrays: Mapping[str, np.ndarray], text: str = "") -> str:
    """A quick guard against damage to stored arrays and to the text that goes with them."""
    crc = zlib.crc32(text.encode())
    for name, array in sorted(arrays.items()):
        crc = zlib.crc32(f"{name}{array.dtype}{array.shape}".encode(), crc)
        crc = zlib.crc32(_bytes_of(array), crc)
    return str(crc)


def _read_entry(path: Path) -> Arrays | None:
    # The safetensors reader copies every array; mapping the file is what lets processes share it.
    try:
        raw = np.asarray(np.memmap(path, np.uint8, "c"))
        body = 8 + int(raw[:8].view("<i8")[0])
        header = json.loads(raw[8:body].tobytes())
        expected = header.pop("__metadata__")["crc"]
        arrays = {}
        for name, entry in header.items():
            first, last = entry["data_offsets"]
            values = raw[body + first : body + last].view(_DTYPES[entry["dtype"]])
            arrays[name] = values.reshape(entry["shape"])
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None
    return arrays if checksum(arrays) == expected else None
