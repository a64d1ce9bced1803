"""Keeps features and lattices on disk between passes, so memory does not grow with the audio."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from uuid import uuid4

import numpy as np
import safetensors.numpy

from asradapt.errors import AsrAdaptError
from asradapt.runtime.cache import Arrays


class DiskStore:
    """A dictionary of named arrays, in a scratch folder that the caller removes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._paths: dict[Hashable, Path] = {}

    def __setitem__(self, key: Hashable, arrays: Mapping[str, np.ndarray]) -> None:
        path = self._paths.setdefault(key, self.folder / uuid4().hex)
        contiguous = {name: np.asarray(array, order="C") for name, array in arrays.items()}
        try:
            path.write_bytes(safetensors.numpy.save(contiguous))
        except OSError as error:
            raise AsrAdaptError(f"{self.folder}: cannot be written: {error.strerror}") from error

    def __getitem__(self, key: Hashable) -> Arrays:
        return safetensors.numpy.load_file(self._paths[key])

    def __contains__(self, key: Hashable) -> bool:
        return key in self._paths
