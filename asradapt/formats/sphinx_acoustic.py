"""Reads the phonetically tied acoustic model that the pocketsphinx wheel carries."""

import math
from pathlib import Path

import numpy as np
import torch

from asradapt.acoustic.gmm import TiedMixtureGmm
from asradapt.acoustic.hmm import Hmm, WordPosition

_LOG_WEIGHT_STEP = -1024 * math.log(1.0001)
_COLLAPSED_VARIANCE = 1e-2
"""A share of the median. Such Gaussians fitted identical frames, and win on digital silence."""


def read_sphinx_acoustics(folder: Path) -> tuple[TiedMixtureGmm, Hmm]:
    hmm = _read_hmm(folder)
    means, variances = (_read_gaussians(folder / name) for name in ("means", "variances"))
    codebooks = hmm.state_phones()
    typical = variances.transpose(0, 1).flatten(1, 2).median(1).values[:, None]
    collapsed = (variances < _COLLAPSED_VARIANCE * typical).any(-1)
    variances = torch.where(collapsed[..., None], typical, variances)
    weights = _read_weights(folder / "sendump", means.shape[1]) * ~collapsed[codebooks]
    weights /= weights.sum(-1, keepdim=True)
    fillers = torch.tensor([phone in hmm.fillers for phone in hmm.phones])
    return TiedMixtureGmm(means, variances, weights, codebooks, fillers), hmm


def _s3_body(path: Path) -> bytes:
    """What follows the text header and the byte-order mark."""
    return path.read_bytes().split(b"endhdr\n", 1)[1][4:]


def _read_gaussians(path: Path) -> torch.Tensor:
    body = _s3_body(path)
    shape = np.frombuffer(body, "<i4", 4)  # codebooks, streams, Gaussians, the first stream's size
    values = np.frombuffer(body, "<f4", shape.prod(), 4 * (4 + shape[1]))
    return torch.tensor(values.reshape(shape))


def _read_weights(path: Path, num_streams: int) -> torch.Tensor:
    data, position = path.read_bytes(), 0
    while length := int.from_bytes(data[position : position + 4], "little"):
        position += 4 + length
    num_gaussians, num_states = np.frombuffer(data, "<i4", 2, position + 4)
    steps = np.frombuffer(data, np.uint8, offset=position + 12)
    steps = steps.reshape(num_streams, num_gaussians, num_states).transpose(2, 0, 1)
    return (torch.tensor(steps.copy()) * _LOG_WEIGHT_STEP).exp()


def _read_exit_probs(path: Path) -> np.ndarray:
    """(phones, places), from transition counts."""
    body = _s3_body(path)
    shape = np.frombuffer(body, "<i4", 3)
    counts = np.frombuffer(body, "<f4", shape.prod(), 16).reshape(shape)
    return 1 - counts.diagonal(0, 1, 2) / counts.sum(-1)


def _read_hmm(folder: Path) -> Hmm:
    data = (folder / "mdef").read_bytes()
    position = 12 + int.from_bytes(data[8:12], "little")
    sizes = np.frombuffer(data, "<i4", 10, position).tolist()
    num_phones, num_triphones, length, _, num_states, _, num_sequences = sizes[:7]
    num_nodes, silence = sizes[8:]
    names = data[position + 40 :].split(b"\0", num_phones)[:num_phones]
    position += 40 + sum(len(name) + 1 for name in names)
    position += -position % 4 + 8 * num_nodes
    layout = np.dtype([("sequence", "<i4"), ("transitions", "<i4"), ("context", "u1", 4)])
    triphones = np.frombuffer(data, layout, num_triphones, position)
    position += triphones.nbytes + 4
    sequences = np.frombuffer(data, "<i2", num_sequences * length, position).reshape(-1, length)

    exit_probs = np.empty((num_states, 1), np.float32)
    by_phone = _read_exit_probs(folder / "transition_matrices")
    exit_probs[sequences[triphones["sequence"]], 0] = by_phone[triphones["transitions"]]
    phones = [name.decode() for name in names]
    is_filler = triphones["context"][:num_phones, 0] == 1
    noises = [phones[phone] for phone in np.flatnonzero(is_filler) if phone != silence]
    return Hmm(
        phones,
        [phones[silence], *noises],
        torch.tensor(np.where(is_filler, silence, np.arange(num_phones))),
        torch.tensor(_tying(triphones, num_phones)),
        torch.tensor(sequences.copy()),
        torch.tensor(exit_probs),
    )


def _tying(triphones: np.ndarray, num_phones: int) -> np.ndarray:
    """An unlisted triphone takes the same one at another word position, or else the plain phone."""
    listed = np.full((len(WordPosition), num_phones, num_phones, num_phones), -1, np.int32)
    listed[tuple(triphones["context"][num_phones:].T)] = triphones["sequence"][num_phones:]
    tying = listed
    for fallback in (*listed, triphones["sequence"][:num_phones, None, None]):
        tying = np.where(tying < 0, fallback, tying)
    return tying
