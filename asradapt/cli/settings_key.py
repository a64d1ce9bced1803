"""What decides whether a stored result still answers a command."""

import hashlib
import inspect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hydra.utils import get_object
from omegaconf import DictConfig, OmegaConf

import asradapt
from asradapt.cli.user_code import source_files
from asradapt.formats.bundle import MODEL_FILE
from asradapt.runtime.cache import content_key

NOT_SETTINGS = (
    *("input", "output", "reference", "segments", "track", "notes", "jobs", "verbose", "unit"),
)
"""Keys that change no result, or whose files count in each recording's own key."""
_CODE_AND_MODELS = (".py", ".json", ".safetensors", ".gz")


def settings_key(config: DictConfig, engine: str) -> str:
    """A digest of the settings, of the files that they name, and of the code that they run."""
    settings: Any = OmegaConf.to_container(config, resolve=True)
    settings = {key: value for key, value in settings.items() if key not in NOT_SETTINGS}
    package = hashlib.sha256()
    for file in sorted(Path(asradapt.__file__).parent.rglob("*")):
        if file.suffix in _CODE_AND_MODELS:
            package.update(file.read_bytes())
    return content_key(settings, engine, package.hexdigest(), *_named_files("", settings))


def _named_files(key: str, value: Any) -> Iterator[Path]:
    if isinstance(value, dict | list):
        for inner, item in (
            value.items() if isinstance(value, dict) else ((key, item) for item in value)
        ):
            yield from _named_files(inner, item)
    elif key == "_target_":
        defining = getattr(inspect.getmodule(get_object(value)), "__name__", "")
        yield from source_files(value.rpartition(".")[0], defining)
    elif isinstance(value, str) and value and key not in ("search", "device") and len(value) < 250:
        path = Path(value)
        if (path / MODEL_FILE).is_file():
            yield path / MODEL_FILE
        elif path.is_file():
            yield path
        elif path.is_dir() and key in ("topics", "others"):
            yield from sorted(file for file in path.rglob("*") if file.is_file())
        elif path.is_dir() and key == "model":  # a network in shards, or already converted
            yield from sorted(file for file in path.iterdir() if file.is_file())
