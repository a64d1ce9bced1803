"""Turns what people type into Hydra overrides, so that paths need no quoting beyond the shell's."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from asradapt.errors import AsrAdaptError

logger = logging.getLogger(__name__)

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
_OVERRIDE = re.compile(r"(\+{0,2})([A-Za-z_][\w./@-]*)=(.*)", re.DOTALL)
_HYDRA_FUNCTION = re.compile(r"(choice|glob|range|interval|sort|shuffle|tag|str|int|float|bool)\(")


def hydra_arguments(arguments: Sequence[str]) -> list[str]:
    """Bare paths join `input`, and paths and other values that Hydra cannot parse are quoted."""
    is_sweep = "--multirun" in arguments or "-m" in arguments
    flags: list[str] = []
    overrides: list[str] = []
    lists: dict[str, list[str]] = {}
    values: dict[str, str] = {}
    words = iter(arguments)
    for word in words:
        match = _OVERRIDE.fullmatch(word)
        plus, key, value = match.groups() if match else ("", "", "")
        if word in _FLAGS_WITH_VALUE:
            flags += [word, next(words, "all" if word in ("--info", "-i") else "")]
        elif word.partition("=")[0] in _FLAGS_WITH_VALUE:
            flags += word.split("=", 1)
        elif (plus or key not in PATH_KEYS) and _exists(word):
            lists.setdefault("input", []).append(word)
        elif word in _PLAIN_FLAGS:
            flags.append(word)
        elif word.startswith("-"):
            flag = word.partition("=")[0]
            name = flag.lstrip("-") if flag.startswith("--") else "key"
            raise AsrAdaptError(f"{flag} is not a flag; a setting is written as {name}=VALUE")
        elif word.startswith("="):
            raise AsrAdaptError("a setting is written as key=VALUE, with no space around the =")
        elif not match:
            (overrides if word.startswith("~") else lists.setdefault("input", [])).append(word)
        elif key in PATH_KEYS and not value:  # an unset shell variable would mean this folder
            raise AsrAdaptError(f"{key}= is empty; give a path, with no space after the =")
        elif key in _LIST_KEYS and _for_hydra(plus, key, value, is_sweep) == quoted(value):
            lists.setdefault(key, []).append(value)
        else:
            _check_repeat(key, values.get(key, value), value)
            values[key] = value
            overrides.append(f"{plus}{key}={_for_hydra(plus, key, value, is_sweep)}")
    if sum(flag in ("--config-dir", "-cd") for flag in flags) > 1:
        raise AsrAdaptError("--config-dir is given twice; put your files in one folder")
    if both := lists.keys() & values.keys():
        raise AsrAdaptError(
            f"{min(both)} is given both as a list and as single paths; use one form"
        )
    overrides += [f"{key}=[{','.join(map(quoted, own))}]" for key, own in lists.items()]
    return [*flags, *overrides]


def _check_repeat(key: str, earlier: str, value: str) -> None:
    """Hydra keeps the last value without a word."""
    if earlier != value and key in (*_FOLDER_KEYS, *_LIST_KEYS):
        raise AsrAdaptError(f"{key}= is given twice; put the files in one folder and give that")
    if earlier != value:
        logger.warning("%s=%s replaces the earlier %s=%s", key, value, key, earlier)


def _for_hydra(plus: str, key: str, value: str, is_sweep: bool) -> str:
    """The value as it stands if it is meant in Hydra's syntax, or else with its paths in quotes."""
    is_path = key in PATH_KEYS
    if _exists(value) and (is_path or "," in value or not _is_parsed(value)):
        return quoted(value)
    is_list = value.startswith("[") and value.endswith("]") and (key in _LIST_KEYS or not is_path)
    if is_list and not _is_parsed(value) and not re.search(r"""[\[{'"]""", value[1:]):
        return f"[{_quoted_paths(value[1:-1])}]"
    is_quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    is_swept = is_sweep and "," in value and key != "output"
    if value == "null" or is_list or is_quoted or (is_sweep and _HYDRA_FUNCTION.match(value)):
        return value
    if not is_path:
        # Commas in something that is no path are a sweep that lacks its flag, which Hydra says.
        has_path_commas = "," in value and "/" in value and not is_sweep
        if value.startswith(("[", "{")) or (_is_parsed(value) and not has_path_commas):
            return value
    elif plus and "${" in value and _is_parsed(value):
        return value
    return _quoted_paths(value) if is_swept else quoted(value)


def _is_parsed(value: str) -> bool:
    try:
        OverridesParser.create().parse_overrides([f"key={value}"])
    except HydraException:
        return False
    return True


def _quoted_paths(listed: str) -> str:
    """Commas divide paths, except those within the name of one that exists."""
    pieces, paths = listed.split(","), []
    while pieces:
        joins = (count for count in range(len(pieces), 1, -1) if _exists(",".join(pieces[:count])))
        count = next(joins, 1)
        path, pieces = ",".join(pieces[:count]), pieces[count:]
        path = path if _exists(path) else path.strip()
        is_hydras = path == "null" or re.fullmatch(r"""(['"]).*\1""", path)
        paths.append(path if is_hydras and not _exists(path) else quoted(path))
    return ",".join(paths)


def _exists(path: str) -> bool:
    try:
        return bool(path) and Path(path).exists()
    except (OSError, ValueError):
        return False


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
