"""`experiment=default` without Hydra. A test holds the two equal."""

import json
from pathlib import Path

from torch import Tensor

from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.fmllr import Fmllr
from asradapt.adaptation.language import (
    CorpusClasses,
    LanguageAdaptation,
    LanguageChain,
    MixtureWeights,
    TopicClasses,
    UnigramRescaling,
)
from asradapt.adaptation.map import Map
from asradapt.adaptation.mllr import Mllr
from asradapt.language.base import LanguageModel
from asradapt.language.interpolation import Interpolation
from asradapt.language.ngram import BackoffNgram
from asradapt.weighting.learned import EMBEDDED, LearnedWeighting


class _NgramRescaling(UnigramRescaling):
    """Passes over a user's own kind of model, which the class model can still adapt."""

    def _rescaled(self, model: LanguageModel, seen: Tensor) -> LanguageModel:
        is_known = isinstance(model, Interpolation | BackoffNgram)
        return super()._rescaled(model, seen) if is_known else model


def default_language_adaptation(topics: str | Path | None = None) -> LanguageAdaptation:
    """Refit the weight of any notes; then (Tj|H) given `topics`, or else rescaling and (T0|H)."""
    if topics is not None:
        return LanguageChain([MixtureWeights(), TopicClasses(topics)])
    classes = CorpusClasses(0.3, classes=500, prior_words=8.0)
    return LanguageChain([MixtureWeights(), _NgramRescaling(), classes])


def default_adaptation() -> Adaptation:
    """The best unsupervised combination."""
    priors = json.loads(EMBEDDED.read_bytes())["priors"]
    return Adaptation(
        [
            Fmllr(**priors["fmllr"]),
            Fmllr(**priors["fmllr_again"]),
            Mllr(**priors["mllr"], scale_variances=True),
            Map(**priors["map"]),
        ],
        LearnedWeighting(),
        default_language_adaptation(),
        folds=8,
        iterations=2,
        searches=1,
        min_change=0.05,
        min_seconds=6.0,
    )
