"""Neighbouring frames, stacked and projected: LDA features, and segmental ones."""

import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.features.base import FrontEnd
from asradapt.features.cepstra import with_last_repeated


def splice(features: Tensor, before: int, after: int) -> Tensor:
    """Frames t - `before` to t + `after` of `features` (batch, time, dim), side by side."""
    edges = features[:, :1].expand(-1, before, -1), features[:, -1:].expand(-1, after, -1)
    padded, dim = torch.cat([edges[0], features, edges[1]], 1), features.shape[-1]
    return padded.flatten(1).unfold(1, (before + 1 + after) * dim, dim).contiguous()


class Spliced(FrontEnd):
    """Projects a window of the static features of `inner`, which are its first ones.

    Args:
        projection: (outputs, frames in the window * static features).
        before, after: how far the window reaches from its frame.
        keep_deltas: append the other features of `inner` as they are.
    """

    projection: Tensor

    def __init__(
        self, inner: FrontEnd, projection: Tensor, before: int, after: int, keep_deltas: bool
    ) -> None:
        super().__init__(inner.sample_rate, inner.frame_shift)
        if min(before, after) < 0 or projection.shape[-1] % (before + 1 + after):
            raise AsrAdaptError(
                f"a projection of shape {tuple(projection.shape)} does not fit a window of "
                f"{before} frames before and {after} after"
            )
        self.inner = inner
        self.before = before
        self.after = after
        self.keep_deltas = keep_deltas
        self.register_buffer("projection", projection)

    def project(self, features: Tensor) -> Tensor:
        """Our features from those of `inner`, (batch, time, dim)."""
        statics = self.projection.shape[1] // (self.before + 1 + self.after)
        projected = splice(features[..., :statics], self.before, self.after) @ self.projection.T
        if not self.keep_deltas:
            return projected
        return torch.cat([projected, features[..., statics:]], dim=-1)

    def forward(self, waveforms: Tensor, num_frames: Tensor | None = None) -> Tensor:
        """`num_frames` is for padded waveforms, as in `CepstralFrontEnd.forward`."""
        if num_frames is None:
            return self.project(self.inner(waveforms))
        return self.project(with_last_repeated(self.inner(waveforms, num_frames), num_frames))
