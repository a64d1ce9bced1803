"""Whisper's encoder, with a small trained head, as a front end."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from asradapt.errors import AsrAdaptError
from asradapt.features.base import FrontEnd
from asradapt.runtime.timing import Seconds
from asradapt.runtime.workers import available_cores
from asradapt.whisper.extra import require_extra
from asradapt.whisper.network import WhisperNetwork
from asradapt.whisper.store import stored_model
from asradapt.whisper.windows import FRAME_SHIFT, SAMPLE_RATE, pack_windows

_WINDOWS_ON_GPU = 8


class Head(nn.Module):
    """Residual convolutions over time: (batch, time, `width`) to (batch, time, `dim`)."""

    def __init__(self, width: int, hidden: int, layers: int, dim: int) -> None:
        super().__init__()
        self.first = nn.Sequential(
            nn.BatchNorm1d(width, affine=False),
            nn.Conv1d(width, hidden, 1, bias=False),
            *_activation(hidden),
        )
        self.blocks = nn.ModuleList(
            nn.Sequential(
                nn.Conv1d(hidden, hidden, 3, 1, 2**at, 2**at, bias=False), *_activation(hidden)
            )
            for at in range(layers)
        )
        self.last = nn.Conv1d(hidden, dim, 1)

    def forward(self, states: Tensor) -> Tensor:
        hidden = self.first(states.transpose(1, 2).contiguous())
        for block in self.blocks:
            hidden = hidden + block(hidden)
        return self.last(hidden).transpose(1, 2)


def _activation(channels: int) -> list[nn.Module]:
    return [nn.BatchNorm1d(channels), nn.ReLU()]


class WhisperFeatures(FrontEnd):
    """A frame of `dim` features every 20 ms. The head can take gradients; the encoder cannot.

    Consecutive segments share the encoder's 30 s windows, which cost the same however full.

    Args:
        encoder: a Whisper model's name on Hugging Face, or its folder.
        revision: that of the encoder which the head was trained on. Another is refused.
        width: of the encoder's output.
        hidden, layers: the size of the head.
    """

    def __init__(
        self, encoder: str, revision: str, width: int, hidden: int, layers: int, dim: int
    ) -> None:
        super().__init__(SAMPLE_RATE, FRAME_SHIFT)
        self.encoder, self.revision = encoder, revision
        self.width, self.hidden, self.layers, self.dim = width, hidden, layers, dim
        self.head = Head(width, hidden, layers, dim)
        self.requires_grad_(False).eval()

    @classmethod
    def from_bundle(cls, settings: Mapping[str, Any], tensors: Mapping[str, Tensor]) -> "FrontEnd":
        if not all(tensor.isfinite().all() for tensor in tensors.values()):
            raise AsrAdaptError("its head holds NaN or infinity")
        with torch.random.fork_rng([]):  # loading must not disturb the caller's seed
            front_end = cls(**settings)
        front_end.load_state_dict(dict(tensors))
        return front_end

    def feature_size(self) -> int:
        return self.dim

    def fetch(self) -> None:
        require_extra()
        self._check_revision(stored_model(self.encoder).revision)

    def from_states(self, states: Tensor) -> Tensor:
        """Features (frames, dim) of one segment from the encoder's `states` (frames, width)."""
        return self.head(states[None].to(self.head.last.weight))[0].contiguous()

    def forward(self, waveforms: Tensor) -> Tensor:
        return torch.stack([self._packed_features([samples])[0] for samples in waveforms])

    def segment_groups(self, durations: Sequence[Seconds]) -> Iterator[list[int]]:
        """The segments of one window, or of several on a GPU. A cut segment is in one group."""
        size = _WINDOWS_ON_GPU if self.head.last.weight.is_cuda else 1
        group: list[int] = []
        windows = 0
        for window in pack_windows(durations):
            if windows >= size and window.pieces[0].start == 0:
                yield group
                group, windows = [], 0
            group += [piece.segment for piece in window.pieces if piece.start == 0]
            windows += 1
        if group:
            yield group

    def group_features(self, waveforms: Sequence[Tensor]) -> list[Tensor]:
        if type(self).forward is not WhisperFeatures.forward:
            return super().group_features(waveforms)
        return self._packed_features(waveforms)

    def _packed_features(self, waveforms: Sequence[Tensor]) -> list[Tensor]:
        network = WhisperNetwork.load(self.encoder, self.head.last.weight.device, available_cores())
        self._check_revision(network.revision)
        windows = pack_windows([len(samples) / SAMPLE_RATE for samples in waveforms])
        size = _WINDOWS_ON_GPU if network.device.type == "cuda" else 1
        pieces: list[list[Tensor]] = [[] for _ in waveforms]
        for batch in (windows[at : at + size] for at in range(0, len(windows), size)):
            encoded = network.encode([window.samples(waveforms) for window in batch])
            for window, states in zip(batch, encoded, strict=True):
                for piece in window.pieces:
                    pieces[piece.segment].append(states[piece.span])
        return [self.from_states(torch.cat(own)) for own in pieces]

    def _check_revision(self, found: str) -> None:
        if found != self.revision:
            raise AsrAdaptError(
                f"the model was trained on revision {self.revision} of the encoder {self.encoder}, "
                f"but this is revision {found}; get that one back, or train the model again"
            )
