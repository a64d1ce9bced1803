"""Waveforms of different lengths in one call, for the front ends that allow it."""

from collections.abc import Iterator, Sequence

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from asradapt.errors import AsrAdaptError
from asradapt.features.base import FrontEnd
from asradapt.features.cepstra import CepstralFrontEnd
from asradapt.features.lpc import LpcMelCepstra
from asradapt.features.mfcc import Mfcc
from asradapt.features.spliced import Spliced
from asradapt.runtime.halving import GPU_BATCH_FRAMES
from asradapt.runtime.timing import Seconds


def is_built_in(front_end: FrontEnd) -> bool:
    """False for a subclass too: whatever a user overrides expects no padding."""
    if "forward" in vars(front_end):
        return False
    if type(front_end) is Spliced:
        return is_built_in(front_end.inner)
    return type(front_end) in (Mfcc, LpcMelCepstra)


def padded_features(
    front_end: FrontEnd, waveforms: Sequence[Tensor], device: torch.device
) -> list[Tensor]:
    """(frames, dim) for each of `waveforms` (samples,), by a front end that `is_built_in`.

    The waveforms go from the host to `device` in one copy, and the features stay there.
    """
    innermost = front_end
    while isinstance(innermost, Spliced):
        innermost = innermost.inner
    assert isinstance(innermost, CepstralFrontEnd)
    counts = [innermost.num_frames(len(waveform)) for waveform in waveforms]
    padded = pad_sequence(list(waveforms), batch_first=True).to(device)
    features = front_end(padded, torch.tensor(counts, device=device))
    # Copies, so that those who keep the features do not keep their padding.
    return [own[:count].clone() for own, count in zip(features, counts, strict=True)]


def features_of(front_end: FrontEnd, samples: Tensor, device: torch.device) -> Tensor:
    """(frames, dim) for one segment's `samples`, at the front end's rate."""
    return batch_features(front_end, [samples], device)[0]


def batch_features(
    front_end: FrontEnd, waveforms: Sequence[Tensor], device: torch.device
) -> list[Tensor]:
    """(frames, dim) for each of the `waveforms` (samples,) of one of `feature_batches`."""
    if not waveforms:
        return []
    if len(waveforms) > 1 and is_built_in(front_end):
        return padded_features(front_end, waveforms, device)
    features = front_end.group_features([samples.to(device) for samples in waveforms])
    # The built-in front ends are spared this wait for the device.
    if not is_built_in(front_end) and not all(own.isfinite().all() for own in features):
        raise AsrAdaptError(f"{type(front_end).__name__} returned NaN or infinity")
    return features


def feature_batches(
    front_end: FrontEnd, durations: Sequence[Seconds], device: torch.device
) -> Iterator[list[int]]:
    """Places of a recording's segments: in the front end's own groups, or on a GPU by length."""
    if device.type == "cpu" or not is_built_in(front_end):
        yield from front_end.segment_groups(durations)
        return
    left = sorted(range(len(durations)), key=lambda at: -durations[at])
    while left:
        longest = 1 + int(durations[left[0]] / front_end.frame_shift)
        size = max(1, GPU_BATCH_FRAMES // longest)
        yield left[:size]
        left = left[size:]
