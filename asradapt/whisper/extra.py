"""The packages of the `neural` extra, which are imported only when a network is wanted."""

import importlib

from asradapt.errors import AsrAdaptError


def require_extra() -> None:
    """Raise an error that says what to install, unless the extra is there."""
    for package in ("ctranslate2", "tokenizers", "huggingface_hub", "rapidfuzz"):
        try:
            importlib.import_module(package)
        except ImportError as error:
            raise AsrAdaptError(
                f"Whisper needs the `neural` extra, and {package} cannot be imported ({error}); "
                "run `make install`, or `pip install 'asradapt[neural]'`"
            ) from error
