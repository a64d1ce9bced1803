"""Builds the objects that a configuration describes."""

from pathlib import Path
from typing import Any, get_args, get_type_hints

from hydra.utils import instantiate
from omegaconf import DictConfig, OmegaConf

from asradapt.adaptation.chain import Adaptation
from asradapt.audio.segmentation import PauseSegmenter
from asradapt.audio.source import Failure
from asradapt.cli.language_files import (
    UNIT_LOOP,
    guessed_words,
    with_grammar,
    with_language_files,
    with_topics,
)
from asradapt.cli.settings_key import NOT_SETTINGS
from asradapt.corpus.jobs import Job, jobs_with_known_words
from asradapt.errors import AsrAdaptError
from asradapt.formats.bundle import MODEL_FILE, NEURAL_MODEL, load_model
from asradapt.formats.profile import Profile
from asradapt.lexicon.lexicon import Pronunciation
from asradapt.pipeline.transcriber import Transcriber
from asradapt.recognisers.base import Recogniser
from asradapt.recognisers.ctm import CtmRecogniser
from asradapt.runtime.devices import checked_device
from asradapt.runtime.workers import available_cores
from asradapt.search.decoder import Decoder
from asradapt.search.engine import Engine
from asradapt.search.engines import make_engine
from asradapt.search.settings import DecodeSettings
from asradapt.search.speech_model import SpeechModel

_SCALARS = {
    bool: ((bool,), "true or false"),
    int: ((int,), "a whole number"),
    float: ((int, float), "a number"),
}


def optional_path(value: str | None) -> Path | None:
    return None if value is None else Path(str(value))


def input_paths(config: DictConfig) -> list[Path]:
    given = config.input
    return [Path(str(path)) for path in (given if OmegaConf.is_list(given) else [given])]


def known_word_jobs(config: DictConfig) -> tuple[list[Job], list[Failure]]:
    if config.reference is None:
        raise AsrAdaptError("reference= is needed; see --help")
    return jobs_with_known_words(
        input_paths(config),
        Path(str(config.reference)),
        optional_path(config.segments),
        config.allow_commands,
        config.track,
    )


def build(node: Any, *arguments: Any, **parts: Any) -> Any:
    """The object that a node's `_target_` names, with plain lists and dictionaries."""
    return None if not node else instantiate(node, *arguments, _convert_="all", **parts)


def build_transcriber(config: DictConfig, engine: Engine | None = None) -> Transcriber:
    return assemble(config, engine)[0]


def assemble(
    config: DictConfig, engine: Engine | None = None
) -> tuple[Transcriber, list[Pronunciation]]:
    """The transcriber, and what was guessed for the words of `lm`, `topics` and `grammar`."""
    device = checked_device(config.device)
    settings, segmenter = (
        _plain(DecodeSettings, config, "decode"),
        _plain(PauseSegmenter, config, "segmenter"),
    )
    adaptation = _plain(
        Adaptation,
        config,
        "adaptation",
        acoustic={name: build(step) for name, step in (config.acoustic or {}).items()},
        weighting=build(config.weighting),
        step_weightings={name: build(own) for name, own in config.step_weightings.items() if own},
        language=build(config.language),
    )
    engine = engine or make_engine(config.search, config.jobs or available_cores())
    files = (optional_path(config[key]) for key in ("lm", "lexicon", "pronunciations"))
    model, pronouncer, listed = with_language_files(load_model(config.model), *files)
    if config.topics is not None and config.topics_weight > 0:
        model = with_topics(model, Path(str(config.topics)), config.topics_weight, pronouncer)
    grammar = None
    if config.grammar is not None:
        model, grammar = with_grammar(model, str(config.grammar), config.grammar_depth, pronouncer)
    guessed = [] if config.grammar == UNIT_LOOP else guessed_words(model, listed)
    parts = {name: build(config[name]) for name in ("front_end", "acoustic_model") if config[name]}
    model = model.replace(**parts).to(device).eval()
    decoder = Decoder(model, engine, settings, grammar)
    if config.language_model:
        decoder = decoder.with_language_model(
            build(config.language_model, model.language_model).to(device)
        )
    transcriber = build(config.transcriber, _partial_=True)(
        decoder,
        adaptation,
        segmenter=segmenter,
        profile=_profile(config, model),
        others=[_other_system(entry, config, engine) for entry in config.others or ()],
        pronouncer=pronouncer,
    )
    return transcriber, guessed


def _profile(config: DictConfig, model: SpeechModel) -> Profile | None:
    """With a network, a profile's words are of use even if its voice is for another model."""
    if config.profile is None:
        return None
    return Profile.load(config.profile, None if config.get("neural") else model)


def _other_system(entry: Any, config: DictConfig, engine: Engine) -> Recogniser:
    """A `_target_`, CTMs, a bundle, or overrides of this run's settings, without its adaptation."""
    if OmegaConf.is_dict(entry) and "_target_" in entry:
        if not isinstance(built := build(entry), Recogniser):
            raise AsrAdaptError(f"others=: {type(built).__name__} is not a subclass of Recogniser")
        return built
    if OmegaConf.is_dict(entry):
        changes: Any = OmegaConf.to_container(entry)
    elif _is_model(str(entry)):
        own = ("topics", "lm", "lexicon", "front_end", "acoustic_model", "language_model")
        changes = {"model": entry, "decode": {"language_weight": None}, **dict.fromkeys(own)}
    else:
        return CtmRecogniser(str(entry))
    for key in changes:
        if key not in config.keys() or key in (*NOT_SETTINGS, "search"):  # noqa: SIM118
            raise AsrAdaptError(f"others= has {key!r}, which is no setting of a second recogniser")
    plain: Any = OmegaConf.to_container(config)
    plain |= {key: {} for key in ("acoustic", "weighting", "step_weightings", "language")}
    plain |= {"others": [], "profile": None}
    plain["adaptation"]["supervised"] = False
    merged: Any = OmegaConf.merge(plain, changes)
    return build_transcriber(merged, engine)


def _is_model(name: str) -> bool:
    is_bundle = name.endswith(".safetensors") or (Path(name) / MODEL_FILE).is_file()
    return is_bundle or name == NEURAL_MODEL


def _plain(kind: Any, config: DictConfig, key: str, **parts: Any) -> Any:
    values: Any = OmegaConf.to_container(config[key], resolve=True)
    for name, hint in get_type_hints(kind.__init__).items():
        for wanted in {hint, *get_args(hint)} & _SCALARS.keys() if name in values else ():
            types, description = _SCALARS[wanted]
            if type(values[name]) not in (*types, *get_args(hint)):
                raise AsrAdaptError(f"{key}.{name}={values[name]}: give {description}")
    try:
        return kind(**values, **parts)
    except TypeError as error:
        raise AsrAdaptError(f"{key}={values}: {error}") from error
