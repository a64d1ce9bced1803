"""`asradapt lm`: tools for n-gram language models."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omegaconf import MISSING, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from asradapt.errors import AsrAdaptError

if TYPE_CHECKING:
    from asradapt.language.base import Vocabulary
    from asradapt.language.ngram import BackoffNgram

_MANUAL = """\
usage: asradapt lm COMMAND KEY=VALUE...

  train        text=PATH output=FILE [order=3] [vocabulary=FILE]
               a modified Kneser-Ney n-gram from raw text
  interpolate  model=A model=B... output=FILE (text=PATH | weights=[0.7,0.3])
               one n-gram from several; EM fits the weights to the text
  prune        model=MODEL output=FILE [size=N] [threshold=1e-7] [order=N]
               drop the n-grams that matter least; size counts those above the unigrams
  perplexity   model=MODEL text=PATH
  convert      model=MODEL output=FILE [lexicon=FILE]
               write ARPA; with a lexicon, say how many words the two disagree on
  classes      (text=PATH | model=MODEL) output=FILE [classes=500] [vocabulary=FILE]
               word classes by the exchange algorithm, as lines of "word class"

A MODEL is an ARPA file (plain or gzipped), a Sphinx .lm.bin, or the word "embedded".
An output whose name ends in .gz is gzipped. text= is a text, Markdown, PDF or PPTX file, or a
folder of them, and may be repeated. vocabulary= is a word list or a lexicon.

examples:
  asradapt lm train text=papers/ output=papers.arpa.gz
  asradapt lm interpolate model=embedded model=papers.arpa.gz text=held-out.txt output=mixed.arpa.gz
  asradapt lm perplexity model=mixed.arpa.gz text=script.txt
