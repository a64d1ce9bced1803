"""Reads settings files as people save them, where Hydra would misread or overlook one."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from unittest import mock

import yaml
from hydra._internal.core_plugins import file_config_source
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from asradapt.errors import AsrAdaptError
from asradapt.text.text_files import read_text

_PACKAGE = Path(__file__).resolve().parents[1]
CONFIG_FOLDER = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"
"""Inside the package in a wheel, and beside it in a checkout."""

_WHOLE_RUN_GROUPS = ("experiment", "training")
_PACKAGE_LINE = re.compile(r"^(?:---)?[ \t]*#+[ \t]*@package[ \t:]+([^\s#]+)", re.MULTILINE)
_COMMENT_LINE = re.compile(rb"^[ \t]*#.*", re.MULTILINE)


# Hydra's registry lets a class keep a scheme only under this name, also in a sweep's workers.
class FileConfigSource(file_config_source.FileConfigSource):
    """Hydra's own reads UTF-8 only, and sees `# @package` only before all other lines."""

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        if not path.is_file():
            return super().load_config(config_path)
        text = _text_of(path)
        stated = _PACKAGE_LINE.search(text)
        usual = "_global_" if config_path.partition("/")[0] in _WHOLE_RUN_GROUPS else None
        header = {"package": stated[1] if stated else usual}
        return ConfigResult(self.provider, f"file://{self.path}", _parsed(text, path), header)


@contextmanager
def forgiving_files() -> Iterator[None]:
    """Hydra reads files with our source meanwhile."""
    Plugins.instance()  # registers the other sources, which must outlast the patch
    with mock.patch.dict(SourcesRegistry.instance().types, file=FileConfigSource):
        yield


def _text_of(path: Path) -> str:
    # `read_text` composes accents, which a path in the file may have apart.
    with suppress(OSError, UnicodeDecodeError):
        # An accent in a comment is too little to guess an encoding from, and does not matter.
        data = _COMMENT_LINE.sub(_without_bad_bytes, path.read_bytes())
        if b"\0" not in data:
            return io.StringIO(data.decode("utf-8-sig"), newline=None).read()
    return read_text(path)


def _without_bad_bytes(comment: re.Match[bytes]) -> bytes:
    return comment[0].decode("utf-8", "ignore").encode()


def _parsed(text: str, path: Path) -> DictConfig:
    try:
        config = OmegaConf.load(io.StringIO(text))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = ", ".join(filter(None, (error.context, error.problem)))
        if "\t" in "".join(text.split("\n")[line - 1 : line]):
            cause = "has a tab; YAML is indented with spaces"
        raise AsrAdaptError(f"{path}:{line}: {cause}") from error
    except (yaml.YAMLError, OmegaConfBaseException, OSError, ValueError, RecursionError) as error:
        cause = str(error).partition("\n")[0]
        raise AsrAdaptError(f"{path}: cannot be read as settings: {cause}") from error
    # OmegaConf takes a lone "key=value" for a key with no value.
    if not isinstance(config, DictConfig) or any(re.search("[=:]", str(key)) for key in config):
        raise AsrAdaptError(f"{path}: expected lines of the form `key: value`")
    return config
