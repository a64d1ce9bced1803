"""Sequence losses. Each is summed over a batch, in float64, and differentiable in the scores.

`log_likelihoods` holds one tensor for each lattice, as `StateLattice.arc_scores` takes it.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from asradapt.search.engine import Engine, PathSums
from asradapt.search.state_lattice import StateLattice


def sum_paths(
    engine: Engine,
    lattices: Sequence[StateLattice],
    log_likelihoods: Sequence[Tensor],
    *,
    scaled: bool = True,
) -> list[PathSums]:
    """Forward-backward at the search's acoustic scale or, unless `scaled`, on true likelihoods."""
    scores = [
        lattice.arc_scores(own) / (1 if scaled else lattice.acoustic_scale)
        for lattice, own in zip(lattices, log_likelihoods, strict=True)
    ]
    return engine.forward_backward(lattices, scores)


def likelihood_loss(
    engine: Engine, references: Sequence[StateLattice], log_likelihoods: Sequence[Tensor]
) -> Tensor:
    """-log p(speech | words), summed over the alignments in `references`."""
    return -_total(sum_paths(engine, references, log_likelihoods, scaled=False))


def mmi_loss(
    engine: Engine,
    references: Sequence[StateLattice],
    rivals: Sequence[StateLattice],
    log_likelihoods: Sequence[Tensor],
) -> Tensor:
    """Lattice MMI: the log total of `rivals`, all that might have been said, less the references'.

    It is -log P(words | speech) if the references have the rivals' language model scores, and are
    among them. Without those scores it differs by a constant.
    """
    totals = (_total(sum_paths(engine, paths, log_likelihoods)) for paths in (rivals, references))
    return torch.sub(*totals)


def expected_cost(
    engine: Engine,
    lattices: Sequence[StateLattice],
    costs: Sequence[Tensor],
    log_likelihoods: Sequence[Tensor],
) -> Tensor:
    """Minimum Bayes risk: the mean over paths of the sum of their arcs' `costs` (arcs,)."""
    pairs = zip(sum_paths(engine, lattices, log_likelihoods), costs, strict=True)
    return torch.stack([(sums.posteriors * cost).sum() for sums, cost in pairs]).sum()


def _total(sums: Sequence[PathSums]) -> Tensor:
    return torch.stack([each.total for each in sums]).sum()
