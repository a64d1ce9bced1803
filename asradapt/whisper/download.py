"""A model's files from Hugging Face. Only weights, settings and the tokenizer are fetched."""

import json
import logging
from pathlib import Path

from asradapt.errors import AsrAdaptError
from asradapt.whisper.checkpoint import (
    CONFIG,
    CONVERTED_WEIGHTS,
    GENERATION_CONFIG,
    SHARD_INDEX,
    TOKENIZER,
    TOKENIZER_PARTS,
    WEIGHTS,
)

logger = logging.getLogger(__name__)


class DownloadError(AsrAdaptError):
    """The hub cannot be reached, or a download was cut short. Trying again later may work."""


def download(name: str) -> Path:
    """The folder in Hugging Face's cache that holds the model; its name is the commit."""
    config = _fetch(name, CONFIG)
    if config is None:
        raise AsrAdaptError(f"{name}: is not a Whisper model: it has no {CONFIG}")
    settings = _read_json(name, config)
    if settings.get("model_type") == "whisper":
        wanted = [GENERATION_CONFIG, *_weight_files(name)]
    elif "suppress_ids" in settings:
        wanted = [CONVERTED_WEIGHTS, "vocabulary.json", "vocabulary.txt"]
    else:
        raise AsrAdaptError(f"{name}: is a {settings.get('model_type')} model, not Whisper")
    for file in [*wanted, *([] if _fetch(name, TOKENIZER) else TOKENIZER_PARTS)]:
        _fetch(name, file)
    # If the model has changed since its settings were cached, the rest went to another folder.
    return config.parent if _fetch(name, CONFIG) == config else download(name)


def _weight_files(name: str) -> list[str]:
    if _fetch(name, WEIGHTS) or not (index := _fetch(name, SHARD_INDEX)):
        return []
    return sorted(set(_read_json(name, index).get("weight_map", {}).values()))


def _read_json(name: str, path: Path) -> dict:
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError) as error:
        path.resolve().unlink()  # or the hub's client would go on taking it for whole
        raise DownloadError(f"{name}: its {path.name} came damaged; try again") from error


def _fetch(name: str, file: str) -> Path | None:
    """One file, from Hugging Face's cache if it is there. None if the model has no such file."""
    from huggingface_hub import errors, hf_hub_download, try_to_load_from_cache

    is_weights = file.endswith((".safetensors", ".bin"))
    try:
        if (cached := try_to_load_from_cache(name, file)) is not None:
            return Path(cached) if isinstance(cached, str) else None
        if is_weights:
            logger.warning("downloading %s of %s from Hugging Face, once", file, name)
        return Path(hf_hub_download(name, file))
    except errors.HFValidationError as error:
        raise AsrAdaptError(f"{name}: is neither a folder nor a Hugging Face name") from error
    except Exception as error:  # each version of the client raises those of another HTTP library
        cause = error.__cause__ if isinstance(error, errors.LocalEntryNotFoundError) else error
        status = getattr(getattr(cause, "response", None), "status_code", None)
        # Weights come from another host, which a proxy may refuse though they exist.
        is_absent = status == 404 or (status in (401, 403) and not is_weights)
        if is_absent and file != CONFIG:
            return None
        if is_absent:
            raise AsrAdaptError(
                f"{name}: there is no such folder, and Hugging Face offers no such model (HTTP "
                f"{status}); try openai/whisper-base, or set HF_TOKEN for a private one"
            ) from error
        reason = (str(cause or error).splitlines() or [type(error).__name__])[0]
        raise DownloadError(
            f"{name}: cannot be downloaded from Hugging Face ({reason:.200}); check the network, "
            "or give a folder that holds the model"
        ) from error
