"""A Whisper model as Hugging Face stores it. Weights come from safetensors, never from a pickle."""

import hashlib
import json
from pathlib import Path
from typing import Any

import safetensors
from torch import Tensor

from asradapt.errors import AsrAdaptError

CONFIG = "config.json"
GENERATION_CONFIG = "generation_config.json"
WEIGHTS = "model.safetensors"
SHARD_INDEX = "model.safetensors.index.json"
CONVERTED_WEIGHTS = "model.bin"
TOKENIZER = "tokenizer.json"
TOKENIZER_PARTS = ("vocab.json", "merges.txt", "added_tokens.json")


def read_settings(folder: Path) -> dict[str, Any]:
    """The network's sizes, and how it generates."""
    settings = _read_json(folder / CONFIG)
    if settings.get("model_type") != "whisper":
        raise AsrAdaptError(f"{folder}: is a {settings.get('model_type')} model, not Whisper")
    if (folder / GENERATION_CONFIG).is_file():
        settings |= _read_json(folder / GENERATION_CONFIG)
    return settings


def read_weights(folder: Path) -> dict[str, Tensor]:
    """Half-precision tensors, named as `encoder.conv1.weight` is."""
    if (folder / WEIGHTS).is_file():
        files = {WEIGHTS}
    elif (folder / SHARD_INDEX).is_file():
        files = set(_read_json(folder / SHARD_INDEX).get("weight_map", {}).values())
    else:
        raise AsrAdaptError(
            f"{folder}: has no {WEIGHTS}. Other weight files can run code, so they are not read; "
            "save the model as safetensors"
        )
    weights = {}
    for path in (folder / Path(file).name for file in files):
        try:
            with safetensors.safe_open(path, "pt") as stored:
                for name in stored.keys():  # noqa: SIM118
                    weights[name.removeprefix("model.")] = stored.get_tensor(name).half()
        except (OSError, safetensors.SafetensorError) as error:
            raise AsrAdaptError(
                f"{path}: is missing, damaged or cut short ({error}); get it again"
            ) from error
    return weights


def encoder_revision(weights: dict[str, Tensor]) -> str:
    """A digest of the encoder's weights: the same wherever the model came from."""
    digest = hashlib.sha256()
    for name in sorted(name for name in weights if name.startswith("encoder.")):
        digest.update(name.encode())
        digest.update(weights[name].numpy().tobytes())
    return digest.hexdigest()[:16]


def read_tokenizer(folder: Path) -> Any:
    """A `tokenizers.Tokenizer`, from its own file or from the three that older models have."""
    tokenizer = _stored_tokenizer(folder)
    if tokenizer.token_to_id("<|notimestamps|>") is None:
        raise AsrAdaptError(f"{folder}: its tokenizer is not Whisper's; copy that of the original")
    # Fine-tuning leaves the settings of its batches in the file.
    tokenizer.no_padding()
    tokenizer.no_truncation()
    return tokenizer


def _stored_tokenizer(folder: Path) -> Any:
    import tokenizers

    vocabulary, merges, added = (folder / name for name in TOKENIZER_PARTS)
    if not ((folder / TOKENIZER).is_file() or vocabulary.is_file()):
        raise AsrAdaptError(f"{folder}: has no {TOKENIZER}; copy that of the model it came from")
    try:
        if (folder / TOKENIZER).is_file():
            return tokenizers.Tokenizer.from_file(str(folder / TOKENIZER))
        tokenizer = tokenizers.Tokenizer(
            tokenizers.models.BPE.from_file(str(vocabulary), str(merges))
        )
    except Exception as error:  # tokenizers raises nothing narrower
        raise AsrAdaptError(f"{folder}: its tokenizer is damaged ({error})") from error
    tokenizer.pre_tokenizer = tokenizers.pre_tokenizers.ByteLevel(add_prefix_space=False)
    tokenizer.decoder = tokenizers.decoders.ByteLevel()
    special = {"<|endoftext|>": 0} | _read_json(added)
    tokenizer.add_special_tokens(sorted(special, key=special.__getitem__))
    return tokenizer


def _read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except OSError as error:
        raise AsrAdaptError(f"{path}: cannot be read: {error.strerror}") from error
    except (ValueError, TypeError) as error:
        raise AsrAdaptError(f"{path}: is damaged ({error})") from error
