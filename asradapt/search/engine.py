"""The seam between graphs and lattices: a frame-synchronous beam search."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from torch import Tensor

from asradapt.graph.search_graph import SearchGraph
from asradapt.lattice.trellis import Trellis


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


class Engine(ABC):
    """Finds the good paths through a graph. Several threads may call one engine at once."""

    name: str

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

    def close(self) -> None:  # noqa: B027
        """Release worker processes, if there are any."""
