"""A model's tensors as the named arrays that a bundle holds."""

import torch

from asradapt.formats.container import prefixed
from asradapt.runtime.cache import Arrays
from asradapt.search.speech_model import SpeechModel


def module_arrays(module: torch.nn.Module) -> Arrays:
    return {name: tensor.cpu().numpy() for name, tensor in module.state_dict().items()}


def model_arrays(model: SpeechModel) -> Arrays:
    canonical = {} if model.canonical_model is None else module_arrays(model.canonical_model)
    return {
        **prefixed("canonical_model", canonical),
        **prefixed("front_end", module_arrays(model.front_end)),
        **prefixed("acoustic_model", module_arrays(model.acoustic_model)),
        **prefixed("hmm", model.hmm.to_arrays()),
        **prefixed("lexicon", model.lexicon.to_arrays()),
        **prefixed("language_model", model.language_model.to_arrays()),
    }
