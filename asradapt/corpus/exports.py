"""The transcript of one recording, as a lecture platform, a recogniser or an editor saves it."""

import re
import warnings
from itertools import islice, pairwise
from pathlib import Path

from asradapt.corpus.captions import Cue, spoken_captions
from asradapt.corpus.json_exports import json_cues, json_text
from asradapt.corpus.passages import Passage, Reference
from asradapt.corpus.stamped_text import ranged_cues, spoken_sentences
from asradapt.corpus.timed_tables import is_timed_table, table_cues
from asradapt.corpus.timed_text import CUE_TIMES, read_subtitles
from asradapt.errors import AsrAdaptError
from asradapt.runtime.timing import Seconds
from asradapt.text.documents import is_formatted, visible_text
from asradapt.text.fields import CLOCK, parse_json
from asradapt.text.text_files import numbered_lines, read_text, stem_and_suffix

SUBTITLE_SUFFIXES = (".ass", ".ssa", ".ttml", ".dfxp", ".smi", ".sami")

_SUBTITLE_FORMATS = {
    "ass": re.compile(r"\[Script Info\]"),
    "sami": re.compile(r"<SAMI>", re.IGNORECASE),
    "ttml": re.compile(r"(?:<[?!][^>]{0,999}>\s*){0,9}<(?:\w+:)?tt[\s>]"),
    "microdvd": re.compile(r"\{\d+\}\{\d+\}"),
    "mpl2": re.compile(r"\[\d+\]\[\d+\]"),
}
_UNREAD_FORMATS = {
    "Scenarist SCC": re.compile("Scenarist_SCC"),
    "a Praat TextGrid": re.compile('File type = "ooTextFile'),
    "XML that is not TTML": re.compile(r"<\?xml|<(?:transcript|timedtext)\b"),
}
_JSON = re.compile(r'(?:\[\s*)?\{\s*"')
_CUE_LINE = re.compile(rf"{CUE_TIMES.pattern}(?: +\w+:\S+)*")
_HEAD_LINES = 10
_ADVICE = "save it as SRT, WebVTT or plain text"


def is_export(file: Path) -> bool:
    """Whether its name or its first lines show that it is no STM, CTM or Kaldi table."""
    if is_formatted(file) or stem_and_suffix(file)[1] in (".srt", ".vtt", *SUBTITLE_SUFFIXES):
        return True
    lines = filter(None, (line.strip() for _, line in numbered_lines(file)))
    head = "\n".join(islice(lines, _HEAD_LINES))
    return bool(re.match(rf"WEBVTT|[\[(]?{CLOCK}", head)) or is_timed_table(head)


def is_json_export(file: Path) -> bool:
    """Whether this is the JSON of Whisper or of another program that `read_export` knows."""
    try:
        parse_json(text := read_text(file), str(file))
    except AsrAdaptError:
        return False
    return json_cues(text, file) is not None


def read_export(file: Path) -> Reference:
    """What was said, in whichever format the file has."""
    text = visible_text(file)
    body = text.lstrip()
    head = [line.strip() for line in body[:2000].split("\n") if line.strip()]
    is_srt = stem_and_suffix(file)[1] in (".srt", ".vtt") and not ranged_cues(text, file)
    if body.startswith("WEBVTT") or any(map(_CUE_LINE.fullmatch, head[:_HEAD_LINES])) or is_srt:
        said = read_subtitles(file, text)
    elif (cues := _timed_cues(body, file)) is not None:
        said = spoken_captions(cues)
    else:
        passages = map(Passage.from_written, spoken_sentences(_untimed_text(body, file), file))
        return Reference(tuple(passage for passage in passages if passage.words))
    return Reference.from_timed_text(said, Passage.from_written)


def _timed_cues(text: str, file: Path) -> list[Cue] | None:
    for name, opening in _SUBTITLE_FORMATS.items():
        if opening.match(text):
            return _subtitle_cues(text, name, file)
    for name, opening in _UNREAD_FORMATS.items():
        if opening.match(text):
            raise AsrAdaptError(f"{file}: is {name}, which cannot be read; {_ADVICE}")
    if text and (suffix := stem_and_suffix(file)[1]) in SUBTITLE_SUFFIXES:
        raise AsrAdaptError(f"{file}: does not begin as a {suffix} file does")
    if _JSON.match(text):
        if (cues := json_cues(text, file)) is None:
            raise AsrAdaptError(f"{file}: is JSON of an unknown layout; {_ADVICE}")
        return cues or None
    if is_timed_table(text):
        return table_cues(text, file)
    if text and stem_and_suffix(file)[1] in (".csv", ".tsv") and not ranged_cues(text, file):
        raise AsrAdaptError(f"{file}: a table needs a row that names the columns start and text")
    return ranged_cues(text, file) or None


def _untimed_text(text: str, file: Path) -> str:
    return json_text(parse_json(text, str(file))) or "" if _JSON.match(text) else text


def _subtitle_cues(text: str, name: str, file: Path) -> list[Cue]:
    from asradapt.corpus.ttml import ttml_captions

    try:
        if name == "ttml":
            captions = [(*caption, "") for caption in ttml_captions(text)]
        else:
            captions = _pysubs2_captions(text, name)
    except Exception as error:  # On a damaged file, these raise errors of any type.
        raise AsrAdaptError(f"{file}: cannot be read as {name.upper()}: {error}") from error
    return [
        Cue.from_fields(start, max(end, start), lines, speaker, 1, str(file))
        for start, end, lines, speaker in sorted(captions, key=lambda caption: caption[0])
    ]


def _pysubs2_captions(text: str, name: str) -> list[tuple[Seconds, Seconds, str, str]]:
    from pysubs2 import SSAFile

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about margins and styles; their class varies by version
        events = SSAFile.from_string(text, name).get_text_events()
    if name == "sami":  # A caption lasts until the next, but pysubs2 guesses from its length.
        for event, following in pairwise(events):
            event.end = following.start
    return [(own.start / 1000, own.end / 1000, own.plaintext, own.name) for own in events]
