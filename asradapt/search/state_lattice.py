"""Paths that a search found, ready to be scored again, differentiably, by any acoustic model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.graph.search_graph import SearchGraph
from asradapt.lattice.lattice import Lattice
from asradapt.lattice.trellis import Trellis


@dataclass(frozen=True, eq=False)
class StateLattice:
    """An `Acyclic` graph whose arcs cover *cells*: a cell is one tied state at one frame.

    Methods take `log_likelihoods` as (frames, tied states), or as (cells,) for just the cells.

    Attributes:
        fixed_scores: (arcs,) float64, all of an arc's score but the log-likelihoods.
        frames, states: (cells,) int64.
        arcs, cells: (entries,) int64; arc `arcs[i]` covers cell `cells[i]`.
    """

    sources: ndarray
    targets: ndarray
    acoustic_scale: float
    fixed_scores: Tensor
    frames: Tensor
    states: Tensor
    arcs: Tensor
    cells: Tensor

    @classmethod
    def from_trellis(
        cls, trellis: Trellis, graph: SearchGraph, acoustic_scale: float, device: torch.device
    ) -> "StateLattice":
        arcs = np.arange(trellis.num_emitting)
        covered = (arcs, trellis.frames[arcs], trellis.states(graph))
        columns = [
            column.to(device) for column in _columns(trellis.graph_scores(graph)[0], *covered)
        ]
        return cls(trellis.sources, trellis.targets, acoustic_scale, *columns)

    @classmethod
    def from_words(
        cls, lattice: Lattice, score: Callable[[Tensor, Tensor], Tensor], acoustic_scale: float
    ) -> "StateLattice":
        """The arcs of a word lattice, in their order, on the device of the scores.

        `score(frames, states)` gives the log-likelihoods that the lattice was made with.
        """
        arcs = np.arange(len(lattice.words))
        covered = (arcs.repeat(lattice.ends - lattice.starts), *lattice.alignment(arcs))
        columns = _columns(lattice.scores, *covered)
        old = score(columns[1], columns[2]).detach()
        columns = [column.to(old.device) for column in columns]
        whole = cls(lattice.sources, lattice.targets, acoustic_scale, *columns)
        return replace(whole, fixed_scores=whole.arc_scores(-old))

    def arc_scores(self, log_likelihoods: Tensor) -> Tensor:
        """(arcs,) float64, in the search's units: natural logs of the language model."""
        if log_likelihoods.dim() == 2:
            log_likelihoods = log_likelihoods[self.frames, self.states]
        if log_likelihoods.shape != self.frames.shape:
            raise AsrAdaptError(
                f"log-likelihoods of shape {tuple(log_likelihoods.shape)} are neither "
                f"(frames, tied states) nor (cells,) = {tuple(self.frames.shape)}"
            )
        scaled = self.acoustic_scale * log_likelihoods.double()
        return self.fixed_scores.index_add(0, self.arcs, scaled[self.cells])

    def state_posteriors(self, arc_posteriors: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The frame, the tied state and the posterior of each cell."""
        posteriors = arc_posteriors.new_zeros(len(self.frames))
        return (
            self.frames,
            self.states,
            posteriors.index_add(0, self.cells, arc_posteriors[self.arcs]),
        )


def _columns(scores: ndarray, arcs: ndarray, frames: ndarray, states: ndarray) -> Sequence[Tensor]:
    keys, cells = np.unique(frames.astype(np.int64) << 32 | states, return_inverse=True)
    columns = (scores.astype(np.float64), keys >> 32, keys & 0xFFFFFFFF, arcs, cells)
    return [torch.from_numpy(column) for column in columns]
