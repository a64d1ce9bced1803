"""Whisper's decoder: the likely texts of a window, and the probabilities of a given one."""

import math
import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds
from asradapt.transcript.spacing import UNSPACED, joined
from asradapt.whisper.loops import without_loops
from asradapt.whisper.network import WhisperNetwork
from asradapt.whisper.windows import FRAME_SHIFT

_MOST_PIECES = 224
"""Half of the decoder's context: the most for a prompt, and for a text."""
_PIECES_A_SECOND = 16
"""More than any speech needs. It cuts short a short window that repeats itself."""
_MARKS = ("startoflm", "startofprev", "startoftranscript", "transcribe", "translate")
_UNSPACED_TOKEN = re.compile(
    rf"(?:{UNSPACED.pattern}|(?:(?!{UNSPACED.pattern}).)+)[、。！？，」）]*"
)


class Text(NamedTuple):
    """Written tokens, with their punctuation, and the log-probability of all of them.

    `no_speech` is the chance that the window holds none.
    """

    tokens: tuple[str, ...]
    log_prob: float
    no_speech: float = 0.0


class ScoredToken(NamedTuple):
    """A written token's log-probability after those before it, and its times in the window."""

    log_prob: float
    start: Seconds
    end: Seconds


class WhisperDecoder:
    """Decodes one language. Its methods take `states` (windows, 1500, width) from the encoder."""

    def __init__(self, network: WhisperNetwork, language: str) -> None:
        self.network, self.language = network, language
        mark = network.tokenizer.token_to_id
        self._start = [mark("<|startoftranscript|>")]
        if network.engine.is_multilingual:
            if not re.fullmatch("[a-z]{2,3}", language) or mark(f"<|{language}|>") is None:
                raise AsrAdaptError(
                    f"neural.language={language}: {network.name} knows no such language; "
                    "give a code such as en, de or ja, or auto"
                )
            self._start += [mark(f"<|{language}|>"), mark("<|transcribe|>")]
        elif language != "en":
            raise AsrAdaptError(f"neural.language={language}: {network.name} knows only English")
        self._no_times, self._previous = mark("<|notimestamps|>"), mark("<|startofprev|>")
        # -1 stands for the model's own list, of symbols that mark music and the like.
        self._suppressed = [-1, *(mark(f"<|{name}|>") for name in _MARKS)]

    def transcribe(
        self, states: Tensor, durations: Sequence[Seconds], prompts: Sequence[str], beam_size: int
    ) -> list[list[Text]]:
        """Each window's texts, best first. Of a prompt that is too long, the end is kept."""
        contexts = [self._pieces(prompt)[1 - _MOST_PIECES :] for prompt in prompts]
        results: dict[int, list[Text]] = {}
        # The engine needs prompts of one length in a batch.
        order = sorted(range(len(contexts)), key=lambda at: len(contexts[at]))
        for length, alike in groupby(order, lambda at: len(contexts[at])):
            places = list(alike)
            lead = [self._previous] * bool(length)
            starts = [[*lead, *contexts[at], *self._start, self._no_times] for at in places]
            most = math.ceil(_PIECES_A_SECOND * (1 + max(durations[at] for at in places)))
            batch = states[places]  # The view below does not keep it alive.
            with self.network.running():
                found = self.network.engine.generate(
                    self.network.storage_view(batch),
                    starts,
                    beam_size=beam_size,
                    num_hypotheses=beam_size,
                    max_length=min(2 * _MOST_PIECES, max(2 * most, len(starts[0]) + most)),
                    return_scores=True,
                    return_no_speech_prob=True,
                    suppress_tokens=self._suppressed,
                )
            results |= dict(zip(places, map(self._texts, found), strict=True))
        return [results[at] for at in range(len(contexts))]

    def score(self, states: Tensor, duration: Seconds, tokens: Sequence[str]) -> list[ScoredToken]:
        """For each of `tokens` as the text of one window, whose `states` are (1500, width)."""
        if not tokens:
            return []
        pieces, owners = self._text_pieces(tokens)
        frames = max(8, round(2 * duration / FRAME_SHIFT))  # The engine counts 10 ms frames.
        view = self.network.storage_view(states[None])
        with self.network.running():
            [found] = self.network.engine.align(view, self._start, [pieces], frames)
        log_probs = np.log(np.maximum(found.text_token_probs[: len(pieces)], 1e-12))
        # Attention gives the frame at which each piece is reached, and then the end of the text.
        steps, times = np.array(found.alignments or [(0, 0)]).T
        firsts = np.searchsorted(owners, np.arange(len(tokens) + 1))
        bounds = FRAME_SHIFT * times[np.searchsorted(steps, firsts).clip(max=len(times) - 1)]
        columns = np.bincount(owners, log_probs, len(tokens)), bounds[:-1], bounds[1:]
        return [ScoredToken(*row) for row in zip(*(column.tolist() for column in columns))]

    def pieces_of(self, tokens: Sequence[str]) -> tuple[list[int], int, np.ndarray]:
        """The marks and pieces of a text, the place of its first piece, and each piece's token."""
        (pieces, owners), start = self._text_pieces(tokens), [*self._start, self._no_times]
        return [*start, *pieces], len(start), owners

    def _text_pieces(self, tokens: Sequence[str]) -> tuple[list[int], np.ndarray]:
        text = f" {joined(tokens)}"
        encoded = self.network.tokenizer.encode(text, add_special_tokens=False)
        pieces = encoded.ids[: 2 * _MOST_PIECES - len(self._start) - 2]
        ends, at = [], 0
        for token in tokens:
            ends.append(at := text.index(token, at) + len(token))
        last_letters = [max(start, end - 1) for start, end in encoded.offsets[: len(pieces)]]
        return pieces, np.searchsorted(ends, last_letters, "right").clip(max=len(tokens) - 1)

    def _pieces(self, text: str) -> list[int]:
        plain = (
            f" {text.replace('<|', '< |')}"  # A document's text is never one of Whisper's marks.
        )
        return self.network.tokenizer.encode(plain, add_special_tokens=False).ids if text else []

    def _texts(self, result: Any) -> list[Text]:
        texts: dict[tuple[str, ...], float] = {}
        for ids, score in zip(result.sequences_ids, result.scores, strict=True):
            text = self.network.tokenizer.decode([at for at in ids if at < self._start[0] - 1])
            tokens = without_loops(written_tokens(text.replace("\ufffd", "")))
            texts.setdefault(tuple(tokens), score * len(ids))
        return [Text(*pair, result.no_speech_prob) for pair in texts.items()]


def detect_language(network: WhisperNetwork, states: Tensor) -> str:
    """The code of the language that is likeliest over all windows."""
    if not network.engine.is_multilingual:
        return "en"
    totals: dict[str, float] = {}
    with network.running():
        windows = network.engine.detect_language(network.storage_view(states))
    for window in windows:
        for mark, probability in window:
            totals[mark] = totals.get(mark, 0.0) + probability
    return max(totals, key=totals.__getitem__).strip("<|>")


def written_tokens(text: str) -> tuple[str, ...]:
    """The text cut at spaces; in scripts that have none, at each character."""
    return tuple(
        part
        for token in text.split()
        for part in (_UNSPACED_TOKEN.findall(token) if UNSPACED.search(token) else [token])
    )
