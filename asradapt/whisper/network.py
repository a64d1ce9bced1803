"""Whisper on CTranslate2."""

import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.runtime.faults import library_faults
from asradapt.whisper.checkpoint import read_tokenizer
from asradapt.whisper.extra import require_extra
from asradapt.whisper.log_mel import log_mel
from asradapt.whisper.store import stored_model

_COMPUTE_TYPES = {"cpu": ("int8", "float32"), "cuda": ("float16", "int8_float32", "float32")}
"""In order of preference."""

_loaded: dict[tuple[str, torch.device], "WhisperNetwork"] = {}
_loading = threading.Lock()


class WhisperNetwork:
    """A Whisper model on one device. Get one from `load`; any thread may call it.

    Attributes:
        name: a Hugging Face name, or a folder.
        revision: a digest of the encoder's weights.
        commit: on Hugging Face; None for a folder.
        jobs: how many calls run at once on a CPU. More wait their turn.
        engine: the `ctranslate2.models.Whisper`.
        tokenizer: the `tokenizers.Tokenizer`.
    """

    def __init__(self, name: str, device: torch.device, jobs: int) -> None:
        require_extra()
        stored = stored_model(name)
        self.name, self.device, self.jobs = name, device, jobs
        self.revision, self.commit = stored.revision, stored.commit
        self.tokenizer = read_tokenizer(stored.folder)
        self._folder = stored.folder
        self.engine = _start_engine(stored.folder, device, jobs)

    @classmethod
    def load(
        cls, name_or_folder: str | Path, device: torch.device, jobs: int = 1
    ) -> "WhisperNetwork":
        """The process's one network of this name on `device`, with room for at least `jobs` calls.

        The first use downloads and converts it; `DownloadError` means that the network failed.
        """
        if device.type == "cuda" and device.index is None:
            device = torch.device("cuda", torch.cuda.current_device())
        jobs = jobs if device.type == "cpu" else 1
        with _loading:
            key = (str(name_or_folder), device)
            if key not in _loaded:
                _loaded[key] = cls(*key, jobs)
            network = _loaded[key]
            if network.jobs < jobs:
                network.engine, network.jobs = _start_engine(network._folder, device, jobs), jobs
            return network

    def __reduce__(self) -> tuple[Any, ...]:
        return self.load, (self.name, self.device, self.jobs)

    def running(self) -> AbstractContextManager[None]:
        """For calls of `engine`. CUDA's libraries load only then, so a missing one shows late."""
        return library_faults(f"{self.name}: CTranslate2 cannot run it on {self.device}")

    def encode(self, waveforms: Sequence[Tensor]) -> Tensor:
        """The encoder's output for 16 kHz `waveforms` (samples,) of up to 30 s each.

        It is (windows, 1500, width) on our device: float32 on a CPU, often float16 on a GPU.
        """
        spectra = log_mel([w.detach().to(self.device) for w in waveforms], self.engine.n_mels)
        with self.running():
            states = self.engine.encode(self.storage_view(spectra))
        if self.device.type == "cpu":
            return torch.from_numpy(np.array(states))
        # The copy must be done before CTranslate2, which has a stream of its own, frees `states`.
        copied = torch.as_tensor(states, device=self.device).clone()
        torch.cuda.synchronize(self.device)
        return copied

    def storage_view(self, states: Tensor) -> Any:
        """`states` from `encode` as the `ctranslate2.StorageView` that `engine`'s methods take."""
        from ctranslate2 import StorageView

        half = self.engine.compute_type.endswith("float16")
        states = states.to(self.device, torch.float16 if half else torch.float32).contiguous()
        if self.device.type == "cpu":
            return StorageView.from_array(states.numpy())
        torch.cuda.synchronize(self.device)
        with torch.cuda.device(self.device):
            return StorageView.from_array(states)


def _start_engine(folder: Path, device: torch.device, jobs: int) -> Any:
    import ctranslate2

    index = device.index or 0
    try:
        supported = ctranslate2.get_supported_compute_types(device.type, index)
        return ctranslate2.models.Whisper(
            str(folder),
            device.type,
            device_index=index,
            compute_type=next(kind for kind in _COMPUTE_TYPES[device.type] if kind in supported),
            inter_threads=jobs,
            intra_threads=1,
        )
    except (RuntimeError, ValueError) as error:
        raise AsrAdaptError(f"{folder}: CTranslate2 cannot load it on {device}: {error}") from error
