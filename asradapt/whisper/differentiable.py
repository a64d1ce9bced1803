"""Whisper's decoder in torch, for the gradient of a known text. CTranslate2 gives none."""

from functools import lru_cache
from pathlib import Path

import torch
from torch import Tensor
from torch.nn import functional

from asradapt.whisper import checkpoint
from asradapt.whisper.download import download


class DifferentiableDecoder:
    """The decoder of the checkpoint in `folder`, in float32. Its weights never change."""

    def __init__(self, folder: Path, device: torch.device) -> None:
        settings, weights = checkpoint.read_settings(folder), checkpoint.read_weights(folder)
        self._layers, self._heads = settings["decoder_layers"], settings["decoder_attention_heads"]
        self._weights = {
            name.removeprefix("decoder."): tensor.to(device, torch.float32)
            for name, tensor in weights.items()
            if not name.startswith("encoder.")
        }
        self._output = self._weights.get("proj_out.weight", self._weights["embed_tokens.weight"])

    def log_probs(self, states: Tensor, pieces: Tensor, wanted: Tensor) -> Tensor:
        """(wanted,): the log-probability of each of `pieces[wanted]` after the pieces before it.

        Args:
            states: (frames, width), from the encoder.
            pieces: (length,) int64, from the mark that starts a transcript on.
            wanted: int64 places in `pieces`, above 0.
        """
        length = len(pieces) - 1
        hidden = self._weights["embed_tokens.weight"][pieces[:-1]]
        hidden = hidden + self._weights["embed_positions.weight"][:length]
        future = hidden.new_full((length, length), -torch.inf).triu(1)
        for layer in (f"layers.{number}" for number in range(self._layers)):
            own = self._norm(hidden, f"{layer}.self_attn_layer_norm")
            hidden = hidden + self._attend(own, own, f"{layer}.self_attn", future)
            own = self._norm(hidden, f"{layer}.encoder_attn_layer_norm")
            hidden = hidden + self._attend(own, states, f"{layer}.encoder_attn", 0.0)
            own = self._linear(self._norm(hidden, f"{layer}.final_layer_norm"), f"{layer}.fc1")
            hidden = hidden + self._linear(functional.gelu(own), f"{layer}.fc2")
        logits = self._norm(hidden[wanted - 1], "layer_norm") @ self._output.T
        return -functional.cross_entropy(logits, pieces[wanted], reduction="none")

    def _attend(self, asking: Tensor, source: Tensor, name: str, mask: Tensor | float) -> Tensor:
        queries, keys, values = (
            self._linear(inputs, f"{name}.{part}_proj")
            .unflatten(1, (self._heads, -1))
            .transpose(0, 1)
            for part, inputs in (("q", asking), ("k", source), ("v", source))
        )
        shares = (queries / queries.shape[-1] ** 0.5 @ keys.mT + mask).softmax(-1)
        return self._linear((shares @ values).transpose(0, 1).flatten(1), f"{name}.out_proj")

    def _linear(self, inputs: Tensor, name: str) -> Tensor:
        weights = self._weights
        return functional.linear(inputs, weights[f"{name}.weight"], weights.get(f"{name}.bias"))

    def _norm(self, inputs: Tensor, name: str) -> Tensor:
        scale, shift = self._weights[f"{name}.weight"], self._weights[f"{name}.bias"]
        return functional.layer_norm(inputs, scale.shape, scale, shift)


@lru_cache(maxsize=1)
def differentiable_decoder(name: str, device: torch.device) -> DifferentiableDecoder | None:
    """That of a Hugging Face name or a folder; None for a model that came already converted."""
    local = Path(name).expanduser()
    folder = local if local.is_dir() else download(name)
    if (folder / checkpoint.CONVERTED_WEIGHTS).is_file():
        return None
    return DifferentiableDecoder(folder, device)
