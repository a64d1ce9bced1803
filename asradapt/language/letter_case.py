"""Speech has no letter case, so an n-gram's words are folded to lower case."""

import logging
import unicodedata

import numpy as np
import torch

from asradapt.language.base import NO_WORD, Vocabulary
from asradapt.language.ngram import BackoffNgram
from asradapt.language.ngram_tables import LOG_ZERO, NgramTable, assemble, normalised

logger = logging.getLogger(__name__)


def lower_cased(model: BackoffNgram, name: str, keep_case: bool = False) -> BackoffNgram:
    """Spellings that differ only in case or Unicode form are merged, with a warning about `name`.

    That word is predicted with the sum of their probabilities, and as a history it acts like the
    most probable spelling. With `keep_case`, only Unicode forms are merged.
    """
    lowered = [word if keep_case else word.lower() for word in model.vocabulary.words]
    lowered = [word if word.isascii() else unicodedata.normalize("NFC", word) for word in lowered]
    vocabulary = Vocabulary(dict.fromkeys(lowered))
    if len(vocabulary) == len(lowered):
        return BackoffNgram(vocabulary, model.levels)
    new_ids = torch.tensor(vocabulary.ids(lowered))
    groups: list[list[int]] = [[] for _ in vocabulary.words]
    for word in model.levels[0].log_probs.argsort(descending=True).tolist():
        groups[vocabulary.index[lowered[word]]].append(word)
    merged = [group for group in groups if len(group) > 1]
    examples = ("/".join(model.vocabulary.words[word] for word in group) for group in merged[:3])
    logger.warning(
        "%s: %d words are listed in more than one letter case or Unicode form, such as %s; "
        "merging them",
        name,
        len(merged),
        ", ".join(examples),
    )
    width = max(map(len, merged))
    spellings = torch.tensor([group + [NO_WORD] * (width - len(group)) for group in groups])
    tables = []
    for length in range(1, model.order + 1):
        ngrams = torch.from_numpy(np.unique(new_ids[model.ngrams(length)].numpy(), axis=0))
        histories = spellings[ngrams[:, :-1], 0]
        log_probs = torch.full((len(ngrams),), LOG_ZERO)
        for words in spellings[ngrams[:, -1]].T:
            rows = words != NO_WORD
            log_probs[rows] = log_probs[rows].logaddexp(model(histories[rows], words[rows]))
        tables.append(NgramTable(ngrams, log_probs, torch.zeros_like(log_probs)))
    return normalised(assemble(vocabulary, tables))
