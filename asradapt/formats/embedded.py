"""The embedded US English model, imported from CMU Sphinx's files on first use."""

import importlib.util
import json
from pathlib import Path
from typing import Any

from asradapt.acoustic.gmm import TiedMixtureGmm
from asradapt.errors import AsrAdaptError
from asradapt.features.mfcc import Mfcc
from asradapt.formats.model_arrays import model_arrays
from asradapt.runtime.cache import Arrays, cached_arrays, content_key
from asradapt.search.speech_model import SpeechModel

CALIBRATIONS = Path(__file__).with_name("calibrations.json")
"""That of each model in the package, by name. From recipes/confidence."""
LECTURE_NGRAM = Path(__file__).with_name("lectures.arpa.gz")
"""From recipes/lecture_ngram."""
_LECTURE_WEIGHT = 0.2
"""More helps lectures little, and harms read speech."""

_IMPORT_VERSION = 1
"""Part of the cache key: raise it whenever importing the embedded model gives other arrays."""


def packaged_calibration(name: str) -> dict[str, float]:
    """As a bundle's header would hold it."""
    return json.loads(CALIBRATIONS.read_bytes())[name]


def embedded_model() -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays, as a bundle would hold them."""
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
        from asradapt.language.arpa import read_arpa
        from asradapt.language.mixing_in import mixed_in
        from asradapt.lexicon.lexicon_file import read_lexicon

        ngram = mixed_in(read_sphinx_trie(ngrams), read_arpa(LECTURE_NGRAM), _LECTURE_WEIGHT)
        parts = (*read_sphinx_acoustics(acoustics), read_lexicon(words), ngram)
        return model_arrays(SpeechModel(Mfcc(), *parts))

    sources = (words, ngrams, LECTURE_NGRAM, *sorted(acoustics.iterdir()))
    key = content_key(_IMPORT_VERSION, _LECTURE_WEIGHT, *sources)
    header = {
        "name": "en-us",
        "language_weight": 9.5,
        "calibration": packaged_calibration("en-us"),
        "front_end": {"class": Mfcc.__name__},
        "acoustic_model": TiedMixtureGmm.__name__,
    }
    return header, cached_arrays("model", key, build)
