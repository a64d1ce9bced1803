"""The spectrogram that Whisper was trained on."""

import math
from collections.abc import Sequence
from functools import cache

import torch
from torch import Tensor
from torch.nn import functional

from asradapt.errors import AsrAdaptError
from asradapt.whisper.windows import SAMPLE_RATE, WINDOW_SAMPLES

_FFT_SIZE = 400
_HOP = 160
_DECADES_KEPT = 8.0


@cache
def _filters(bands: int) -> Tensor:
    """Unit-area triangles (bands, bins) on Slaney's scale: linear up to 15 mels, which is 1 kHz."""
    log_step, highest = math.log(6.4) / 27, SAMPLE_RATE / 2
    mels = torch.linspace(0, 15 + math.log(highest / 1000) / log_step, bands + 2).double()
    corners = torch.where(mels < 15, mels * 1000 / 15, 1000 * (log_step * (mels - 15)).exp())
    left, centre, right = corners[:-2, None], corners[1:-1, None], corners[2:, None]
    hertz = torch.linspace(0, highest, _FFT_SIZE // 2 + 1)
    slopes = torch.minimum((hertz - left) / (centre - left), (right - hertz) / (right - centre))
    return (slopes.clamp(min=0) * 2 / (right - left)).float()


def log_mel(waveforms: Sequence[Tensor], bands: int) -> Tensor:
    """(windows, bands, 3000) of 16 kHz `waveforms` (samples,), each filled to 30 s with silence."""
    if (longest := max(map(len, waveforms))) > WINDOW_SAMPLES:
        raise AsrAdaptError(f"a window lasts at most 30 s, not {longest / SAMPLE_RATE:.2f} s")
    padded = torch.stack(
        [functional.pad(w.float(), (0, WINDOW_SAMPLES - len(w))) for w in waveforms]
    )
    window = torch.hann_window(_FFT_SIZE, device=padded.device)
    spectra = torch.stft(padded, _FFT_SIZE, _HOP, window=window, return_complex=True)[..., :-1]
    powers = _filters(bands).to(padded.device) @ (spectra.real.square() + spectra.imag.square())
    logs = powers.clamp(min=1e-10).log10()
    return logs.maximum(logs.amax((1, 2), keepdim=True) - _DECADES_KEPT) / 4 + 1
