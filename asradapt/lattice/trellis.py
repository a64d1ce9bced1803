"""What a search returns: the paths through the graph, frame by frame."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from asradapt.graph.search_graph import SearchGraph

FINAL_ARC = -1


class Trellis(NamedTuple):
    """An acyclic graph from node 0 to its last node. All arrays are (arcs,) int32, sorted by frame.

    Attributes:
        graph_arcs: the arc of the search graph that consumed the frame. The arcs into the last node
            consume none: they are `FINAL_ARC`, and their frame is the number of frames.
    """

    sources: ndarray
    targets: ndarray
    frames: ndarray
    graph_arcs: ndarray

    @property
    def num_emitting(self) -> int:
        """The arcs that consume a frame come first."""
        return int(np.searchsorted(self.frames, self.frames[-1]))

    def states(self, graph: SearchGraph) -> ndarray:
        """The tied state of each arc that consumes a frame."""
        return graph.arcs[self.graph_arcs[: self.num_emitting], 1]

    def graph_scores(self, graph: SearchGraph) -> tuple[ndarray, ndarray]:
        """For every arc, its score in the graph, and the unscaled transition score within that."""
        emitting = self.num_emitting
        arcs = self.graph_arcs[:emitting]
        graph_states = np.zeros(self.targets[-1] + 1, np.int32)
        graph_states[self.targets[:emitting]] = graph.arcs[arcs, 0]
        left = graph_states[self.sources]
        leaves = self.graph_arcs != graph.first_arc[left]
        scores = np.concatenate([graph.scores[arcs], graph.final_scores[left[emitting:]]])
        return scores, graph.transitions[left, leaves.astype(np.int8)]