"""


@dataclass
class _Train:
    text: list[str] = MISSING
    output: str = MISSING
    order: int = 3
    vocabulary: str | None = None

    def run(self) -> None:
        from asradapt.corpus.documents import read_sentences
        from asradapt.language.smoothing import train_ngram

        sentences = read_sentences(map(_path, self.text))
        _write(self.output, train_ngram(sentences, self.order, _word_list(self.vocabulary)))


@dataclass
class _Interpolate:
    model: list[str] = MISSING
    output: str = MISSING
    text: list[str] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)

    def run(self) -> None:
        from asradapt.corpus.documents import read_sentences
        from asradapt.language.interpolation import NgramMixture, estimate_weights, merge

        if len(self.model) < 2 or bool(self.text) == bool(self.weights):
            raise AsrAdaptError(
                "interpolate needs two models or more, and either text= or weights="
            )
        sentences = list(read_sentences(map(_path, self.text)))
        if self.text and not sentences:
            raise AsrAdaptError(f"{', '.join(self.text)}: holds no words")
        models = [_read(name) for name in self.model]
        mixture = NgramMixture.from_models(models, self.weights or [1.0] * len(models))
        weights = mixture.weights
        if sentences:
            log_probs = mixture.component_log_probs(*mixture.events(sentences))
            weights = estimate_weights(log_probs, iterations=200)
        for name, weight in zip(self.model, weights.tolist(), strict=True):
            print(f"weight {weight:.4f}  {name}")
        _write(self.output, merge(mixture, weights))


@dataclass
class _Prune:
    model: str = MISSING
    output: str = MISSING
    size: int | None = None
    threshold: float | None = None
    order: int | None = None

    def run(self) -> None:
        from asradapt.language.pruning import prune, truncate

        if self.size is None and self.threshold is None and self.order is None:
            raise AsrAdaptError("prune needs size=, threshold= or order=")
        model = _read(self.model)
        if self.order is not None:
            model = truncate(model, self.order)
        if self.size is not None or self.threshold is not None:
            model = prune(model, threshold=self.threshold, size=self.size)
        _write(self.output, model)


@dataclass
class _Perplexity:
    model: str = MISSING
    text: list[str] = MISSING

    def run(self) -> None:
        from asradapt.corpus.documents import read_sentences
        from asradapt.language.diagnostics import perplexity

        result = perplexity(_read(self.model), read_sentences(map(_path, self.text)))
        print(
            f"perplexity {result.value:.2f} on {result.sentences} sentences of {result.words} "
            f"words, leaving out {result.unknown_words} unknown words"
        )


@dataclass
class _Convert:
    model: str = MISSING
    output: str = MISSING
    lexicon: str | None = None

    def run(self) -> None:
        from asradapt.language.diagnostics import check_lexicon
        from asradapt.language.lexicon_file import read_lexicon

        model = _read(self.model)
        if self.lexicon is not None:
            found = check_lexicon(model, read_lexicon(_path(self.lexicon)))
            print(
                f"{len(found.unpronounced)} words are only in the model, "
                f"and {len(found.unmodelled)} only in the lexicon"
            )
        _write(self.output, model)


@dataclass
class _Classes:
    output: str = MISSING
    text: list[str] = field(default_factory=list)
    model: str | None = None
    classes: int = 500
    vocabulary: str | None = None

    def run(self) -> None:
        from asradapt.corpus.documents import read_sentences
        from asradapt.language.smoothing import token_stream
        from asradapt.language.word_classes import cluster_words, expected_bigrams, text_bigrams
        from asradapt.storage import write_text

        if bool(self.text) == bool(self.model) or (self.model and self.vocabulary):
            raise AsrAdaptError("classes needs either model=, or text= and perhaps vocabulary=")
        if self.model:
            model = _read(self.model)
            vocabulary, bigrams = model.vocabulary, expected_bigrams(model)
        else:
            sentences = read_sentences(map(_path, self.text))
            vocabulary, stream = token_stream(sentences, _word_list(self.vocabulary))
            bigrams = text_bigrams(vocabulary, stream)
        if not bigrams.nnz:
            raise AsrAdaptError(f"{self.model or ', '.join(self.text)}: holds no pairs of words")
        classes = cluster_words(vocabulary, bigrams, self.classes).tolist()
        rows = sorted(zip(classes, vocabulary.words, strict=True))
        write_text(_path(self.output), "".join(f"{word} {number}\n" for number, word in rows))
        print(f"{self.output}: {len(rows) - 2} words in {rows[-1][0] - 1} classes")


_COMMANDS: dict[str, Callable[..., Any]] = {
    "train": _Train,
    "interpolate": _Interpolate,
    "prune": _Prune,
    "perplexity": _Perplexity,
    "convert": _Convert,
    "classes": _Classes,
}


def main(arguments: list[str]) -> int:
    """Run the command that follows `asradapt lm`, and return the exit status."""
    if not arguments or not {"-h", "--help"}.isdisjoint(arguments):
        print(_MANUAL, end="")
        return 0 if arguments else 2
    try:
        _check_name("command", arguments[0], list(_COMMANDS))
        _configured(_COMMANDS[arguments[0]], arguments[1:]).run()
    except AsrAdaptError as error:
        print(f"asradapt lm: {error}", file=sys.stderr)
        return 1
    return 0


def _configured(schema: Any, overrides: Sequence[str]) -> Any:
    """Values are taken as typed: Hydra's grammar would split a path at its commas and brackets."""
    types = {entry.name: entry.type for entry in fields(schema)}
    values: dict[str, Any] = {}
    for override in overrides:
        key, _, value = override.partition("=")
        _check_name("key", key, list(types))
        if not value:
            raise AsrAdaptError(f"{key} needs a value, as in {key}=VALUE")
        escaped = value.replace("${", "\\${")
        if types[key] not in (list[str], list[float]):
            values[key] = escaped
        elif types[key] == list[float] or (
            value[0] + value[-1] == "[]" and not Path(value).exists()
        ):
            values.setdefault(key, []).extend(map(str.strip, escaped.strip("[]").split(",")))
        else:
            values.setdefault(key, []).append(escaped)
    config = OmegaConf.structured(schema)
    try:
        for key, value in values.items():
            config[key] = value
        if missing := sorted(OmegaConf.missing_keys(config)):
            raise AsrAdaptError(f"{missing[0]}= is required; see asradapt lm --help")
        return OmegaConf.to_object(config)
    except OmegaConfBaseException as error:
        raise AsrAdaptError(f"{error.full_key}: {str(error).splitlines()[0]}") from None


def _check_name(kind: str, name: str, known: list[str]) -> None:
    if name not in known:
        hint = "".join(f" (did you mean {match}?)" for match in get_close_matches(name, known, 1))
        raise AsrAdaptError(f"unknown {kind} {name!r}{hint}; choose from {', '.join(known)}")


def _path(text: str) -> Path:
    # Shells do not all expand ~ after "=".
    return Path(text).expanduser() if text.startswith("~/") else Path(text)


def _word_list(name: str | None) -> "Vocabulary | None":
    from asradapt.language.lexicon_file import read_word_list

    return None if name is None else read_word_list(_path(name))


def _read(name: str) -> "BackoffNgram":
    if name == "embedded":
        from asradapt.formats.bundle import load_model

        return load_model().language_model
    from asradapt.formats.sphinx_lm import read_ngram

    return read_ngram(_path(name))


def _write(name: str, model: "BackoffNgram") -> None:
    from asradapt.language.arpa import write_arpa

    write_arpa(_path(name), model)
    sizes = (f"{len(level)} {length}-grams" for length, level in enumerate(model.levels, start=1))
    print(f"{name}: {', '.join(sizes)}")
