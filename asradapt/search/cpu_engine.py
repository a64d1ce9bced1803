"""The built-in engine: token passing in Numba."""

# Numba unifies the widths of a variable's numbers, which mypy takes for different types.
# mypy: disable-error-code="assignment"

import threading
from collections.abc import Sequence

import numpy as np
from numpy import ndarray
from torch import Tensor

from asradapt.graph.search_graph import SearchGraph
from asradapt.lattice.trellis import FINAL_ARC, Trellis
from asradapt.runtime.kernels import kernel
from asradapt.search.engine import Beams, Engine

_FIRST_ROOM = 1 << 21
_BINS = 128
_BEAM_MARGIN = np.float32(0.5)
# The columns of a link. The score is stored as its bits; tokens are numbered within their frame.
_SOURCE, _TARGET, _ARC, _SCORE = range(4)
_DONE, _NO_PATH, _NO_ROOM = range(3)


class CpuEngine(Engine):
    name = "cpu"

    def __init__(self) -> None:
        self._scratch = threading.local()

    def search(
        self,
        graphs: Sequence[SearchGraph],
        log_likelihoods: Sequence[Tensor],
        acoustic_scale: float,
        beams: Beams,
    ) -> list[Trellis | None]:
        return [
            self._search(
                graph, scores.detach().cpu().float().contiguous().numpy(), acoustic_scale, beams
            )
            for graph, scores in zip(graphs, log_likelihoods, strict=True)
        ]

    def _buffer(self, name: str, size: int, dtype: type) -> ndarray:
        """Memory that this thread keeps, since fresh pages cost as much as searching them."""
        buffer = getattr(self._scratch, name, None)
        if buffer is None or len(buffer) < size:
            buffer = np.zeros(size, dtype)
            setattr(self._scratch, name, buffer)
        return buffer

    def _search(
        self, graph: SearchGraph, scores: ndarray, acoustic_scale: float, beams: Beams
    ) -> Trellis | None:
        first_link = np.zeros(len(scores) + 2, np.int64)
        room = _FIRST_ROOM
        while True:
            links = self._buffer("links", 4 * room, np.int32).reshape(-1, 4)
            room = len(links)
            status = _search(
                graph.first_arc,
                graph.arcs,
                graph.final_scores,
                scores,
                scores.max(1, initial=-np.inf),
                np.float32(acoustic_scale),
                np.float32(beams.beam),
                int(beams.max_active),
                int(beams.min_active),
                np.float32(beams.lattice_beam),
                self._buffer("slots", len(graph.final_scores), np.uint32),
                self._buffer("states", 3 * room, np.uint32).reshape(3, -1),
                self._buffer("scores", 4 * room, np.float32).reshape(4, -1),
                links,
                first_link,
            )
            if status != _NO_ROOM:
                break
            room *= 4
        if status == _NO_PATH:
            return None
        links = links[: first_link[-1]]
        frames = np.repeat(np.arange(len(scores) + 1, dtype=np.int32), np.diff(first_link))
        nodes = _number_nodes(links, first_link, self._buffer("states", 0, np.uint32))
        return Trellis(nodes[0], nodes[1], frames, links[:, _ARC].copy())


