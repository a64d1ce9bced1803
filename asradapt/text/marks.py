"""What a transcript says about a recording, as opposed to what was said in it."""

import html
import re

_SOUND = re.compile(
    r"""\b(?:laugh|applau|clap|cheer|chuckl|giggl|cough|sneez|sniff|gasp|groan|grumbl|mumbl|murmur
      |mutter|whisper|shout|chatter|cross-?\ ?talk|inaud|unintellig|indistinct|indiscern|beep|buzz
      |inhal|exhal|throat|smack|rustl|footstep|knock|slam|off-?\ ?mic
      |(?:no|blank)[ _](?:audio|sound)
      |(?:video|audio|music|recording)\ (?:play|cut|clip|end|start|drop|break|stop|fade|continu)
      |(?:sigh|ring|sing|speak)(?:s|ing)\b|writes\ on|(?:^|keyboard\ )typing
      |(?:music|noises?|silence|pauses?|breaths?|breathing|sigh|sic|unclear|foreign|phonetic
        |interruption)\W*$)""",
    re.IGNORECASE | re.VERBOSE,
)
_SAID = {
    "and", "are", "because", "but", "can", "do", "i", "i'm", "if", "is", "it", "it's", "not", "or",
    "so", "that", "that's", "this", "was", "we", "what", "which", "will", "you",
}  # fmt: skip
_OPENS_ASIDE = {
    "a", "an", "as", "at", "by", "called", "for", "from", "in", "like", "of", "on", "say", "see",
    "such", "the", "to", "with",
}  # fmt: skip
_CORPUS_MARKS = "unk|s|sil|spn|nsn|eps|oov|blank|noise|spoken_noise|overlap|other|comma|period"
_TAG = re.compile(rf"(?<!\w)</?(?:{_CORPUS_MARKS})>|</s>", re.IGNORECASE)
_BRACKETED = re.compile(
    r"\[[^\[\]]{1,80}\]|\([^()]{1,60}\)|\{\w+\}|<[^\s<>]{1,30}>|(?<!\S)\*[^*\n]{1,30}\*(?!\w)"
)
_FORMULA = re.compile(r".?|.*[=+*/<>^].*|[^A-Za-z]*[,;:][^A-Za-z]*|\w(?: ?[-,] ?\w)+", re.DOTALL)
# Whatever is between angle brackets, %hesitation, and the number of a pronunciation as in "the(2)".
_IN_CORPORA = re.compile(
    r"(?<!\w)(?<!include )<[^\s<>.]+>|(?<![^\s(])%[^\W\d]{2,}"
    r"|(?<=[^\W\d]{2})\([2-9]\)|(?<=\b[aiAI])\([2-9]\)"
)
_SIGNS = re.compile("[♪♫♬\u200b\u2060]")


def unescaped(text: str) -> str:
    """With `&amp;` and the like decoded. `html.unescape` alone would also change `&copy_of`."""
    return re.sub(r"&#?\w{1,32};", lambda entity: html.unescape(entity[0]), text)


def without_marks(text: str) -> str:
    """Text without `[noise]`, `(Laughter)`, `<unk>` and the like. Asides and code stay."""
    text = _BRACKETED.sub(_unless_mark, _TAG.sub(" ", text))
    return text if text.isascii() else _SIGNS.sub("", text)


def without_corpus_marks(text: str) -> str:
    """As `without_marks`, for the formats of speech corpora, which have many more."""
    return without_marks(_IN_CORPORA.sub(" ", text))


def without_unspoken_tokens(text: str) -> str:
    """Prose without the marks that stand for one token, such as `<s>` and `[noise]`."""
    return re.sub(r"\[\w+\]|\{\w+\}", _unless_sound, _TAG.sub(" ", text))


def _unless_sound(match: re.Match[str]) -> str:
    return " " if _SOUND.search(match[0][1:-1]) else match[0]


def _unless_mark(match: re.Match[str]) -> str:
    text, bracket, inside = match.string, match[0][0], match[0][1:-1].strip()
    before, after = (
        text[max(match.start() - 1, 0) : match.start()],
        text[match.end() : match.end() + 1],
    )
    words = re.findall(r"[\w']+", inside.lower().replace("\u2019", "'"))
    is_attached = before.isalnum() or before in ("]", ")", "_")
    is_said = not _SAID.isdisjoint(words)
    is_sound = bool(_SOUND.search(inside.replace("_", " ")) or _SOUND.search(inside))
    if bracket == "[":
        is_formula = is_attached or _FORMULA.fullmatch(inside)
        is_mark = (is_sound and not (is_said and len(words) > 4)) or not (is_formula or is_said)
    elif is_attached or not words:
        is_mark = False
    elif bracket == "(":
        is_short = (
            len(words) <= 5
            and words[0] not in _OPENS_ASIDE
            and not (is_said and words[1:2] != ["and"])
        )
        is_alone = before in ("", "\n") and after in ("", "\n")
        is_event = len(words) <= 3 and (words[-1].endswith(("ing", "s")) or inside.isupper())
        is_mark = is_short and (is_sound or (is_alone and is_event))
    else:
        is_mark = is_sound or (bracket == "{" and len(inside) > 1 and inside.isupper())
    return " " if is_mark else match[0]
