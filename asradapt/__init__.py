"""Transcribe lectures, adapt to each talk, and transcribe them better.

The names here are the public API; docs/python.md describes them. Each loads on first use, so that
importing the package does not wait for torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from asradapt.pipeline.transcriber import Transcriber as Transcriber

_MODULES = {
    "Transcriber": "pipeline.transcriber",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'asradapt' has no attribute {name!r}")
    return getattr(import_module(f"asradapt.{_MODULES[name]}"), name)
