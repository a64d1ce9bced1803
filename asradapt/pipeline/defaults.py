"""`experiment=default` without Hydra. A test holds the two equal."""

import json
from pathlib import Path

from asradapt.adaptation.chain import Adaptation
from asradapt.adaptation.fmllr import Fmllr
from asradapt.adaptation.language import (
    CorpusClasses,
    LanguageAdaptation,
    LanguageChain,
    MixtureWeights,
    TopicClasses,
)
from asradapt.adaptation.map import Map
from asradapt.adaptation.mllr import Mllr
from asradapt.weighting.learned import EMBEDDED, LearnedWeighting


def default_language_adaptation(topics: str | Path | None = None) -> LanguageAdaptation:
    """Refit the weight of any notes; then (Tj|H) given `topics`, and otherwise (T0|H)."""
    classes = CorpusClasses(0.2, classes=500) if topics is None else TopicClasses(topics)
    return LanguageChain([MixtureWeights(), classes])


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
        iterations=3,
        min_change=0.05,
        min_seconds=6.0,
    )
