"""The file layout of bundles, profiles and saved state: safetensors with a JSON header."""

import json
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from asradapt.errors import AsrAdaptError
from asradapt.runtime.cache import Arrays, checksum
from asradapt.runtime.storage import atomic_path


def write_container(
    path: Path, kind: str, version: int, header: Mapping[str, Any], arrays: Arrays
) -> None:
    header = {"format": kind, "format_version": version, **header}
    contiguous = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    description = json.dumps({**header, "checksum": checksum(contiguous, json.dumps(header))})
    with atomic_path(path) as partial:
        partial.write_bytes(safetensors.numpy.save(contiguous, {"asradapt": description}))


@contextmanager
def read_container(path: Path, kind: str, version: int) -> Iterator[tuple[dict[str, Any], Arrays]]:
    """Yield the header and the arrays. What the block cannot make sense of is a damaged file."""
    if not path.is_file():
        raise AsrAdaptError(f"{path}: there is no such {kind}")
    try:
        with safetensors.safe_open(path, "numpy") as stored:
            header = json.loads(stored.metadata()["asradapt"])
            if header["format"] != kind:
                raise AsrAdaptError(f"{path}: this is a {header['format']}, not a {kind}")
            if header["format_version"] > version:
                raise AsrAdaptError(
                    f"{path}: {kind} format {header['format_version']} is newer than this "
                    f"asradapt's {version}; upgrade asradapt"
                )
            arrays = {name: stored.get_tensor(name) for name in stored.keys()}  # noqa: SIM118
        if "checksum" in header and header.pop("checksum") != checksum(arrays, json.dumps(header)):
            raise AsrAdaptError(f"{path}: this {kind} is damaged: its checksum does not match")
        yield header, arrays
    except AsrAdaptError as error:
        if str(error).startswith(str(path)):
            raise
        raise AsrAdaptError(f"{path}: {error}") from error
    except (
        safetensors.SafetensorError,
        OSError,
        ValueError,
        TypeError,
        AttributeError,
        LookupError,
        RuntimeError,
        ArithmeticError,
        zlib.error,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise AsrAdaptError(f"{path}: damaged, or not a {kind} ({cause:.200})") from error


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


def under(prefix: str, arrays: Arrays) -> Arrays:
    """The inverse of `prefixed`."""
    start = f"{prefix}/"
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}