@kernel
def _search(
    first_arc: ndarray,
    arcs: ndarray,
    final_scores: ndarray,
    log_likelihoods: ndarray,
    frame_bests: ndarray,
    scale: np.float32,
    beam: np.float32,
    max_active: int,
    min_active: int,
    lattice_beam: np.float32,
    slots: ndarray,
    integers: ndarray,
    floats: ndarray,
    links: ndarray,
    first_link: ndarray,
) -> int:
    """Indices are unsigned, which spares Numba's checks for negative ones, and the inner loops
    store first and count afterwards, which spares mispredicted branches."""
    arc_scores, link_scores = arcs.view(np.float32), links.view(np.float32)
    token_states, active_states, active_tokens = integers[0], integers[1], integers[2]
    token_scores, active_scores = floats[0], floats[1]
    acoustic = np.empty(log_likelihoods.shape[1], np.float32)
    histogram = np.empty(_BINS + 1, np.int64)
    one, lowest = np.uint64(1), np.float32(-1e30)
    active_states[0], active_tokens[0], active_scores[0] = 0, 0, 0
    num_active, leader, width, pruned_to = 1, 0, np.float32(1e4), 0
    num_links, widest = np.uint64(0), 1

    for frame in range(len(log_likelihoods)):
        for column in range(len(acoustic)):
            acoustic[column] = scale * (log_likelihoods[frame, column] - frame_bests[frame])
        # The best token's arcs give a cut-off before the others are expanded.
        best = lowest
        for arc in range(first_arc[active_states[leader]], first_arc[active_states[leader] + 1]):
            best = max(best, active_scores[leader] + arc_scores[arc, 2] + acoustic[arcs[arc, 1]])
        cutoff = best - width

        start = num_links
        for active in range(num_active):
            state, score, token = (
                active_states[active],
                active_scores[active],
                active_tokens[active],
            )
            first, last = np.uint64(first_arc[state]), np.uint64(first_arc[state + one])
            if num_links + last - first >= np.uint64(len(links)):
                return _NO_ROOM
            arc = first
            while arc < last:
                before = score + arc_scores[arc, 2]
                if before < cutoff and arc > first + one:
                    break
                after = before + acoustic[np.uint32(arcs[arc, 1])]
                links[num_links, _SOURCE], links[num_links, _TARGET] = token, arcs[arc, 0]
                links[num_links, _ARC], link_scores[num_links, _SCORE] = arc, after
                num_links += np.uint64(after > cutoff)
                best = max(best, after)
                arc += one

        # A slot is valid if its token names the state back, so `slots` is never cleared.
        num_tokens = np.uint64(0)
        for link in range(start, num_links):
            state = np.uint32(links[link, _TARGET])
            slot = min(np.uint64(slots[state]), num_tokens)
            token_states[num_tokens], token_scores[num_tokens] = state, lowest
            slot = slot if token_states[slot] == state else num_tokens
            num_tokens += np.uint64(slot == num_tokens)
            token_scores[slot] = max(token_scores[slot], link_scores[link, _SCORE])
            slots[state] = links[link, _TARGET] = slot
        if num_tokens == 0:
            return _NO_PATH
        for link in range(start, num_links):
            link_scores[link, _SCORE] -= token_scores[np.uint32(links[link, _TARGET])]
        first_link[frame + 1] = num_links
        widest = max(widest, np.int64(num_tokens))

        width = beam
        if num_tokens <= min_active:
            width = 4 * beam
        elif num_tokens > max_active or best - cutoff > 2 * beam:
            width = _histogram_width(
                token_scores[:num_tokens], best, beam, max_active, min_active, histogram
            )
        kept = np.uint64(0)
        for token in range(num_tokens):
            score = token_scores[token] - best
            active_states[kept], active_tokens[kept], active_scores[kept] = (
                token_states[token],
                token,
                score,
            )
            if score == 0:
                leader = np.int64(kept)
            kept += np.uint64(score >= -width)
        num_active = np.int64(kept)
        width += _BEAM_MARGIN

        if num_links > (len(links) + first_link[pruned_to]) // 2:
            floats[2, :widest] = lowest
            for active in range(num_active):
                floats[2, active_tokens[active]] = 0
            num_links = _prune(
                links, first_link, frame + 1, floats[2], floats[3], widest, lattice_beam
            )
            pruned_to = frame + 1
            if num_links > len(links) // 2:
                return _NO_ROOM

    best = lowest
    for active in range(num_active):
        best = max(best, active_scores[active] + final_scores[active_states[active]])
    if best == lowest:
        return _NO_PATH
    if np.int64(num_links) + num_active > len(links):
        return _NO_ROOM
    for active in range(num_active):
        links[num_links, _SOURCE], links[num_links, _TARGET] = active_tokens[active], 0
        links[num_links, _ARC] = FINAL_ARC
        score = active_scores[active] + final_scores[active_states[active]]
        link_scores[num_links, _SCORE] = score - best
        num_links += one
    first_link[-1] = num_links
    floats[2, :widest] = 0
    _prune(links, first_link, len(first_link) - 1, floats[2], floats[3], widest, lattice_beam)
    return _DONE


@kernel
def _histogram_width(
    scores: ndarray,
    best: np.float32,
    beam: np.float32,
    max_active: int,
    min_active: int,
    histogram: ndarray,
) -> np.float32:
    """The width, as near to `beam` as may be, that keeps between the least and the most tokens."""
    step = 2 * beam / np.float32(_BINS)
    histogram[:] = 0
    for score in scores:
        histogram[np.uint32(min((best - score) / step, np.float32(_BINS)))] += 1
    count = 0
    for edge in range(1, _BINS + 1):
        count += histogram[edge - 1]
        if count >= max_active or (count >= min_active and 2 * edge >= _BINS):
            return np.float32(edge * step)
    return np.float32(4 * beam)


@kernel
def _prune(
    links: ndarray,
    first_link: ndarray,
    frames: int,
    later: ndarray,
    earlier: ndarray,
    widest: int,
    lattice_beam: np.float32,
) -> np.uint64:
    """Keep the links on paths within `lattice_beam` of the best path to a token of the last frame.

    A link's score is how far it is behind the best way to its target, so a path's are summed.
    `later` starts as the same for the last frame's tokens.
    """
    link_scores = links.view(np.float32)
    end = np.uint64(first_link[frames])
    kept, last, one = end, end, np.uint64(1)
    for frame in range(frames - 1, -1, -1):
        first_link[frame + 1] = kept
        link, first = last, np.uint64(first_link[frame])
        earlier[:widest] = -np.inf
        while link > first:
            link -= one
            behind = link_scores[link, _SCORE] + later[np.uint32(links[link, _TARGET])]
            if behind >= -lattice_beam:
                source = np.uint32(links[link, _SOURCE])
                earlier[source] = max(earlier[source], behind)
                kept -= one
                for column in range(4):
                    links[kept, column] = links[link, column]
        last, later, earlier = first, earlier, later
    for frame in range(frames):
        first_link[frame + 1] -= np.int64(kept)
    for link in range(end - kept):
        for column in range(4):
            links[link, column] = links[link + kept, column]
    return end - kept


@kernel
def _number_nodes(links: ndarray, first_link: ndarray, numbers: ndarray) -> ndarray:
    """Sources and targets (2, links), with each frame's tokens numbered after the frame before."""
    nodes = np.empty((2, len(links)), np.int32)
    numbers[0], count = 0, 0
    for frame in range(len(first_link) - 1):
        first, last = first_link[frame], first_link[frame + 1]
        for link in range(first, last):
            nodes[0, link] = numbers[links[link, _SOURCE]]
        for link in range(first, last):
            numbers[links[link, _TARGET]] = 0
        for link in range(first, last):
            if numbers[links[link, _TARGET]] == 0:
                count += 1
                numbers[links[link, _TARGET]] = count
            nodes[1, link] = numbers[links[link, _TARGET]]
    return nodes
