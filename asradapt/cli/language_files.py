"""Puts the user's own lexicon, n-gram or grammar into a model."""

import logging
import re
from pathlib import Path

import torch

from asradapt.errors import AsrAdaptError
from asradapt.language.base import SENTENCE_END, SENTENCE_START, Vocabulary
from asradapt.language.ngram import BackoffNgram, NgramLevel
from asradapt.language.word_graph import WordGraph
from asradapt.lexicon.coverage import compare_words
from asradapt.lexicon.lexicon import Lexicon, Pronunciation
from asradapt.lexicon.pronunciation import Pronouncer
from asradapt.lexicon.word_reader import WordReader
from asradapt.search.speech_model import SpeechModel

logger = logging.getLogger(__name__)

UNIT_LOOP = "units"
"""The name of the grammar in which any of the model's phones or syllables may follow any other."""
# Not punctuation, nor symbols such as <spoken_noise>, [laughter], ++um++ and !sil.
_SPOKEN = re.compile(r"'?[^\W_][^<>\[\]]*")


def with_language_files(
    model: SpeechModel, lm: Path | None, lexicon: Path | None, pronunciations: Path | None
) -> tuple[SpeechModel, Pronouncer, Lexicon]:
    """`lm` and `lexicon` replace the model's; `pronunciations` overrides single words.

    Words of `lm` that the lexicon lacks get guessed pronunciations; the lexicon that is returned
    is the one without them. The files keep their letter case only if the model's words have it.
    """
    from asradapt.formats.sphinx_lm import read_ngram
    from asradapt.lexicon.lexicon_file import read_lexicon

    keep_case = WordReader(model.lexicon.vocabulary).keeps_case
    if lm is not None:
        model = model.replace(language_model=read_ngram(lm, keep_case))
    if lexicon is not None:
        model = model.replace(lexicon=read_lexicon(lexicon, keep_case))
    pronouncer = Pronouncer(model.lexicon, pronunciations, is_users_own=lexicon is not None)
    if pronunciations is not None:
        extended, changed = pronouncer.extend(model.lexicon, [])
        model, known = model.replace(lexicon=extended), model.language_model.vocabulary
        if new := sorted({entry.word for entry in changed if entry.word not in known}):
            logger.warning(
                "%s: %d words, such as %s, are recognised only if notes= or topics= hold them",
                pronunciations,
                len(new),
                new[0],
            )
    listed = model.lexicon
    if lm is not None:
        model = _with_guessed_words(model, pronouncer, lm)
    if (replaced := lexicon or lm) is not None:
        _check_words(model, replaced)
    return model, pronouncer, listed


def guessed_words(model: SpeechModel, listed: Lexicon) -> list[Pronunciation]:
    """How `model` pronounces the words of its language model that `listed` lacks."""
    if model.lexicon is listed:
        return []
    words = sorted(word for word in model.language_model.vocabulary.words if word not in listed)
    return [entry for word in words for entry in model.lexicon.pronunciations(word)]


def _with_guessed_words(model: SpeechModel, pronouncer: Pronouncer, lm: Path) -> SpeechModel:
    missing = compare_words(model.language_model, model.lexicon).unpronounced
    if not (spoken := [word for word in missing if _SPOKEN.fullmatch(word)]):
        return model
    lexicon = pronouncer.with_guesses(model.lexicon, spoken)
    if guessed := [word for word in spoken if word in lexicon]:
        logger.warning(
            "%s: the pronunciations of %d words are guessed, such as %s; "
            "pronunciations= overrides them",
            lm,
            len(guessed),
            ", ".join(guessed[:5]),
        )
    return model.replace(lexicon=lexicon)


def _check_words(model: SpeechModel, replaced: Path) -> None:
    missing, unmodelled = compare_words(model.language_model, model.lexicon)
    if len(unmodelled) == len(model.lexicon.vocabulary):
        raise AsrAdaptError(
            f"{replaced}: the lexicon has none of the language model's words, "
            "so nothing can be recognised"
        )
    if missing:
        logger.warning(
            "the lexicon lacks %d of the language model's words, such as %s; "
            "to recognise them, give them in pronunciations=",
            len(missing),
            ", ".join(missing[:5]),
        )


def with_topics(
    model: SpeechModel, topics: Path, weight: float, pronouncer: Pronouncer
) -> SpeechModel:
    """Merge the documents into the n-gram itself, so that the graph and every pass gain."""
    from asradapt.adaptation.language import add_corpus

    merged, lexicon = add_corpus(
        model.language_model, model.lexicon, topics, pronouncer, weight=weight
    )
    return model.replace(language_model=merged, lexicon=lexicon)


def with_grammar(
    model: SpeechModel, grammar: str, max_depth: int, pronouncer: Pronouncer
) -> tuple[SpeechModel, WordGraph]:
    """A model over the words of a JSGF file, or of `UNIT_LOOP`, and the graph for its decoder."""
    from asradapt.language.grammar import read_jsgf, word_loop

    if grammar == UNIT_LOOP:
        units = [phone for phone in model.hmm.phones if phone not in model.hmm.fillers]
        lexicon = Lexicon.from_pronunciations(Pronunciation(unit, (unit,)) for unit in units)
        vocabulary = Vocabulary([SENTENCE_START, SENTENCE_END, *units])
        graph = word_loop(vocabulary)
    else:
        vocabulary, graph = read_jsgf(Path(grammar), max_depth, pronouncer.reader.keeps_case)
        words = [word for word in vocabulary.words if word not in (SENTENCE_START, SENTENCE_END)]
        lexicon = pronouncer.extend(model.lexicon, words)[0]
        if unknown := [word for word in words if word not in lexicon]:
            raise AsrAdaptError(f"{grammar}: cannot pronounce {unknown[0]!r}; give pronunciations=")
    size = len(vocabulary)
    flat = NgramLevel(
        torch.arange(size), torch.full((size,), 1 / (size - 1)).log(), torch.zeros(size)
    )
    return model.replace(lexicon=lexicon, language_model=BackoffNgram(vocabulary, [flat])), graph
