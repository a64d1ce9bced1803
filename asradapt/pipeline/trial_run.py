"""Tries the user's own classes on a second of noise, so that mistakes show before long work."""

import copy

import torch

from asradapt.acoustic.gmm import GaussianMixtures
from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.frame_weighting import RecognisedSegment
from asradapt.adaptation.labels import viterbi_posteriors
from asradapt.adaptation.language.lattice_counts import word_counts
from asradapt.adaptation.statistics import accumulate
from asradapt.adaptation.steps import checked_update
from asradapt.errors import AsrAdaptError
from asradapt.features.batches import features_of
from asradapt.language.base import NO_WORD, SENTENCE_END, LanguageModel
from asradapt.search.decoder import Decoder


def try_user_classes(decoder: Decoder, adaptation: Adaptation, num_others: int) -> None:
    """Does nothing where every part is the package's own."""
    model = decoder.model
    parts = [*model.modules(), *decoder.language_model.modules(), *adaptation.modules()]
    if all(type(part).__module__.startswith(("asradapt.", "torch.")) for part in parts):
        return
    _check_language_model(decoder.language_model)
    noise = torch.randn(model.front_end.sample_rate, generator=torch.Generator().manual_seed(0))
    features = features_of(model.front_end, noise / 100, model.device)
    [found] = decoder.recognise([features])
    if found is None:
        return
    mixtures, reference = decoder.acoustic_model, found if adaptation.supervised else None
    segment = RecognisedSegment(
        0.0, features, found, decoder, mixtures, reference, [[]] * num_others
    )
    adaptation.batch_posteriors([segment])
    if isinstance(mixtures, GaussianMixtures):
        statistics = accumulate(mixtures, features, viterbi_posteriors(found), for_fmllr=True)
        for step in adaptation.acoustic:
            # On a copy, in case the step writes to it.
            checked_update(step, copy.deepcopy(mixtures.replace()), statistics)
    if adaptation.language is not None:
        counts = word_counts(found, "best").to(model.device)
        adapted = adaptation.language(decoder.language_model, counts)
        if not isinstance(adapted, LanguageModel):
            name, kind = type(adaptation.language).__name__, type(adapted).__name__
            raise AsrAdaptError(f"{name} returned a {kind}, not a LanguageModel")
        _check_language_model(adapted)


def _check_language_model(model: LanguageModel) -> None:
    words = torch.full((3,), model.vocabulary.index[SENTENCE_END], device=model.device)
    shape = tuple(model(words.new_full((3, model.order - 1), NO_WORD), words).shape)
    if shape != (3,):
        raise AsrAdaptError(f"{type(model).__name__} returned shape {shape} for 3 words, not (3,)")
