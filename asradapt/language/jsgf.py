"""The syntax of the JSpeech Grammar Format, version 1.0."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, NoReturn

from asradapt.errors import AsrAdaptError
from asradapt.text.text_files import first_bytes, read_text

_MAX_NESTING = 100
_HEADER = re.compile(rb"\s*#JSGF[ \t]+[^\s;]+[ \t]+([\w.:-]+)")
_JAVA_ENCODINGS = {"JIS": "iso2022_jp", "WINDOWS-31J": "cp932", "MACCYRILLIC": "mac_cyrillic"}
_TOKEN = re.compile(
    r"""(?P<skipped>\s+ | //[^\n]* | /\*.*?\*/ | \#JSGF[^;\n]*;? | \{(?:\\.|[^\\}])*\})
    | <(?P<rule>[^<>\s]+)>
    | /(?P<weight>[^/*\n][^/\n]*)/
    | ["\u201c](?P<quoted>(?:\\.|[^\\"\u201d\n])*)["\u201d]
    | (?P<symbol>[;=|*+()\[\]])
    | (?P<word>[^\s;=|*+()\[\]<>{}/"\u201c]+)
    | (?P<stray>.)""",
    re.VERBOSE | re.DOTALL,
)


@dataclass(frozen=True)
class Reference:
    name: str
    line: int


@dataclass(frozen=True)
class Series:
    items: tuple["Expansion", ...]


@dataclass(frozen=True)
class Choice:
    """Each option with its log-probability."""

    options: tuple[tuple["Expansion", float], ...]


@dataclass(frozen=True)
class Repeat:
    """Once or more."""

    item: "Expansion"


Expansion = str | Reference | Series | Choice | Repeat


class Grammar(NamedTuple):
    """`start` is the choice between the public rules."""

    rules: dict[str, Expansion]
    start: Expansion


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


def parse_jsgf(path: Path, keep_case: bool = False) -> Grammar:
    """Words become lower case unless `keep_case`. Tags are dropped, and every reference exists."""
    return _Parser(path, keep_case).grammar()


def _declared_encoding(path: Path) -> str | None:
    header = _HEADER.match(first_bytes(path, 200))
    name = header[1].decode().upper() if header else ""
    return _JAVA_ENCODINGS.get(name, name) or None


def _tokens(text: str) -> Iterator[_Token]:
    line = 1
    for match in _TOKEN.finditer(text):
        kind = str(match.lastgroup)
        if kind != "skipped":
            yield _Token(match[0] if kind == "symbol" else kind, match[kind], line)
        line += match[0].count("\n")
    yield _Token("end", "the end of the file", line - text.endswith("\n"))


def _choice(options: list[Expansion], weights: list[float]) -> Choice:
    total = math.log(sum(weights) or 1)
    return Choice(tuple((o, math.log(w) - total) for o, w in zip(options, weights) if w))


def _optional(item: Expansion) -> Choice:
    return _choice([item, Series(())], [1, 1])


class _Parser:
    def __init__(self, path: Path, keep_case: bool) -> None:
        self._path, self._keeps_case = path, keep_case
        self._tokens = _tokens(read_text(path, declared=_declared_encoding(path)))
        self._next = next(self._tokens)
        self._name = ""
        self._references: list[Reference] = []

    def grammar(self) -> Grammar:
        rules: dict[str, Expansion] = {"NULL": Series(()), "VOID": Choice(())}
        public: list[Expansion] = []
        if self._take("word", "grammar"):
            self._name = self._expect("word", "the grammar's name").text
            self._expect(";", "';'")
        while self._next.kind != "end":
            if token := self._take("word", "import"):
                self._fail("imports are not supported; copy the rules into this file", token.line)
            is_public = self._take("word", "public")
            _, name, line = self._expect("rule", "a rule such as <name>")
            if name in rules:
                self._fail(f"the rule <{name}> is already defined", line)
            self._expect("=", "'='")
            rules[name] = self._alternatives(0)
            self._expect(";", "';'")
            if is_public:
                public.append(Reference(name, line))
        for reference in self._references:
            if reference.name not in rules:
                self._fail(f"the rule <{reference.name}> is not defined", reference.line)
        if not public:
            raise AsrAdaptError(f"{self._path}: has no public rule")
        return Grammar(rules, _choice(public, [1] * len(public)))

    def _alternatives(self, depth: int) -> Expansion:
        if depth > _MAX_NESTING:
            self._fail(f"brackets are nested more than {_MAX_NESTING} deep")
        options: list[Expansion] = []
        weights = []
        while not options or self._take("|"):
            if token := self._take("weight"):
                weights.append(self._weight(token))
            items = [self._item(depth)]
            while self._next.kind in ("word", "quoted", "rule", "(", "["):
                items.append(self._item(depth))
            options.append(Series(tuple(items)))
        if 0 < len(weights) < len(options):
            self._fail("either every alternative has a weight or none has")
        return _choice(options, weights or [1] * len(options))

    def _weight(self, token: _Token) -> float:
        try:
            weight = float(token.text.strip().rstrip("fF"))
        except ValueError:
            weight = -1
        if not 0 <= weight < 1e100:
            self._fail(f"the weight /{token.text}/ is not a number of zero or more", token.line)
        return weight

    def _item(self, depth: int) -> Expansion:
        item: Expansion
        if self._take("("):
            item = self._alternatives(depth + 1)
            self._expect(")", "')'")
        elif self._take("["):
            item = _optional(self._alternatives(depth + 1))
            self._expect("]", "']'")
        elif token := self._take("rule"):
            grammar, _, name = token.text.rpartition(".")
            is_own = grammar in (self._name, self._name.rpartition(".")[2])
            item = Reference(name if is_own else token.text, token.line)
            self._references.append(item)
        else:
            token = self._take("quoted") or self._expect("word", "a word, a <rule> or a bracket")
            text = re.sub(r"\\(.)", r"\1", token.text).replace("\u2019", "'")
            item = Series(tuple((text if self._keeps_case else text.lower()).split()))
        repeats = set()
        while token := self._take("*") or self._take("+"):
            repeats.add(token.kind)
        if "*" in repeats:
            return _optional(Repeat(item))
        return Repeat(item) if repeats else item

    def _take(self, kind: str, text: str | None = None) -> _Token | None:
        token = self._next
        if token.kind != kind or text not in (None, token.text):
            return None
        self._next = next(self._tokens)
        return token

    def _expect(self, kind: str, description: str) -> _Token:
        found = self._next.text if self._next.kind == "end" else repr(self._next.text[:40])
        return self._take(kind) or self._fail(f"expected {description}, but found {found}")

    def _fail(self, cause: str, line: int | None = None) -> NoReturn:
        raise AsrAdaptError(f"{self._path}:{line or self._next.line}: {cause}")
