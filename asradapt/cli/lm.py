"""`asradapt lm`: the manual and the arguments of the tools for n-gram language models."""

import inspect
import os
import sys
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, get_args, get_origin

from asradapt.errors import AsrAdaptError

_MANUAL = """\
usage: asradapt lm COMMAND KEY=VALUE...

  train        text=PATH output=FILE [order=3] [vocabulary=FILE] [english=true|false]
               a modified Kneser-Ney n-gram from raw text
  interpolate  model=A model=B... output=FILE (text=PATH | weights=[0.7,0.3])
               one n-gram from several; EM fits the weights to the text
  prune        model=MODEL output=FILE [size=N] [threshold=1e-7] [order=N]
               drop the n-grams that matter least; size counts those above the unigrams
  perplexity   model=MODEL text=PATH
  convert      model=MODEL output=FILE [lexicon=FILE]
               write ARPA; with a lexicon, say how many words the two disagree on
  classes      (text=PATH | model=MODEL) output=FILE [classes=500] [vocabulary=FILE]
               [english=true|false]
               word classes by the exchange algorithm, as lines of "word class"

A MODEL is an ARPA file (plain or gzipped), a Sphinx .lm.bin, or the word "embedded".
An output whose name ends in .gz is gzipped. text= is a document or a folder of them, and may be
repeated. vocabulary= is a word list or a lexicon, whose words are used as they stand.
Numbers are spelled out only in English, which is judged from the words unless english= says so.
Every command takes keep_case=true, for words that differ only in their capitals.

examples:
  asradapt lm train text=papers/ output=papers.arpa.gz
  asradapt lm interpolate model=embedded model=papers.arpa.gz text=held-out.txt output=mixed.arpa.gz
  asradapt lm perplexity model=mixed.arpa.gz text=script.txt
"""


def main(arguments: list[str]) -> int:
    """Run the command that follows `asradapt lm`, and return the exit status."""
    if not arguments or not {"-h", "--help"}.isdisjoint(arguments):
        print(_MANUAL, end="")
        return 0 if arguments else 2
    from asradapt.cli.lm_commands import COMMANDS

    try:
        _check_name("command", arguments[0], list(COMMANDS))
        command = COMMANDS[arguments[0]]
        keywords = _keywords(command, arguments[1:])
        _check_output(**keywords)
        command(**keywords)
    except AsrAdaptError as error:
        print(f"asradapt lm: {error}", file=sys.stderr)
        return 1
    return 0


def _keywords(command: Callable[..., None], arguments: Sequence[str]) -> dict[str, Any]:
    """Values are taken as typed: Hydra's grammar would split a path at its commas and brackets."""
    parameters = inspect.signature(command).parameters
    values: dict[str, Any] = {}
    for argument in arguments:
        key, _, text = argument.partition("=")
        _check_name("key", key, list(parameters))
        if not text:
            raise AsrAdaptError(f"{key} needs a value, as in {key}=VALUE")
        hint = parameters[key].annotation
        kind = (get_args(hint) or (hint,))[0]
        if get_origin(hint) is Sequence:
            is_list = kind is float or (text[0] + text[-1] == "[]" and not os.path.lexists(text))
            items = map(str.strip, text.strip("[]").split(",")) if is_list else [text]
            values.setdefault(key, []).extend(_value(key, item, kind) for item in items)
        else:
            values[key] = _value(key, text, kind)
    for key, parameter in parameters.items():
        if key not in values and parameter.default is parameter.empty:
            raise AsrAdaptError(f"{key}= is required; see asradapt lm --help")
    return values


def _check_output(output: Path | None = None, **given: Any) -> None:
    if output is None or not output.exists():
        return
    for key, value in given.items():
        for path in value if isinstance(value, list) else [value]:
            if isinstance(path, Path) and path.exists() and path.samefile(output):
                raise AsrAdaptError(f"{output}: is also given as {key}=; give another output=")


def _value(key: str, text: str, kind: type) -> object:
    if kind is Path:
        if not text:
            raise AsrAdaptError(f"{key}: its list has an empty item")
        # Shells do not all expand ~ after "=".
        return Path(text).expanduser() if text.startswith("~/") else Path(text)
    if kind is bool:
        if text.lower() not in ("true", "false"):
            raise AsrAdaptError(f"{key}: expected true or false, not {text!r}")
        return text.lower() == "true"
    try:
        return kind(text)
    except ValueError:
        wanted = "a whole number" if kind is int else "a number"
        raise AsrAdaptError(f"{key}: expected {wanted}, not {text!r}") from None


def _check_name(kind: str, name: str, known: list[str]) -> None:
    if name not in known:
        hint = "".join(f" (did you mean {match}?)" for match in get_close_matches(name, known, 1))
        raise AsrAdaptError(f"unknown {kind} {name!r}{hint}; choose from {', '.join(known)}")
