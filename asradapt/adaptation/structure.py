"""Which entries of an affine transform W = [A b] are estimated, and which stay as they are."""

import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError

STRUCTURES = ("full", "block", "diagonal", "bias")


def check_structure(structure: str) -> None:
    if structure not in STRUCTURES:
        raise AsrAdaptError(f"structure={structure!r} is not one of {', '.join(STRUCTURES)}")


def structure_mask(structure: str, dim: int, device: torch.device) -> Tensor:
    """(dim, dim + 1) bool: the free entries of W. `block` is statics, deltas, second deltas."""
    check_structure(structure)
    places = torch.arange(dim, device=device)
    # A stream that holds just one of the three is a single block.
    thirds = torch.div(places, dim // 3 if dim % 3 == 0 else dim, rounding_mode="floor")
    groups = {"full": 0 * places, "block": thirds, "diagonal": places, "bias": places}[structure]
    square = (groups[:, None] == groups) & (structure != "bias")
    return torch.cat([square, square.new_ones(dim, 1)], dim=1)


def restricted(G: Tensor, free: Tensor) -> Tensor:
    """Each row's matrix G_i (..., dim, dim + 1, dim + 1), with the identity for its fixed entries.

    Solving with it gives the best change in the `free` entries (dim, dim + 1) of row i.
    """
    return G * (free[:, :, None] & free[:, None, :]) + torch.diag_embed(~free)
