"""GMM scoring for the CPU: the sums of `score_with_torch`, fused so that they stay in cache.

Vectors run along time, so any numbers of states, Gaussians and dimensions fill them, and a frame's
scores do not depend on its neighbours.
"""

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from asradapt.runtime.kernels import bare_kernel
from asradapt.runtime.simd import (
    LANES,
    TILE,
    add,
    broadcast,
    exp,
    load,
    log,
    maximum,
    multiply_add,
    store,
    subtract,
    transpose_tile,
)

LOG_DENSITY_FLOOR = -50.0
"""Below a codebook's best Gaussian. It keeps products clear of slow denormal numbers."""
UNUSED = -1e30


def applies(moments: Tensor, parameters: Tensor, weights: Tensor, codebooks: Tensor) -> bool:
    """True for float32 CPU tensors of which no gradient is wanted."""
    return len(codebooks) >= TILE and all(
        type(tensor) in (Tensor, torch.nn.Parameter)
        and tensor.device.type == "cpu"
        and tensor.dtype == torch.float32
        and not (tensor.requires_grad and torch.is_grad_enabled())
        for tensor in (moments, parameters, weights)
    )


def score(moments: Tensor, parameters: Tensor, weights: Tensor, codebooks: Tensor) -> Tensor:
    """Log-likelihoods (T, N); the shapes are those of `GaussianMixtures`."""
    frames, num_states = len(moments), len(codebooks)
    padded = torch.nn.functional.pad(moments.detach(), (0, 0, 0, 0, 0, -frames % LANES))
    blocks = _aligned(padded.numel())
    blocks[:] = padded.unflatten(0, (-1, LANES)).permute(0, 2, 3, 1).flatten().numpy()
    states = np.argsort(codebooks.numpy(), kind="stable")
    first_state = np.searchsorted(codebooks.numpy()[states], np.arange(len(parameters) + 1))
    scores = _aligned(len(padded) * num_states)
    _score_blocks(
        blocks,
        parameters.detach().contiguous().numpy(),
        weights.detach().contiguous().numpy().reshape(-1),
        states,
        first_state,
        _aligned(parameters.shape[2] * LANES),
        _aligned(num_states * LANES),
        scores,
    )
    return torch.from_numpy(scores.reshape(-1, num_states)[:frames])


def _aligned(size: int) -> ndarray:
    """Floats that start on a cache line; a vector that straddles two loads at half the speed."""
    spare = np.empty(size + 16, np.float32)
    return spare[-spare.ctypes.data % 64 // 4 :][:size]


@bare_kernel
def _densities(moments: ndarray, parameters: ndarray, densities: ndarray) -> object:
    """Fill `densities` with each Gaussian's density over the best one's, and return its log."""
    count, size = parameters.shape
    best = broadcast(np.float32(UNUSED))
    for g0 in range(0, count, 4):
        g1, g2, g3 = min(g0 + 1, count - 1), min(g0 + 2, count - 1), min(g0 + 3, count - 1)
        sum0 = sum1 = sum2 = sum3 = broadcast(np.float32(0))
        for k in range(size):
            x = load(moments, k * LANES)
            sum0 = multiply_add(broadcast(parameters[np.uintp(g0), k]), x, sum0)
            sum1 = multiply_add(broadcast(parameters[np.uintp(g1), k]), x, sum1)
            sum2 = multiply_add(broadcast(parameters[np.uintp(g2), k]), x, sum2)
            sum3 = multiply_add(broadcast(parameters[np.uintp(g3), k]), x, sum3)
        store(densities, g0 * LANES, sum0)
        store(densities, g1 * LANES, sum1)
        store(densities, g2 * LANES, sum2)
        store(densities, g3 * LANES, sum3)
        best = maximum(best, maximum(maximum(sum0, sum1), maximum(sum2, sum3)))
    floor = broadcast(np.float32(LOG_DENSITY_FLOOR))
    for g in range(count):
        store(densities, g * LANES, exp(maximum(subtract(load(densities, g * LANES), best), floor)))
    return best


@bare_kernel
def _mix(
    densities: ndarray,
    best: object,
    weights: ndarray,
    stride: int,
    states: ndarray,
    totals: ndarray,
) -> None:
    """Add one stream's log-likelihood to `totals` of `states`, whose weights are `stride` apart."""
    count = len(densities) // LANES
    whole = len(states) - len(states) % 4
    for row in range(0, whole, 4):
        w0, w1 = weights[states[row] * stride :], weights[states[row + 1] * stride :]
        w2, w3 = weights[states[row + 2] * stride :], weights[states[row + 3] * stride :]
        sum0 = sum1 = sum2 = sum3 = broadcast(np.float32(0))
        for g in range(count):
            density = load(densities, g * LANES)
            sum0 = multiply_add(broadcast(w0[g]), density, sum0)
            sum1 = multiply_add(broadcast(w1[g]), density, sum1)
            sum2 = multiply_add(broadcast(w2[g]), density, sum2)
            sum3 = multiply_add(broadcast(w3[g]), density, sum3)
        at0, at1 = states[row] * LANES, states[row + 1] * LANES
        at2, at3 = states[row + 2] * LANES, states[row + 3] * LANES
        store(totals, at0, add(load(totals, at0), add(log(sum0), best)))
        store(totals, at1, add(load(totals, at1), add(log(sum1), best)))
        store(totals, at2, add(load(totals, at2), add(log(sum2), best)))
        store(totals, at3, add(load(totals, at3), add(log(sum3), best)))
    for state in states[whole:]:
        w0, at0, sum0 = weights[state * stride :], state * LANES, broadcast(np.float32(0))
        for g in range(count):
            sum0 = multiply_add(broadcast(w0[g]), load(densities, g * LANES), sum0)
        store(totals, at0, add(load(totals, at0), add(log(sum0), best)))


@bare_kernel
def _score_blocks(
    blocks: ndarray,
    parameters: ndarray,
    weights: ndarray,
    states: ndarray,
    first_state: ndarray,
    densities: ndarray,
    totals: ndarray,
    scores: ndarray,
) -> None:
    num_codebooks, num_streams, count, size = parameters.shape
    num_states = len(states)
    for block in range(len(scores) // len(totals)):
        totals.fill(0)
        for codebook in range(num_codebooks):
            members = states[first_state[codebook] : first_state[codebook + 1]]
            for stream in range(num_streams):
                moments = blocks[(block * num_streams + stream) * size * LANES :]
                best = _densities(moments, parameters[codebook, stream], densities)
                stride = num_streams * count
                _mix(densities, best, weights[stream * count :], stride, members, totals)
        for lane in range(0, LANES, TILE):
            row = (block * LANES + lane) * num_states
            for tile in range(0, num_states, TILE):
                state = min(tile, num_states - TILE)
                transpose_tile(totals, state * LANES + lane, scores, row + state, num_states)
