"""Model bundles.

A bundle is a folder that holds `model.safetensors`. Its header names classes from the tables here
and nothing else, so loading one runs no code of its choosing.
"""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch

from asradapt.acoustic.discriminative import DiscriminativeGaussians
from asradapt.acoustic.gmm import DiagonalGmm, FullCovarianceGmm, GaussianMixtures, TiedMixtureGmm
from asradapt.acoustic.hmm import Hmm
from asradapt.errors import AsrAdaptError
from asradapt.features.base import FrontEnd
from asradapt.features.lpc import LpcMelCepstra
from asradapt.features.mfcc import Mfcc
from asradapt.features.spliced import Spliced
from asradapt.formats.container import read_container, under, write_container
from asradapt.formats.embedded import embedded_model, packaged_calibration
from asradapt.formats.model_arrays import model_arrays
from asradapt.language.ngram import BackoffNgram
from asradapt.lexicon.lexicon import Lexicon
from asradapt.runtime.cache import Arrays
from asradapt.search.calibration import Calibration
from asradapt.search.speech_model import SpeechModel
from asradapt.whisper.front_end import WhisperFeatures

FORMAT_VERSION = 2
"""Version 2 added front ends that name a pretrained encoder, and `DiscriminativeGaussians`."""
MODEL_FILE = "model.safetensors"

NEURAL_MODEL = "en-us-neural"
NEURAL_HEAD = Path(__file__).with_name(f"{NEURAL_MODEL}.safetensors")
"""From recipes/encoder: a bundle less its lexicon and n-gram, which are the embedded model's."""

_KIND = "model bundle"
_HEAD_KIND = "head"
_SHARED_PARTS = ("lexicon/", "language_model/")
_FRONT_ENDS: dict[str, type[FrontEnd]] = {
    kind.__name__: kind for kind in (Mfcc, LpcMelCepstra, Spliced, WhisperFeatures)
}
_MIXTURES = {
    kind.__name__: kind
    for kind in (
        GaussianMixtures,
        TiedMixtureGmm,
        DiagonalGmm,
        FullCovarianceGmm,
        DiscriminativeGaussians,
    )
}


def save_model(model: SpeechModel, folder: str | Path) -> None:
    """Write a bundle. Only the package's own front ends and Gaussian mixtures can be stored."""
    write_container(
        Path(folder) / MODEL_FILE, _KIND, FORMAT_VERSION, _header(model), model_arrays(model)
    )


def save_head(model: SpeechModel, path: Path) -> None:
    """Write the file that `NEURAL_HEAD` is."""
    own = {k: v for k, v in model_arrays(model).items() if not k.startswith(_SHARED_PARTS)}
    write_container(
        path, _HEAD_KIND, FORMAT_VERSION, _header(model.replace(name=NEURAL_MODEL)), own
    )


def _header(model: SpeechModel) -> dict[str, Any]:
    header = {
        "name": model.name,
        "language_weight": model.language_weight,
        "calibration": asdict(model.calibration),
        "front_end": _describe(model.front_end),
        "acoustic_model": _name_in(_MIXTURES, model.acoustic_model),
    }
    if model.canonical_model is not None:
        header["canonical_model"] = _name_in(_MIXTURES, model.canonical_model)
    return header


def load_model(bundle: str | Path | None = None) -> SpeechModel:
    """The model in a bundle; by default the embedded one, imported on first use and then cached.

    The name `en-us-neural` gives the package's model on Whisper's encoder, which the first use
    downloads. A folder of that name is `./en-us-neural`.
    """
    if bundle is None:
        return _assemble(*embedded_model())
    if bundle == NEURAL_MODEL:
        shared = {k: v for k, v in embedded_model()[1].items() if k.startswith(_SHARED_PARTS)}
        with read_container(NEURAL_HEAD, _HEAD_KIND, FORMAT_VERSION) as (header, arrays):
            header["calibration"] = packaged_calibration(NEURAL_MODEL)
            model = _assemble(header, arrays | shared)
    else:
        model = _read_bundle(bundle)
    model.front_end.fetch()
    return model


def _read_bundle(bundle: str | Path) -> SpeechModel:
    path = Path(bundle) / MODEL_FILE if Path(bundle).is_dir() else Path(bundle)
    with read_container(path, _KIND, FORMAT_VERSION) as (header, arrays):
        model = _assemble(header, arrays)
        model.check()
        # The simplest proof that the front end's settings work, and fit the acoustic model.
        given, taken = model.front_end.feature_size(), arrays["acoustic_model/means"][0, :, 0].size
        if given != taken:
            raise AsrAdaptError(f"the model takes {taken} features, not {given}")
        return model


def _name_in(table: dict[str, Any], module: torch.nn.Module) -> str:
    name = type(module).__name__
    if table.get(name) is not type(module):
        raise AsrAdaptError(f"a bundle cannot hold a {name}, only one of {', '.join(table)}")
    return name


def _describe(front_end: FrontEnd) -> dict[str, Any]:
    description: dict[str, Any] = {"class": _name_in(_FRONT_ENDS, front_end)}
    for name, value in front_end.bundle_settings().items():
        description[name] = _describe(value) if isinstance(value, FrontEnd) else value
    return description


def _front_end(description: dict[str, Any], arrays: Arrays) -> FrontEnd:
    settings: dict[str, Any] = {}
    for name, value in description.items():
        inner = {k.partition(".")[2]: v for k, v in arrays.items() if k.startswith(f"{name}.")}
        settings[name] = _front_end(value, inner) if isinstance(value, dict) else value
    return _FRONT_ENDS[settings.pop("class")].from_bundle(settings, _tensors(arrays))


def _tensors(arrays: Arrays) -> dict[str, torch.Tensor]:
    return {name: torch.from_numpy(array) for name, array in arrays.items()}


def _mixtures(part: str, header: dict[str, Any], arrays: Arrays) -> GaussianMixtures:
    # Every kind of mixture is stored in the common layout, whatever its own constructor takes.
    kind = _MIXTURES[header[part]]
    mixtures = kind.__new__(kind)
    tensors = _tensors(under(part, arrays))
    log_priors = tensors.pop("log_priors") if kind is DiscriminativeGaussians else None
    GaussianMixtures.__init__(mixtures, **tensors)
    if log_priors is not None:
        mixtures.register_buffer("log_priors", log_priors)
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
        Calibration(**header.get("calibration", {})),
    )
