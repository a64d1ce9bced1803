"""Model bundles, and the embedded US English model.

A bundle is a folder that holds `model.safetensors`. Its header names classes from the tables here
and nothing else, so loading one runs no code of its choosing.
"""

import importlib.util
import inspect
from pathlib import Path
from typing import Any

import torch

from asradapt.acoustic.gmm import DiagonalGmm, FullCovarianceGmm, GaussianMixtures, TiedMixtureGmm
from asradapt.acoustic.hmm import Hmm
from asradapt.cache import Arrays, cached_arrays, content_key
from asradapt.errors import AsrAdaptError
from asradapt.features.base import FrontEnd
from asradapt.features.lpc import LpcMelCepstra
from asradapt.features.mfcc import Mfcc
from asradapt.features.spliced import Spliced
from asradapt.formats.container import prefixed, read_container, under, write_container
from asradapt.language.lexicon import Lexicon
from asradapt.language.ngram import BackoffNgram
from asradapt.search.speech_model import SpeechModel

FORMAT_VERSION = 1
MODEL_FILE = "model.safetensors"

_KIND = "model bundle"
_IMPORT_VERSION = 1
"""Part of the cache key: raise it whenever importing the embedded model gives other arrays."""
_FRONT_ENDS: dict[str, type[FrontEnd]] = {
    kind.__name__: kind for kind in (Mfcc, LpcMelCepstra, Spliced)
}
_MIXTURES = {
    kind.__name__: kind
    for kind in (GaussianMixtures, TiedMixtureGmm, DiagonalGmm, FullCovarianceGmm)
}


def save_model(model: SpeechModel, folder: str | Path) -> None:
    """Write a bundle. Only the package's own front ends and Gaussian mixtures can be stored."""
    header = {
        "name": model.name,
        "language_weight": model.language_weight,
        "front_end": _describe(model.front_end),
        "acoustic_model": _name_in(_MIXTURES, model.acoustic_model),
    }
    if model.canonical_model is not None:
        header["canonical_model"] = _name_in(_MIXTURES, model.canonical_model)
    write_container(Path(folder) / MODEL_FILE, _KIND, FORMAT_VERSION, header, _arrays(model))


def load_model(bundle: str | Path | None = None) -> SpeechModel:
    """The model in a bundle; by default the embedded one, imported on first use and then cached."""
    if bundle is None:
        return _embedded_model()
    path = Path(bundle) / MODEL_FILE if Path(bundle).is_dir() else Path(bundle)
    with read_container(path, _KIND, FORMAT_VERSION) as (header, arrays):
        model = _assemble(header, arrays)
        model.check()
        # The simplest proof that the front end's settings work, and fit the acoustic model.
        features = model.front_end(torch.zeros(1, model.front_end.sample_rate // 10))
        if features.shape[-1] != (dim := arrays["acoustic_model/means"][0, :, 0].size):
            raise AsrAdaptError(f"the model takes {dim} features, not {features.shape[-1]}")
        return model


def _name_in(table: dict[str, Any], module: torch.nn.Module) -> str:
    name = type(module).__name__
    if table.get(name) is not type(module):
        raise AsrAdaptError(f"a bundle cannot hold a {name}, only one of {', '.join(table)}")
    return name


def _describe(front_end: FrontEnd) -> dict[str, Any]:
    """A front end keeps each constructor argument as an attribute; its tensors are stored apart."""
    description: dict[str, Any] = {"class": _name_in(_FRONT_ENDS, front_end)}
    for name in inspect.signature(type(front_end)).parameters:
        value = getattr(front_end, name)
        if not isinstance(value, torch.Tensor):
            description[name] = _describe(value) if isinstance(value, FrontEnd) else value
    return description


def _front_end(description: dict[str, Any], arrays: Arrays) -> FrontEnd:
    arguments: dict[str, Any] = _tensors({k: v for k, v in arrays.items() if "." not in k})
    for name, value in description.items():
        inner = {k.partition(".")[2]: v for k, v in arrays.items() if k.startswith(f"{name}.")}
        arguments[name] = _front_end(value, inner) if isinstance(value, dict) else value
    return _FRONT_ENDS[arguments.pop("class")](**arguments)


def _tensors(arrays: Arrays) -> dict[str, torch.Tensor]:
    return {name: torch.from_numpy(array) for name, array in arrays.items()}


def module_arrays(module: torch.nn.Module) -> Arrays:
    return {name: tensor.cpu().numpy() for name, tensor in module.state_dict().items()}


def _arrays(model: SpeechModel) -> Arrays:
    canonical = {} if model.canonical_model is None else module_arrays(model.canonical_model)
    return {
        **prefixed("canonical_model", canonical),
        **prefixed("front_end", module_arrays(model.front_end)),
        **prefixed("acoustic_model", module_arrays(model.acoustic_model)),
        **prefixed("hmm", model.hmm.to_arrays()),
        **prefixed("lexicon", model.lexicon.to_arrays()),
        **prefixed("language_model", model.language_model.to_arrays()),
    }


def _mixtures(part: str, header: dict[str, Any], arrays: Arrays) -> GaussianMixtures:
    # Every kind of mixture is stored in the common layout, whatever its own constructor takes.
    kind = _MIXTURES[header[part]]
    mixtures = kind.__new__(kind)
    GaussianMixtures.__init__(mixtures, **_tensors(under(part, arrays)))
    return mixtures


def _assemble(header: dict[str, Any], arrays: Arrays) -> SpeechModel:
    return SpeechModel(
        _front_end(header["front_end"], under("front_end", arrays)),
        _mixtures("acoustic_model", header, arrays),
        Hmm.from_arrays(under("hmm", arrays)),
        Lexicon.from_arrays(under("lexicon", arrays)),
        BackoffNgram.from_arrays(under("language_model", arrays)),
        str(header["name"]),
        float(header["language_weight"]),
        _mixtures("canonical_model", header, arrays) if "canonical_model" in header else None,
    )


def _embedded_model() -> SpeechModel:
    package = importlib.util.find_spec("pocketsphinx")
    if package is None or package.origin is None:
        raise AsrAdaptError("the embedded model comes from the pocketsphinx package: install it")
    folder = Path(package.origin).parent / "model" / "en-us"
    acoustics, words, ngrams = (
        folder / "en-us",
        folder / "cmudict-en-us.dict",
        folder / "en-us.lm.bin",
    )

    def build() -> Arrays:
        from asradapt.formats.sphinx_acoustic import read_sphinx_acoustics
        from asradapt.formats.sphinx_lm import read_sphinx_trie
        from asradapt.language.lexicon_file import read_lexicon

        parts = (*read_sphinx_acoustics(acoustics), read_lexicon(words), read_sphinx_trie(ngrams))
        return _arrays(SpeechModel(Mfcc(), *parts))

    key = content_key(_IMPORT_VERSION, words, ngrams, *sorted(acoustics.iterdir()))
    header = {
        "name": "en-us",
        "language_weight": 8.5,
        "front_end": {"class": Mfcc.__name__},
        "acoustic_model": TiedMixtureGmm.__name__,
    }
    return _assemble(header, cached_arrays("model", key, build))
