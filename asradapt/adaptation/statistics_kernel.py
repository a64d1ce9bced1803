"""The sums of `accumulate` for a CPU without gradients.

They pad nothing and keep a codebook in the cache. In a small codebook, a frame touches only the
Gaussians that have a share in it. A large one takes matrix products with blocks of frames.
"""

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.runtime.kernels import summing_kernel

_NEGLIGIBLE = -16.0
"""The log of a Gaussian's share of a frame, against the largest share. Float32 cannot see less."""
_LARGE_CODEBOOK = 32
_FLOAT32_TERMS = 32
"""So many frames are summed in float32 before their sum joins the total."""


def applies(model: GaussianMixtures, *inputs: Tensor) -> bool:
    """True for a float32 model on the CPU, if no gradient is wanted of it or of `inputs`."""
    own = [model.means, model.covariances, model.weights]
    own += [] if model.transform is None else [model.transform]
    return model.means.dtype == torch.float32 and all(
        type(tensor) in (Tensor, torch.nn.Parameter)
        and tensor.device.type == "cpu"
        and not (tensor.requires_grad and torch.is_grad_enabled())
        for tensor in (*own, *inputs)
    )


def sum_frames(
    model: GaussianMixtures,
    moments: Tensor,
    frames: Tensor,
    states: Tensor,
    weights: Tensor,
    by_gaussian: Tensor | None = None,
    by_state: Tensor | None = None,
    by_frame: Tensor | None = None,
) -> Tensor:
    """The log-likelihood (entries,) of each of `frames` in its one of `states`, less log |det A|.

    Args:
        moments: (T, S, K), of the transformed features.
        weights: (entries,), how much each counts in the sums.
        by_gaussian, by_state: float64 totals to add to, shaped as in `Statistics`.
        by_frame: (T, S, 2 D) float32, to which gamma [1, mean] / variance is added.
    """
    frames, states = frames.long(), states.long()
    if len(frames) and not 0 <= int(frames.min()) <= int(frames.max()) < len(moments):
        raise IndexError(f"the labels name frames outside the {len(moments)} that there are")
    if len(frames) and int(states.min()) < 0:
        raise IndexError("the labels name a negative state")
    codebooks, terms = model.codebooks[states].numpy(), torch.empty(0, 0, 0, 0)
    if by_frame is not None:
        terms = torch.cat([1 / model.variances, model.means / model.variances], -1)
    scores = np.zeros(len(frames))
    is_large = model.weights.shape[-1] >= _LARGE_CODEBOOK
    (_sum_in_blocks if is_large else _sum_one_by_one)(
        *map(_array, (moments, model.natural_parameters(), model.weights, terms)),
        *map(_array, (frames, states, weights.double())),
        codebooks,
        np.argsort(codebooks, kind="stable"),
        np.empty((0, 0, 0, 0)) if by_gaussian is None else by_gaussian.numpy(),
        np.empty((0, 0, 0)) if by_state is None else by_state.numpy(),
        np.empty((0, 0, 0), np.float32) if by_frame is None else by_frame.numpy(),
        scores,
    )
    return torch.from_numpy(scores)


def _array(tensor: Tensor) -> ndarray:
    return tensor.detach().contiguous().numpy()


@summing_kernel
def _to_shares(logs: ndarray, mixture: ndarray, weight: float) -> float:
    """Turn log-densities into gamma, which sums to `weight`, and return the log-likelihood."""
    leader, best = 0, np.float32(-1e38)
    for g in range(len(logs)):
        if logs[g] > best and mixture[g] > 0:
            leader, best = g, logs[g]
    # Weights are at most 1, so nothing below this can matter beside the leader.
    least, total = np.float32(_NEGLIGIBLE) + np.log(mixture[leader]), np.float32(0)
    for g in range(len(logs)):
        behind = logs[g] - best
        logs[g] = mixture[g] * np.exp(behind) if least <= behind <= 0 else 0
        total += logs[g]
    scale = np.float32(weight / total)
    for g in range(len(logs)):
        logs[g] *= scale
    return np.log(total) + np.float64(best)


@summing_kernel
def _sum_one_by_one(
    moments: ndarray,
    parameters: ndarray,
    mixture_weights: ndarray,
    terms: ndarray,
    frames: ndarray,
    states: ndarray,
    weights: ndarray,
    codebooks: ndarray,
    order: ndarray,
    by_gaussian: ndarray,
    by_state: ndarray,
    by_frame: ndarray,
    scores: ndarray,
) -> None:
    _, num_streams, count, size = parameters.shape
    gamma = np.empty(count, np.float32)
    for entry in order:
        frame, state, codebook = frames[entry], states[entry], codebooks[entry]
        for stream in range(num_streams):
            x = moments[frame, stream]
            for g in range(count):
                row, log = parameters[codebook, stream, g], np.float32(0)
                for k in range(size):
                    log += x[k] * row[k]
                gamma[g] = log
            scores[entry] += _to_shares(gamma, mixture_weights[state, stream], weights[entry])
            for g in range(count if len(by_gaussian) else 0):
                if gamma[g] == 0:
                    continue
                sums, share = by_gaussian[codebook, stream, g], np.float64(gamma[g])
                for k in range(size):
                    sums[k] += share * x[k]
                if len(by_state):
                    by_state[state, stream, g] += share
                if len(by_frame):
                    target, source = by_frame[frame, stream], terms[codebook, stream, g]
                    for k in range(len(target)):
                        target[k] += np.float32(share) * source[k]


@summing_kernel
def _sum_in_blocks(
    moments: ndarray,
    parameters: ndarray,
    mixture_weights: ndarray,
    terms: ndarray,
    frames: ndarray,
    states: ndarray,
    weights: ndarray,
    codebooks: ndarray,
    order: ndarray,
    by_gaussian: ndarray,
    by_state: ndarray,
    by_frame: ndarray,
    scores: ndarray,
) -> None:
    _, num_streams, count, size = parameters.shape
    first = 0
    while first < len(order):
        codebook, last = codebooks[order[first]], first + 1
        while last < len(order) and codebooks[order[last]] == codebook:
            last += 1
        for stream in range(num_streams):
            for start in range(first, last, _FLOAT32_TERMS):
                block = order[start : min(last, start + _FLOAT32_TERMS)]
                x = np.empty((len(block), size), np.float32)
                for at, entry in enumerate(block):
                    x[at] = moments[frames[entry], stream]
                gamma = x @ parameters[codebook, stream].T
                for at, entry in enumerate(block):
                    mixture = mixture_weights[states[entry], stream]
                    scores[entry] += _to_shares(gamma[at], mixture, weights[entry])
                    for g in range(count if len(by_state) else 0):
                        by_state[states[entry], stream, g] += gamma[at, g]
                if len(by_gaussian):
                    by_gaussian[codebook, stream] += gamma.T @ x
                if len(by_frame):
                    for entry, row in zip(block, gamma @ terms[codebook, stream]):
                        by_frame[frames[entry], stream] += row
        first = last
