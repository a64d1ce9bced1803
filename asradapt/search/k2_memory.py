"""Sizes the batches of k2's search, which hangs if an allocation fails."""

import os
from collections.abc import Iterator, Sequence

import numpy as np
import torch

from asradapt.graph.search_graph import SearchGraph
from asradapt.search.engine import Beams

_SHARE_OF_FREE = 0.8
_SCORE_COPIES = 2
_BYTES_AN_EXPANDED_ARC = 48
_BYTES_A_KEPT_STATE = 160
_FRAMES_UNPRUNED = 60
"""k2 prunes backwards every 30 frames, on a thread that may be one such stretch behind."""
_LATTICE_BYTES_A_FRAME = 20_000
_OVERSHOOT = 2
"""k2 steers its beam towards `max_active` over several frames, so it passes that number."""


def free_bytes(device: torch.device) -> int:
    """What k2 can get there now, with the blocks that torch's allocator holds and does not use."""
    if device.type == "cuda":
        spare = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + spare
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    limit = os.environ.get("K2_MAX_CPU_MEM_ALLOCATE", "")
    return min(memory, int(limit)) if limit.isdecimal() else memory


def widest_expansions(graph: SearchGraph) -> np.ndarray:
    """Item n is the most arcs that n + 1 states can have together. k2 expands all of them."""
    return np.sort(np.diff(graph.first_arc))[::-1].cumsum(dtype=np.int32)


def search_bytes(expansions: np.ndarray, frames: int, num_states: int, beams: Beams) -> int:
    """A generous estimate for one segment, from its graph's `widest_expansions`."""
    active = min(_OVERSHOOT * beams.max_active, len(expansions))
    return (
        frames * (4 * _SCORE_COPIES * (num_states + 1) + _LATTICE_BYTES_A_FRAME)
        + int(expansions[active - 1]) * _BYTES_AN_EXPANDED_ARC
        + min(frames, _FRAMES_UNPRUNED) * active * _BYTES_A_KEPT_STATE
    )


def fitting_slices(needs: Sequence[int], free: int) -> Iterator[slice]:
    """Consecutive segments whose `needs` fit into `free` bytes; one that needs more goes alone."""
    first, total = 0, 0
    for at, need in enumerate(needs):
        if at > first and total + need > _SHARE_OF_FREE * free:
            yield slice(first, at)
            first, total = at, 0
        total += need
    yield slice(first, len(needs))
