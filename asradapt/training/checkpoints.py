"""A checkpoint for each stage's latest iteration. Each is also a bundle."""

import json
import logging
import shutil
from contextlib import suppress
from pathlib import Path

import torch

from asradapt.errors import AsrAdaptError
from asradapt.formats.bundle import MODEL_FILE, load_model, save_model
from asradapt.runtime import cluster
from asradapt.runtime.storage import write_text
from asradapt.training.feature_store import is_whole
from asradapt.training.state import TrainingState

logger = logging.getLogger(__name__)

_STATE_FILE = "state.json"


class Checkpoints:
    """Named by step. A checkpoint counts once its small state file, written last, is there."""

    def __init__(self, work: Path, device: torch.device) -> None:
        self._folder, self._alignments = work / "checkpoints", work / "alignments"
        self._device = device

    def __contains__(self, step: str) -> bool:
        """Whether the step has a whole checkpoint. A damaged one gets a warning."""
        if not (self._folder / step / _STATE_FILE).is_file():
            return False
        if (damaged := self._damaged_file(self._folder / step)) and cluster.rank() == 0:
            logger.warning("%s is damaged; going on from the last whole checkpoint", damaged)
        return damaged is None

    def _damaged_file(self, checkpoint: Path) -> Path | None:
        try:
            alignments = _alignments_of(checkpoint / _STATE_FILE)
        except AsrAdaptError:
            return checkpoint / _STATE_FILE
        files = [checkpoint / MODEL_FILE]
        if alignments is not None:
            folder = self._alignments / alignments
            files += sorted(folder.glob("[0-9]*.safetensors")) or [folder]
        return next((file for file in files if not is_whole(file)), None)

    def load(self, step: str) -> TrainingState:
        model = load_model(self._folder / step).to(self._device)
        return TrainingState(model, step, _alignments_of(self._folder / step / _STATE_FILE))

    def save(self, state: TrainingState, replacing: str | None) -> None:
        """The first rank writes, and clears away what no checkpoint needs; the others wait."""
        if cluster.rank() == 0:
            save_model(state.model, self._folder / state.step)
            write_text(
                self._folder / state.step / _STATE_FILE,
                json.dumps({"alignments": state.alignments}),
            )
            if replacing is not None:
                (self._folder / replacing / _STATE_FILE).unlink()
                shutil.rmtree(self._folder / replacing, ignore_errors=True)
            needed = set()
            for path in self._folder.glob(f"*/{_STATE_FILE}"):
                with suppress(AsrAdaptError):
                    needed.add(_alignments_of(path))
            for folder in self._alignments.glob("*"):
                if folder.name not in needed:
                    shutil.rmtree(folder, ignore_errors=True)
        cluster.wait_for_all()


def _alignments_of(path: Path) -> str | None:
    try:
        return json.loads(path.read_bytes())["alignments"]
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise AsrAdaptError(f"{path}: is damaged; remove its folder") from error
