"""Transcripts with written forms, from a short notation."""

import re

from asradapt.transcript.words import Transcript, Utterance, Word


def written_talk(*lines, pace=0.4, speakers=("ann",)):
    """A line is an utterance, and 2 s follow it. Tokens are split at spaces.

    `$5.=five_dollars` gives a token's spoken words, `~30` its confidence in percent, `|food` an
    alternative, and `^food` what it replaces. `+0.5` alone is a pause.
    """
    utterances, time = [], 0.0
    for number, line in enumerate(lines):
        words, start = [], time
        for item in line.split():
            if item[0] == "+":
                time += float(item)
                continue
            written, *marks = re.split(r"(?=[=~|^])", item)
            value = {mark[0]: mark[1:] for mark in marks}
            spoken = value.get("=", re.sub(r"[.,?!;:。、]", "", written.lower()) or written)
            alternatives = tuple(mark[1:] for mark in marks if mark[0] == "|")
            forms = written, alternatives, value.get("^")
            for text in spoken.split("_"):
                times = round(time, 2), round(time := time + pace, 2)
                words.append(Word(text, *times, int(value.get("~", 99)) / 100, *forms))
                forms = ("",)
        speaker = speakers[number % len(speakers)]
        utterances.append(Utterance(round(start, 2), round(time, 2), speaker, tuple(words)))
        time += 2
    return Transcript("talk", round(time, 2), tuple(utterances))
