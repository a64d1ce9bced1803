"""The seam between graphs and lattices: a frame-synchronous beam search, and forward-backward."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from numpy import ndarray
from torch import Tensor

from asradapt.graph.search_graph import SearchGraph
from asradapt.lattice.trellis import Trellis
from asradapt.search.forward_backward import ForwardBackward


@dataclass(frozen=True)
class Beams:
    """How widely to search. Beams are in the graph's units: natural logs of the language model.

    Attributes:
        beam: states this far behind a frame's best are dropped.
        max_active: about this many states are kept at most.
        min_active: the beam widens to keep about this many.
        lattice_beam: paths this far behind the best whole path are kept.
    """

    beam: float
    max_active: int
    min_active: int
    lattice_beam: float


class Acyclic(Protocol):
    """Arcs on the paths from node 0 to the last node, as a trellis or a lattice has them.

    An arc's target is above its source, and all arcs into a node come before all arcs out of it.
    """

    @property
    def sources(self) -> ndarray: ...

    @property
    def targets(self) -> ndarray: ...


class PathSums(NamedTuple):
    """The log of the sum over paths of exp(score), and each arc's share of it (arcs,); float64."""

    total: Tensor
    posteriors: Tensor


class Engine(ABC):
    """Finds the good paths through a graph. Several threads may call one engine at once."""

    name: str
    cpu_batch_frames = 1000
    """So many frames make a batch on a CPU. Larger ones lose time to fresh memory pages."""

    @abstractmethod
    def search(
        self,
        graphs: Sequence[SearchGraph],
        log_likelihoods: Sequence[Tensor],
        acoustic_scale: float,
        beams: Beams,
    ) -> list[Trellis | None]:
        """For each segment's graph and scores (frames, tied states), the paths within the beams.

        None where no path that survived reaches a final state.
        """

    def forward_backward(
        self, graphs: Sequence[Acyclic], scores: Sequence[Tensor]
    ) -> list[PathSums]:
        """Sum each graph's paths, given its arcs' `scores` (arcs,), onto their device.

        Gradients reach the scores from both the total and the posteriors.
        """
        results = []
        for graph, own in zip(graphs, scores, strict=True):
            sums = ForwardBackward.apply(graph.sources, graph.targets, own.cpu().double())
            results.append(PathSums(*(part.to(own.device) for part in sums)))
        return results

    def close(self) -> None:  # noqa: B027
        """Release worker processes, if there are any."""
