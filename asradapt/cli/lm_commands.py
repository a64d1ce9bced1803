"""What `asradapt lm` does. A command's keys are the arguments of its function."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from asradapt.errors import AsrAdaptError
from asradapt.formats.bundle import load_model
from asradapt.formats.sphinx_lm import read_ngram
from asradapt.language.arpa import write_arpa
from asradapt.language.base import Vocabulary
from asradapt.language.diagnostics import perplexity
from asradapt.language.interpolation import NgramMixture, estimate_weights, merge
from asradapt.language.ngram import BackoffNgram
from asradapt.language.pruning import prune, truncate
from asradapt.language.smoothing import token_stream, train_ngram
from asradapt.language.word_classes import cluster_words, expected_bigrams, text_bigrams
from asradapt.lexicon.coverage import compare_words
from asradapt.lexicon.lexicon_file import read_lexicon, read_word_list
from asradapt.lexicon.word_reader import WordReader
from asradapt.runtime.storage import write_text
from asradapt.text.documents import read_written_sentences

logger = logging.getLogger(__name__)

_EMBEDDED = Path("embedded")
_SAMPLE_SENTENCES = 2000
_ENGLISH_SHARE = 0.75


def _train(
    text: Sequence[Path],
    output: Path,
    order: int = 3,
    vocabulary: Path | None = None,
    keep_case: bool = False,
    english: bool | None = None,
) -> None:
    words = _word_list(vocabulary, keep_case)
    _write(output, train_ngram(_sentences(text, words, english), order, words))


def _interpolate(
    model: Sequence[Path],
    output: Path,
    text: Sequence[Path] = (),
    weights: Sequence[float] = (),
    keep_case: bool = False,
) -> None:
    if len(model) < 2 or bool(text) == bool(weights):
        raise AsrAdaptError("interpolate needs two models or more, and either text= or weights=")
    models = [_read(path, keep_case) for path in model]
    mixture = NgramMixture.from_models(models, weights or [1.0] * len(model))
    sentences = list(_reader_for(mixture.vocabulary, model).sentences(text))
    if text and not sentences:
        raise AsrAdaptError(f"{_listed(text)}: holds no words")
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
    keep_case: bool = False,
) -> None:
    if size is None and threshold is None and order is None:
        raise AsrAdaptError("prune needs size=, threshold= or order=")
    ngram = _read(model, keep_case)
    if order is not None:
        ngram = truncate(ngram, order)
    if size is not None or threshold is not None:
        ngram = prune(ngram, threshold=threshold, size=size)
    _write(output, ngram)


def _perplexity(model: Path, text: Sequence[Path], keep_case: bool = False) -> None:
    ngram = _read(model, keep_case)
    result = perplexity(ngram, _reader_for(ngram.vocabulary, [model]).sentences(text))
    print(
        f"perplexity {result.value:.2f} on {result.sentences} sentences of {result.words} "
        f"words, leaving out {result.unknown_words} unknown words"
    )


def _convert(
    model: Path, output: Path, lexicon: Path | None = None, keep_case: bool = False
) -> None:
    ngram = _read(model, keep_case)
    if lexicon:
        found = compare_words(ngram, read_lexicon(lexicon, keep_case))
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
    keep_case: bool = False,
    english: bool | None = None,
) -> None:
    if bool(text) == bool(model) or (model and vocabulary):
        raise AsrAdaptError("classes needs either model=, or text= and perhaps vocabulary=")
    if model:
        ngram = _read(model, keep_case)
        words, bigrams = ngram.vocabulary, expected_bigrams(ngram)
    else:
        listed = _word_list(vocabulary, keep_case)
        words, stream = token_stream(_sentences(text, listed, english), listed)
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


def _reader_for(vocabulary: Vocabulary, models: Sequence[Path]) -> WordReader:
    """The words of the user's own models stand as they are; the embedded one's are normalised."""
    return WordReader(vocabulary, Vocabulary([]) if _EMBEDDED in models else None)


def _reader_for_text(sample: Sequence[str], english: bool | None) -> WordReader:
    """A text is English if the embedded lexicon has most of its words."""
    words = re.findall(r"[^\W\d_]+", " ".join(sample).lower())
    if english is None:
        lexicon = load_model().lexicon
        english = sum(word in lexicon for word in words) >= _ENGLISH_SHARE * len(words)
    return WordReader(Vocabulary(dict.fromkeys(words)), Vocabulary([]), english)


def _sentences(
    text: Sequence[Path], vocabulary: Vocabulary | None, english: bool | None
) -> Iterator[list[str]]:
    """The text in the words of `vocabulary`, and then a warning about whatever was left out."""
    written = read_written_sentences(text, vocabulary or ())
    if vocabulary is None:
        sample = list(islice(written, _SAMPLE_SENTENCES))
        reader, written = _reader_for_text(sample, english), chain(sample, written)
    else:
        reader = WordReader(vocabulary, english=english)
    unlisted: Counter[str] = Counter()
    numbers: Counter[str] = Counter()
    for sentence in filter(None, map(reader, written)):
        if vocabulary is not None:
            unlisted.update(word for word in sentence if word not in vocabulary)
        elif english is None and not reader.is_english:
            numbers.update(filter(str.isdigit, sentence))
        yield sentence
    for counts, fate in (
        (unlisted, "words of the text are not in vocabulary="),
        (reader.dropped, "signs have no word, and are left out"),
        (numbers, "numbers stay in digits, as the text seems not to be English (see english=)"),
    ):
        if counts:
            examples = ", ".join(name for name, _ in counts.most_common(5))
            logger.warning("%d %s, such as %s", counts.total(), fate, examples)


def _listed(paths: Sequence[Path]) -> str:
    return ", ".join(map(str, paths))


def _word_list(path: Path | None, keep_case: bool) -> Vocabulary | None:
    if keep_case and path is None:
        raise AsrAdaptError("keep_case=true needs the words' spellings in vocabulary=")
    return None if path is None else read_word_list(path, keep_case)


def _read(path: Path, keep_case: bool) -> BackoffNgram:
    return load_model().language_model if path == _EMBEDDED else read_ngram(path, keep_case)


def _write(path: Path, model: BackoffNgram) -> None:
    write_arpa(path, model)
    sizes = (f"{len(level)} {length}-grams" for length, level in enumerate(model.levels, start=1))
    print(f"{path}: {', '.join(sizes)}")
