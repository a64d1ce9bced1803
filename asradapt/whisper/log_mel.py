"""The spectrogram that Whisper was trained on."""

from collections.abc import Sequence
from functools import cache

import torch
import torchaudio.functional
from torch import Tensor
from torch.nn import functional

from asradapt.errors import AsrAdaptError
from asradapt.whisper.windows import SAMPLE_RATE, WINDOW_SAMPLES

_FFT_SIZE = 400
_HOP = 160
_DECADES_KEPT = 8.0


@cache
def _filters(bands: int) -> Tensor:
    return torchaudio.functional.melscale_fbanks(
        _FFT_SIZE // 2 + 1, 0.0, SAMPLE_RATE / 2, bands, SAMPLE_RATE, "slaney", "slaney"
    ).T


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
