"""Where the tasks of adaptation run."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, TypeVar

from asradapt.runtime.timing import StageTimer
from asradapt.runtime.workers import Workers

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Executor:
    """Runs timed tasks on `workers`, or without them on this thread and with its gradients."""

    workers: Workers | None = None
    timer: StageTimer = field(default_factory=StageTimer)

    def map(
        self, stage: str, function: Callable[[_Item], _Result], items: Iterable[_Item]
    ) -> Iterator[_Result]:
        def timed(item: _Item) -> _Result:
            with self.timer(stage):
                return function(item)

        return map(timed, items) if self.workers is None else self.workers.map(timed, items)

    def run(self, stage: str, function: Callable[..., _Result], *arguments: Any) -> _Result:
        [result] = self.map(stage, lambda _: function(*arguments), [None])
        return result
