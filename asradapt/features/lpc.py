"""Mel-cepstra of a linear predictor's spectrum."""

import math

import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.features.cepstra import CepstralFrontEnd

_SPECTRUM_POINTS = 128
_WHITE_NOISE = 1e-7
"""Added to the autocorrelation at lag 0, as a share of it, so that a pure tone can be solved."""


class LpcMelCepstra(CepstralFrontEnd):
    """c0, c1, ... of the all-pole spectrum, on a frequency axis warped by an all-pass filter.

    The defaults are those of Tsurumi and Nakagawa, "An Unsupervised Speaker Adaptation Method for
    Continuous Parameter HMM by Maximum a Posteriori Probability Estimation", with c0 for power.

    Args:
        order: of the predictor, found by the autocorrelation method.
        warping: the all-pass coefficient. 0.31, 0.37 and 0.42 are near the mel scale at 8, 12 and
            16 kHz; 0 gives plain LPC cepstra.
    """

    fourier: Tensor
    cosines: Tensor

    def __init__(
        self,
        sample_rate: int = 12000,
        frame_shift: float = 0.008,
        frame_length: float = 0.021333,
        order: int = 14,
        num_cepstra: int = 11,
        warping: float = 0.37,
        deltas: bool = True,
    ) -> None:
        super().__init__(sample_rate, frame_shift, frame_length, deltas)
        if not (0 < order < len(self.window) and num_cepstra > 0 and abs(warping) < 1):
            raise AsrAdaptError(
                f"LPC needs an order from 1 to {len(self.window) - 1}, some cepstra, and a warping "
                f"between -1 and 1, not {order}, {num_cepstra} and {warping}"
            )
        self.order = order
        self.num_cepstra = num_cepstra
        self.warping = warping
        warped = (torch.arange(_SPECTRUM_POINTS) + 0.5) * math.pi / _SPECTRUM_POINTS
        linear = warped - 2 * torch.atan(warping * warped.sin() / (1 + warping * warped.cos()))
        phases = torch.outer(torch.arange(order + 1), linear)
        cosines = torch.outer(warped, torch.arange(num_cepstra)).cos() / _SPECTRUM_POINTS
        fourier = torch.cat([phases.cos(), phases.sin()], dim=1)
        self.register_buffer("fourier", fourier, persistent=False)
        self.register_buffer("cosines", cosines, persistent=False)

    def cepstra(self, frames: Tensor) -> Tensor:
        size = 1 << (frames.shape[-1] + self.order - 1).bit_length()
        spectrum = torch.fft.rfft(frames.double(), size)
        lags = torch.fft.irfft(spectrum.real.square() + spectrum.imag.square(), size)
        polynomial, error = _levinson(lags[..., : self.order + 1])
        real, imaginary = (polynomial.to(frames.dtype) @ self.fourier).chunk(2, dim=-1)
        powers = error.to(frames.dtype) / (real.square() + imaginary.square())
        return powers.log() @ self.cosines


def _levinson(lags: Tensor) -> tuple[Tensor, Tensor]:
    """The inverse filter (..., order + 1) and its residual energy (..., 1), by Durbin's method."""
    error = lags[..., :1] * (1 + _WHITE_NOISE) + _WHITE_NOISE
    polynomial = torch.ones_like(error)
    for order in range(1, lags.shape[-1]):
        reflection = -(polynomial.flip(-1) * lags[..., 1 : order + 1]).sum(-1, keepdim=True) / error
        polynomial = torch.nn.functional.pad(polynomial, (0, 1))
        polynomial = polynomial + reflection * polynomial.flip(-1)
        error = error * (1 - reflection.square())
    return polynomial, error
