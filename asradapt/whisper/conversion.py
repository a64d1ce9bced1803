"""From a Hugging Face checkpoint to a CTranslate2 model, without the transformers package."""

import re
from itertools import product
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.whisper import checkpoint
from asradapt.whisper.windows import FRAME_SHIFT

_Weights = dict[str, Tensor]


def convert(source: Path, target: Path) -> str:
    """Write the model in the folder `source` to the folder `target`, and return its revision."""
    from ctranslate2.specs import WhisperSpec

    settings, tokenizer = checkpoint.read_settings(source), checkpoint.read_tokenizer(source)
    weights = checkpoint.read_weights(source)
    try:
        sizes = product(("encoder", "decoder"), ("layers", "attention_heads"))
        spec = WhisperSpec(*(settings[f"{half}_{size}"] for half, size in sizes))
        _fill_encoder(spec.encoder, weights)
        _fill_decoder(spec.decoder, weights)
        tokens = _tokens(tokenizer, spec.get_vocabulary_size())
        spec.register_vocabulary(tokens)
        _fill_config(spec.config, settings, tokens)
        spec.validate()
    except (KeyError, ValueError, TypeError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise AsrAdaptError(f"{source}: is not a whole Whisper model: {cause:.200}") from error
    spec.optimize("float16")
    spec.save(str(target))
    (target / checkpoint.TOKENIZER).write_text(tokenizer.to_str(), encoding="utf-8")
    return checkpoint.encoder_revision(weights)


def _tokens(tokenizer: Any, count: int) -> list[str]:
    """Older tokenizers leave out the timestamps, which come last."""
    known = [tokenizer.id_to_token(at) for at in range(min(count, tokenizer.get_vocab_size()))]
    return known + [f"<|{at * FRAME_SHIFT:.2f}|>" for at in range(count - len(known))]


def _fill_config(config: Any, settings: dict[str, Any], tokens: list[str]) -> None:
    layers, heads = settings["decoder_layers"], settings["decoder_attention_heads"]
    later_half = list(product(range(layers // 2, layers), range(heads)))
    listed = settings.get("alignment_heads") or []
    # A distilled model may list its teacher's heads, and CTranslate2 does not check their bounds.
    are_own = listed and all(0 <= layer < layers and 0 <= head < heads for layer, head in listed)
    config.alignment_heads = listed if are_own else later_half
    config.suppress_ids = settings.get("suppress_tokens") or []
    config.suppress_ids_begin = settings.get("begin_suppress_tokens") or []
    config.lang_ids = [at for at, t in enumerate(tokens) if re.fullmatch(r"<\|[a-z]{2,3}\|>", t)]


def _fill_encoder(spec: Any, weights: _Weights) -> None:
    _fill_linear(spec.conv1, weights, "encoder.conv1")
    _fill_linear(spec.conv2, weights, "encoder.conv2")
    _fill_layers(spec, weights, "encoder")


def _fill_decoder(spec: Any, weights: _Weights) -> None:
    spec.embeddings.weight = weights["decoder.embed_tokens.weight"].numpy()
    spec.projection.weight = weights.get(
        "proj_out.weight", weights["decoder.embed_tokens.weight"]
    ).numpy()
    _fill_layers(spec, weights, "decoder")
    for at, layer in enumerate(spec.layer):
        name, attention = f"decoder.layers.{at}.encoder_attn", layer.attention
        _fill_linear(attention.linear[0], weights, f"{name}.q_proj")
        _fill_linear(attention.linear[1], weights, f"{name}.k_proj", f"{name}.v_proj")
        _fill_linear(attention.linear[2], weights, f"{name}.out_proj")
        _fill_norm(attention.layer_norm, weights, f"{name}_layer_norm")


def _fill_layers(spec: Any, weights: _Weights, half: str) -> None:
    """What the encoder and the decoder have in common."""
    spec.position_encodings.encodings = weights[f"{half}.embed_positions.weight"].numpy()
    _fill_norm(spec.layer_norm, weights, f"{half}.layer_norm")
    for at, layer in enumerate(spec.layer):
        name, attention = f"{half}.layers.{at}", layer.self_attention
        _fill_linear(attention.linear[0], weights, *(f"{name}.self_attn.{p}_proj" for p in "qkv"))
        _fill_linear(attention.linear[1], weights, f"{name}.self_attn.out_proj")
        _fill_norm(attention.layer_norm, weights, f"{name}.self_attn_layer_norm")
        _fill_linear(layer.ffn.linear_0, weights, f"{name}.fc1")
        _fill_linear(layer.ffn.linear_1, weights, f"{name}.fc2")
        _fill_norm(layer.ffn.layer_norm, weights, f"{name}.final_layer_norm")


def _fill_linear(spec: Any, weights: _Weights, *names: str) -> None:
    """Several layers are stacked into one. Keys have no bias, so theirs is zero."""
    matrices = [weights[f"{name}.weight"] for name in names]
    biases = [weights.get(f"{n}.bias", m.new_zeros(len(m))) for n, m in zip(names, matrices)]
    spec.weight, spec.bias = torch.cat(matrices).numpy(), torch.cat(biases).numpy()


def _fill_norm(spec: Any, weights: _Weights, name: str) -> None:
    spec.gamma, spec.beta = weights[f"{name}.weight"].numpy(), weights[f"{name}.bias"].numpy()
