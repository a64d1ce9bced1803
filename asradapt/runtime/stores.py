"""Where tensors wait between passes. A plain dictionary keeps them in memory or on their device."""

import threading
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


class Budget:
    """The bytes of a device that several stores may fill together."""

    def __init__(self, size: int = 2 << 30) -> None:
        self._left, self._lock = size, threading.Lock()

    def take(self, size: int) -> bool:
        """Whether there was room. A negative `size` gives room back."""
        with self._lock:
            if fits := size <= self._left:
                self._left -= size
            return fits


class DeviceStore(DiskStore):
    """Leaves on a GPU the tensors that are there, as far as `budget` allows. Call `release`."""

    def __init__(self, folder: Path, budget: Budget) -> None:
        super().__init__(folder)
        self._budget = budget
        self._kept: dict[Hashable, dict[str, Tensor]] = {}

    def __setitem__(self, key: Hashable, tensors: Mapping[str, Tensor]) -> None:
        self._budget.take(-_bytes(self._kept.pop(key, {})))
        on_gpu = tensors and all(tensor.is_cuda for tensor in tensors.values())
        if on_gpu and self._budget.take(_bytes(tensors)):
            self._kept[key] = dict(tensors)
        else:
            super().__setitem__(key, tensors)

    def __getitem__(self, key: Hashable) -> dict[str, Tensor]:
        return self._kept[key] if key in self._kept else super().__getitem__(key)

    def __contains__(self, key: Hashable) -> bool:
        return key in self._kept or super().__contains__(key)

    def release(self) -> None:
        """Forget what is on the device."""
        while self._kept:
            self._budget.take(-_bytes(self._kept.popitem()[1]))


def _bytes(tensors: Mapping[str, Tensor]) -> int:
    return sum(tensor.numel() * tensor.element_size() for tensor in tensors.values())
