"""Transcribe lectures, adapt to each talk, and transcribe them better.

The names here are the public API; docs/python.md describes them. Each loads on first use, so that
importing the package does not wait for torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from asradapt.acoustic.base import AcousticModel as AcousticModel
    from asradapt.acoustic.gmm import DiagonalGmm as DiagonalGmm
    from asradapt.acoustic.gmm import FullCovarianceGmm as FullCovarianceGmm
    from asradapt.acoustic.gmm import GaussianMixtures as GaussianMixtures
    from asradapt.acoustic.gmm import TiedMixtureGmm as TiedMixtureGmm
    from asradapt.adaptation.base import AcousticAdaptation as AcousticAdaptation
    from asradapt.adaptation.chain import Adaptation as Adaptation
    from asradapt.adaptation.chain import AdaptedModels as AdaptedModels
    from asradapt.adaptation.fmllr import Fmllr as Fmllr
    from asradapt.adaptation.frame_weighting import FrameWeighting as FrameWeighting
    from asradapt.adaptation.frame_weighting import RecognisedSegment as RecognisedSegment
    from asradapt.adaptation.labelled import LabelledSegment as LabelledSegment
    from asradapt.adaptation.language import LanguageAdaptation as LanguageAdaptation
    from asradapt.adaptation.language import WordCounts as WordCounts
    from asradapt.adaptation.map import Map as Map
    from asradapt.adaptation.mllr import Mllr as Mllr
    from asradapt.adaptation.statistics import StatePosteriors as StatePosteriors
    from asradapt.adaptation.statistics import Statistics as Statistics
    from asradapt.adaptation.statistics import accumulate as accumulate
    from asradapt.adaptation.word_errors import ExpectedWordErrors as ExpectedWordErrors
    from asradapt.alignment.placement import Alignment as Alignment
    from asradapt.cli.experiments import load_experiment as load_experiment
    from asradapt.errors import AsrAdaptError as AsrAdaptError
    from asradapt.features.base import FrontEnd as FrontEnd
    from asradapt.formats.bundle import load_model as load_model
    from asradapt.formats.bundle import save_model as save_model
    from asradapt.formats.profile import Profile as Profile
    from asradapt.language.base import LanguageModel as LanguageModel
    from asradapt.lecture.transcriber import LectureTranscriber as LectureTranscriber
    from asradapt.pipeline.online.transcriber import OnlineTranscriber as OnlineTranscriber
    from asradapt.pipeline.transcriber import Result as Result
    from asradapt.pipeline.transcriber import Transcriber as Transcriber
    from asradapt.recognisers.base import Listener as Listener
    from asradapt.recognisers.base import Recogniser as Recogniser
    from asradapt.recognisers.base import Speech as Speech
    from asradapt.recognisers.whisper import Whisper as Whisper
    from asradapt.search.decoder import Decoder as Decoder
    from asradapt.search.k2_fsas import graph_to_k2 as graph_to_k2
    from asradapt.search.k2_fsas import lattice_to_k2 as lattice_to_k2
    from asradapt.search.recognition import Recognition as Recognition
    from asradapt.search.settings import DecodeSettings as DecodeSettings
    from asradapt.search.speech_model import SpeechModel as SpeechModel
    from asradapt.transcript.files import write_transcript as write_transcript
    from asradapt.transcript.words import Transcript as Transcript
    from asradapt.transcript.words import Utterance as Utterance
    from asradapt.transcript.words import Word as Word

_EXPORTS = {
    "acoustic.base": ["AcousticModel"],
    "acoustic.gmm": ["DiagonalGmm", "FullCovarianceGmm", "GaussianMixtures", "TiedMixtureGmm"],
    "adaptation.base": ["AcousticAdaptation"],
    "adaptation.chain": ["Adaptation", "AdaptedModels"],
    "adaptation.fmllr": ["Fmllr"],
    "adaptation.frame_weighting": ["FrameWeighting", "RecognisedSegment"],
    "adaptation.labelled": ["LabelledSegment"],
    "adaptation.language": ["LanguageAdaptation", "WordCounts"],
    "adaptation.map": ["Map"],
    "adaptation.mllr": ["Mllr"],
    "adaptation.statistics": ["StatePosteriors", "Statistics", "accumulate"],
    "adaptation.word_errors": ["ExpectedWordErrors"],
    "alignment.placement": ["Alignment"],
    "cli.experiments": ["load_experiment"],
    "errors": ["AsrAdaptError"],
    "features.base": ["FrontEnd"],
    "formats.bundle": ["load_model", "save_model"],
    "formats.profile": ["Profile"],
    "language.base": ["LanguageModel"],
    "lecture.transcriber": ["LectureTranscriber"],
    "pipeline.online.transcriber": ["OnlineTranscriber"],
    "pipeline.transcriber": ["Result", "Transcriber"],
    "recognisers.base": ["Listener", "Recogniser", "Speech"],
    "recognisers.whisper": ["Whisper"],
    "search.decoder": ["Decoder"],
    "search.k2_fsas": ["graph_to_k2", "lattice_to_k2"],
    "search.recognition": ["Recognition"],
    "search.settings": ["DecodeSettings"],
    "search.speech_model": ["SpeechModel"],
    "transcript.files": ["write_transcript"],
    "transcript.words": ["Transcript", "Utterance", "Word"],
}
_MODULES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'asradapt' has no attribute {name!r}")
    return getattr(import_module(f"asradapt.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
