"""Mel-frequency cepstra."""

import math

import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.features.cepstra import CepstralFrontEnd
from asradapt.features.noise import suppress_noise

_LIFTER = 22
_POWER_FLOOR = 1e-4


def _mel_filters(fft_size: int, sample_rate: int, bands: int, low: float, high: float) -> Tensor:
    """Unit-area triangles (bins, bands) whose corners lie on FFT bins, as in CMU Sphinx."""
    mels = torch.linspace(math.log1p(low / 700), math.log1p(high / 700), bands + 2)
    bin_width = sample_rate / fft_size
    corners = (700 * mels.expm1() / bin_width).round() * bin_width
    if high > sample_rate / 2 or (corners.diff() <= 0).any():
        raise AsrAdaptError(
            f"{bands} mel bands in {low}-{high} Hz do not fit {sample_rate} Hz audio"
        )
    left, centre, right = corners[:-2], corners[1:-1], corners[2:]
    hertz = torch.arange(fft_size // 2 + 1)[:, None] * bin_width
    slopes = torch.minimum((hertz - left) / (centre - left), (right - hertz) / (right - centre))
    return slopes.clamp(min=0) * 2 / (right - left)


def _dct(bands: int, cepstra: int) -> Tensor:
    """The orthonormal DCT-II, (bands, cepstra)."""
    cosines = torch.cos(
        math.pi / bands * (torch.arange(bands)[:, None] + 0.5) * torch.arange(cepstra)
    )
    cosines[:, :1] *= 1 / math.sqrt(2)
    return cosines * math.sqrt(2 / bands)


class Mfcc(CepstralFrontEnd):
    """Liftered MFCCs with c0. The defaults are those of the embedded model."""

    filters: Tensor
    dct: Tensor

    def __init__(
        self,
        sample_rate: int = 16000,
        frame_shift: float = 0.01,
        frame_length: float = 0.025625,
        num_cepstra: int = 13,
        num_bands: int = 25,
        low_frequency: float = 130.0,
        high_frequency: float = 6800.0,
        remove_noise: bool = True,
        deltas: bool = True,
        remove_mean: bool = True,
    ) -> None:
        super().__init__(sample_rate, frame_shift, frame_length, deltas, remove_mean)
        self.num_cepstra = num_cepstra
        self.num_bands = num_bands
        self.low_frequency = low_frequency
        self.high_frequency = high_frequency
        self.remove_noise = remove_noise
        self._fft_size = 1 << (len(self.window) - 1).bit_length()
        filters = _mel_filters(
            self._fft_size, sample_rate, num_bands, low_frequency, high_frequency
        )
        lifter = 1 + _LIFTER / 2 * torch.sin(torch.arange(num_cepstra) * math.pi / _LIFTER)
        dct = _dct(num_bands, num_cepstra) * lifter
        self.register_buffer("filters", filters, persistent=False)
        self.register_buffer("dct", dct, persistent=False)

    def cepstra(self, frames: Tensor) -> Tensor:
        spectrum = torch.fft.rfft(frames, self._fft_size)
        powers = (spectrum.real.square() + spectrum.imag.square()) @ self.filters
        if self.remove_noise:
            powers = suppress_noise(powers)
        return (powers + _POWER_FLOOR).log() @ self.dct
