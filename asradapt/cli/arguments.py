"""Turns what people type into Hydra overrides, so that paths need no quoting beyond the shell's."""

import re
from collections.abc import Sequence
from pathlib import Path

from asradapt.errors import AsrAdaptError

PATH_KEYS = frozenset(
    {
        *("input", "output", "reference", "hypothesis", "segments", "model", "profile", "notes"),
        *("topics", "lexicon", "lm", "grammar", "pronunciations", "corpus", "text", "others"),
        *("against", "work", "neural.model"),
    }
)
_LIST_KEYS = ("input", "others")
_FOLDER_KEYS = ("notes", "topics", "reference")
"""People repeat these to give several files, and Hydra would keep only the last."""
_FLAGS_WITH_VALUE = (
    *("--config-dir", "-cd", "--config-path", "-cp", "--config-name", "-cn"),
    *("--info", "-i", "--cfg", "-c", "--package", "-p"),
)
_PLAIN_FLAGS = ("--multirun", "-m", "--resolve", "--hydra-help")
_OVERRIDE = re.compile(r"(\+{0,2}[A-Za-z_][\w./@-]*)=(.*)", re.DOTALL)


def hydra_arguments(arguments: Sequence[str]) -> list[str]:
    """Bare paths join `input`, and the values of path keys are quoted."""
    is_sweep = "--multirun" in arguments or "-m" in arguments
    flags: list[str] = []
    overrides: list[str] = []
    lists: dict[str, list[str]] = {}
    paths: dict[str, str] = {}
    words = iter(arguments)
    for word in words:
        match = _OVERRIDE.fullmatch(word)
        key, value = match.groups() if match else ("", "")
        if word in _FLAGS_WITH_VALUE:
            flags += [word, next(words, "all" if word in ("--info", "-i") else "")]
        elif word.partition("=")[0] in _FLAGS_WITH_VALUE:
            flags += word.split("=", 1)
        elif key not in PATH_KEYS and _exists(word):
            lists.setdefault("input", []).append(word)
        elif word in _PLAIN_FLAGS:
            flags.append(word)
        elif word.startswith("-"):
            flag = word.partition("=")[0]
            name = flag.lstrip("-") if flag.startswith("--") else "key"
            raise AsrAdaptError(f"{flag} is not a flag; a setting is written as {name}=VALUE")
        elif word.startswith("="):
            raise AsrAdaptError("a setting is written as key=VALUE, with no space around the =")
        elif not match and not word.startswith("~"):
            lists.setdefault("input", []).append(word)
        elif key not in PATH_KEYS or _is_hydra_syntax(key, value, is_sweep):
            overrides.append(word)
        elif not value:  # an unset shell variable, which would mean the working folder
            raise AsrAdaptError(f"{key}= is empty; give a path, with no space after the =")
        elif key in _LIST_KEYS:
            lists.setdefault(key, []).append(value)
        elif key in _FOLDER_KEYS and paths.setdefault(key, value) != value:
            raise AsrAdaptError(f"{key}= is given twice; put the files in one folder and give that")
        else:
            overrides.append(f"{key}={quoted(value)}")
    for key in lists:
        if any(override.lstrip("+").startswith(f"{key}=") for override in overrides):
            raise AsrAdaptError(f"{key} is given both as a list and as single paths; use one form")
    overrides += [f"{key}=[{','.join(map(quoted, own))}]" for key, own in lists.items()]
    return [*flags, *overrides]


def _exists(path: str) -> bool:
    try:
        return Path(path).exists()
    except (OSError, ValueError):
        return False


def _is_hydra_syntax(key: str, value: str, is_sweep: bool) -> bool:
    if _exists(value):
        return False
    is_list = key in _LIST_KEYS and value.startswith("[") and value.endswith("]")
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    return (
        value == "null" or is_list or is_quoted or (is_sweep and "," in value and key != "output")
    )


def quoted(path: str) -> str:
    """A Hydra string that OmegaConf resolves to exactly `path`, with a leading ~ expanded."""
    if path.startswith("~/") and not _exists(path):
        path = str(Path(path).expanduser())
    literal = re.sub(r"(\\*)\$\{", lambda found: found[1] * 2 + "\\${", path)
    return (
        "'"
        + re.sub(r"(\\*)('|\Z)", lambda found: found[1] * 2 + "\\'" * len(found[2]), literal)
        + "'"
    )
