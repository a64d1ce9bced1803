"""What `asradapt lm` does. A command's keys are the arguments of its function."""

from collections.abc import Callable, Sequence
from pathlib import Path

from asradapt.errors import AsrAdaptError
from asradapt.formats.bundle import load_model
from asradapt.formats.sphinx_lm import read_ngram
from asradapt.language.arpa import write_arpa
from asradapt.language.diagnostics import perplexity
from asradapt.language.interpolation import NgramMixture, estimate_weights, merge
from asradapt.language.ngram import BackoffNgram
from asradapt.language.pruning import prune, truncate
from asradapt.language.smoothing import token_stream, train_ngram
from asradapt.language.word_classes import cluster_words, expected_bigrams, text_bigrams
from asradapt.lexicon.coverage import compare_words
from asradapt.lexicon.lexicon_file import read_lexicon, read_word_list
from asradapt.runtime.storage import write_text
from asradapt.text.documents import read_sentences

_EMBEDDED = Path("embedded")


def _train(
    text: Sequence[Path], output: Path, order: int = 3, vocabulary: Path | None = None
) -> None:
    words = read_word_list(vocabulary) if vocabulary else None
    _write(output, train_ngram(read_sentences(text), order, words))


def _interpolate(
    model: Sequence[Path], output: Path, text: Sequence[Path] = (), weights: Sequence[float] = ()
) -> None:
    if len(model) < 2 or bool(text) == bool(weights):
        raise AsrAdaptError("interpolate needs two models or more, and either text= or weights=")
    sentences = list(read_sentences(text))
    if text and not sentences:
        raise AsrAdaptError(f"{_listed(text)}: holds no words")
    mixture = NgramMixture.from_models(list(map(_read, model)), weights or [1.0] * len(model))
    shares = mixture.weights
    if sentences:
        log_probs = mixture.component_log_probs(*mixture.events(sentences))
        shares = estimate_weights(log_probs, iterations=200)
    for path, share in zip(model, shares.tolist(), strict=True):
        print(f"weight {share:.4f}  {path}")
    _write(output, merge(mixture, shares))


def _prune(
    model: Path,
    output: Path,
    size: int | None = None,
    threshold: float | None = None,
    order: int | None = None,
) -> None:
    if size is None and threshold is None and order is None:
        raise AsrAdaptError("prune needs size=, threshold= or order=")
    ngram = _read(model)
    if order is not None:
        ngram = truncate(ngram, order)
    if size is not None or threshold is not None:
        ngram = prune(ngram, threshold=threshold, size=size)
    _write(output, ngram)


def _perplexity(model: Path, text: Sequence[Path]) -> None:
    result = perplexity(_read(model), read_sentences(text))
    print(
        f"perplexity {result.value:.2f} on {result.sentences} sentences of {result.words} "
        f"words, leaving out {result.unknown_words} unknown words"
    )


def _convert(model: Path, output: Path, lexicon: Path | None = None) -> None:
    ngram = _read(model)
    if lexicon:
        found = compare_words(ngram, read_lexicon(lexicon))
        print(
            f"{len(found.unpronounced)} words are only in the model, "
            f"and {len(found.unmodelled)} only in the lexicon"
        )
    _write(output, ngram)


def _classes(
    output: Path,
    text: Sequence[Path] = (),
    model: Path | None = None,
    classes: int = 500,
    vocabulary: Path | None = None,
) -> None:
    if bool(text) == bool(model) or (model and vocabulary):
        raise AsrAdaptError("classes needs either model=, or text= and perhaps vocabulary=")
    if model:
        ngram = _read(model)
        words, bigrams = ngram.vocabulary, expected_bigrams(ngram)
    else:
        listed = read_word_list(vocabulary) if vocabulary else None
        words, stream = token_stream(read_sentences(text), listed)
        bigrams = text_bigrams(words, stream)
    if not bigrams.nnz:
        raise AsrAdaptError(f"{model or _listed(text)}: holds no pairs of words")
    rows = sorted(zip(cluster_words(words, bigrams, classes).tolist(), words.words, strict=True))
    write_text(output, "".join(f"{word} {number}\n" for number, word in rows))
    print(f"{output}: {len(rows) - 2} words in {rows[-1][0] - 1} classes")


COMMANDS: dict[str, Callable[..., None]] = {
    "train": _train,
    "interpolate": _interpolate,
    "prune": _prune,
    "perplexity": _perplexity,
    "convert": _convert,
    "classes": _classes,
}


def _listed(paths: Sequence[Path]) -> str:
    return ", ".join(map(str, paths))


def _read(path: Path) -> BackoffNgram:
    return load_model().language_model if path == _EMBEDDED else read_ngram(path)


def _write(path: Path, model: BackoffNgram) -> None:
    write_arpa(path, model)
    sizes = (f"{len(level)} {length}-grams" for length, level in enumerate(model.levels, start=1))
    print(f"{path}: {', '.join(sizes)}")
