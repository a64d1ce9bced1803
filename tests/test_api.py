"""What has been offered stays. Add to `api.txt` when you add to the API; never remove from it."""

import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest
import yaml

import asradapt

ROOT = Path(__file__).resolve().parents[1]
PINNED = Path(__file__).with_name("api.txt")
METHODS = {
    "Transcriber": "load transcribe adapt align first_pass",
    "Adaptation": "label forward make_trainable",
    "LabelledSegment": "of",
    "Mllr": "transforms",
    "Recogniser": "recognise listening",
    "Listener": "learn",
    "FrameWeighting": "for_updates for_batch",
    "Speech": "waveforms",
    "RecognisedSegment": "frame_confidences",
    "OnlineTranscriber": "recognise correct profile save load",
    "Decoder": "recognise rescore word_graph align state_posteriors",
    "Profile": "save load applied_to",
    "SpeechModel": "replace",
    "GaussianMixtures": "replace restore_constraints",
    "Statistics": "sums scatter objective",
    "StatePosteriors": "from_alignment weighted",
    "Recognition": "confidences",
    "WordCounts": "from_sentences unigrams",
}


def named_in_docs_and_configs():
    for path in [*ROOT.glob("conf/**/*.yaml"), *ROOT.glob("docs/*.md")]:
        text = path.read_text()
        yield from re.findall(r"_target_: (asradapt[\w.]+)", text)
        for module, names in re.findall(r"^from (asradapt[\w.]*) import ([\w, ]+)$", text, re.M):
            yield from (f"{module}.{name.strip()}" for name in names.split(","))


def signature_lines(name, function):
    yield name
    if isinstance(function, type) and issubclass(function, Exception):
        return
    for place, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            continue  # torch's own constructor has these in some versions only
        position = "keyword" if argument.kind is argument.KEYWORD_ONLY else place
        yield f"{name} {position}:{argument.name}"
        if argument.default is not argument.empty:
            yield f"{name} optional:{argument.name}"


def key_lines(prefix, node):
    for key, value in node.items() if isinstance(node, dict) else ():
        if key not in ("defaults", "_target_", "hydra"):
            yield f"{prefix}{key}"
            yield from key_lines(f"{prefix}{key}.", value)


def offered(also=()):
    names = {f"asradapt.{name}" for name in asradapt.__all__}
    for name in {*names, *named_in_docs_and_configs(), *also}:
        module, _, attribute = name.rpartition(".")
        found = getattr(import_module(module), attribute)
        yield from signature_lines(name, found)
        for method in METHODS.get(attribute, "").split() if name in names else ():
            yield from signature_lines(f"{name}:{method}", getattr(found, method))
    for path in ROOT.glob("conf/**/*.yaml"):
        name = path.relative_to(ROOT).as_posix()
        yield name
        yield from key_lines(f"{name} ", yaml.safe_load(path.read_text()))


def test_the_api_is_the_pinned_one():
    pinned = set(PINNED.read_text().splitlines())
    now = set(offered(line for line in pinned if re.fullmatch(r"asradapt[\w.]+", line)))
    assert not pinned - now, "these were offered, and must stay"
    assert not now - pinned, "pin these with `python tests/test_api.py`"


def test_an_unknown_name_is_an_attribute_error():
    with pytest.raises(AttributeError, match="Transcribe"):
        asradapt.Transcribe  # noqa: B018


def test_the_python_default_is_the_default_experiment():
    from hydra import compose, initialize_config_dir

    from asradapt.cli.assembly import build_transcriber
    from asradapt.pipeline.defaults import default_adaptation

    def described(module):
        plain = (int, float, str, list)
        return [
            (type(part), {k: v for k, v in vars(part).items() if isinstance(v, plain)})
            for part in module.modules()
        ]

    with initialize_config_dir(str(ROOT / "conf"), version_base="1.3"):
        configured = build_transcriber(compose("transcribe", ["search=cpu"]))
    assert described(configured.adaptation) == described(default_adaptation().train())
    assert configured.decoder.settings == asradapt.DecodeSettings()
    assert configured.segmenter == asradapt.Transcriber(configured.decoder).segmenter


if __name__ == "__main__":
    kept = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("".join(f"{line}\n" for line in sorted({*kept, *offered()})))
