"""Where tensors wait between passes. A plain dictionary keeps them in memory or on their device."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any, Protocol
from uuid import uuid4

import numpy as np
import safetensors.numpy
import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError


class Store(Protocol):
    """Groups of named tensors, by key. They may come back on another device."""

    def __setitem__(self, key: Any, tensors: Mapping[str, Tensor], /) -> None: ...

    def __getitem__(self, key: Any, /) -> Mapping[str, Tensor]: ...

    def __contains__(self, key: Any, /) -> bool: ...


class DiskStore:
    """A `Store` in a scratch folder that the caller removes. It keeps no gradients.

    With it, memory does not grow with the audio.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._paths: dict[Hashable, Path] = {}

    def __setitem__(self, key: Hashable, tensors: Mapping[str, Tensor]) -> None:
        path = self._paths.setdefault(key, self.folder / uuid4().hex)
        arrays = {
            name: np.asarray(tensor.detach().cpu().numpy(), order="C")
            for name, tensor in tensors.items()
        }
        try:
            path.write_bytes(safetensors.numpy.save(arrays))
        except OSError as error:
            raise AsrAdaptError(f"{self.folder}: cannot be written: {error.strerror}") from error

    def __getitem__(self, key: Hashable) -> dict[str, Tensor]:
        arrays = safetensors.numpy.load_file(self._paths[key])
        return {name: torch.from_numpy(array) for name, array in arrays.items()}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._paths
