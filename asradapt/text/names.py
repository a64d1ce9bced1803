"""The names of recordings: safe as file names, and matched however a reference spells them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence

_MEDIA_SUFFIXES = (
    "3g2|3ga|3gp|3gpp|aac|ac3|adts|aif|aifc|aiff|amr|ape|asf|au|avi|awb|bwf|caf|divx|dss|dts|dv|"
    "eac3|ec3|f4a|f4v|flac|flv|m2t|m2ts|m4a|m4b|m4r|m4v|mka|mkv|mov|mp2|mp3|mp4|mpa|mpeg|mpg|mpga|"
    "mts|mxf|nist|nut|oga|ogg|ogm|ogv|opus|qt|ra|rf64|rm|rmvb|shn|snd|sph|spx|ts|tta|vob|voc|w64|"
    "wav|wave|weba|webm|wma|wmv|wtv|wv"
)
MEDIA_SUFFIX = re.compile(rf"\.(?:{_MEDIA_SUFFIXES})$", re.IGNORECASE)
RUN_SUMMARY = "summary.json"

_UNSAFE = re.compile(r"[/\\\x00-\x1f]|^\.")
_UTTERANCE_NUMBER = re.compile(r"[-_][^-_]*\d[^-_]*$")
_MAX_NAME_BYTES = 230


def file_stem(name: str) -> str:
    """A name that stays inside the output folder and leaves room for a suffix."""
    safe = _UNSAFE.sub("_", name).encode(errors="replace")
    return safe[:_MAX_NAME_BYTES].decode(errors="ignore") or "_"


def folded(name: str) -> str:
    """A name without regard to case, Unicode form, the kind of space, and a final full stop."""
    stem = unicodedata.normalize("NFKC", file_stem(name.strip())).casefold()
    return re.sub(r"\s", "_", stem.removesuffix("."))


def some_of(names: Sequence[str], most: int = 10) -> str:
    """The first names, for a message, and a count of the others."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


class NameMatcher:
    """Finds the recordings that an identifier in a reference stands for."""

    def __init__(self, names: Sequence[str]) -> None:
        self._exact = set(names)
        self._folded = defaultdict(list)
        self._bare = defaultdict(list)
        for name in names:
            self._folded[folded(name)].append(name)
            self._bare[MEDIA_SUFFIX.sub("", folded(name))].append(name)

    def recordings(self, identifier: str) -> list[str]:
        """Those of this name; failing that, of this name without its folder and extension."""
        if identifier in self._exact:
            return [identifier]
        bare = MEDIA_SUFFIX.sub("", folded(re.split(r"[/\\]", identifier)[-1]))
        return self._folded.get(folded(identifier)) or self._bare.get(bare, [])

    def spellings(self, identifiers: Iterable[str]) -> dict[str, list[str]]:
        """For each recording, its best identifier and those that are the same once `folded`."""
        found = defaultdict(list)
        for identifier in identifiers:
            for name in self.recordings(identifier):
                found[name].append(identifier)
        best = {name: folded(name if name in own else own[0]) for name, own in found.items()}
        return {name: [i for i in own if folded(i) == best[name]] for name, own in found.items()}

    def owners(self, utterance: str) -> list[str]:
        """The recordings of an utterance that is named like `talk` or `talk-0007`."""
        while not (found := self.recordings(utterance)):
            utterance, shortened = _UTTERANCE_NUMBER.subn("", utterance[:_MAX_NAME_BYTES])
            if not shortened:
                break
        return found
