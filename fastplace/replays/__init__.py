"""Plan each period of a log from the history before it, and score it on that period beside other policies."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any

from fastplace.common.atomic import PathLike
from fastplace.own_code import Function
from fastplace.replays.outcome import Replay
from fastplace.replays.periods import Replayer

__all__ = ["Replay", "replay"]


def replay(
    path: PathLike,
    every: str | timedelta = "1d",
    history: str | timedelta = "7d",
    *,
    policies: Mapping[str, Function | str] | None = None,
    **options: Any,
) -> Replay:
    """Would a new plan `every` so often have beaten LRU, on the requests that it had not seen?

    Args:
        path: a folder or a workbook whose log has times. The problem needs an origin.
        history: what each plan is solved for. The first warms the policies up, and is not scored.
        policies: your own, by their names: each a function or "module:function". It gets the problem that the
            plan gets, with its own last placement as `current`, and returns anything that `evaluate` takes.
        options: those of `load`, and those of `solve` for each plan. `progress=True` shows a bar.

    Raises:
        KeyboardInterrupt: after Ctrl-C, with the periods that are done as its `result`; `None` while loading.
    """
    progress, replayer = options.pop("progress", None), None
    try:
        replayer = Replayer(path, every, history, options, policies)
        return replayer.run(progress is True, None if progress is True else progress)
    except KeyboardInterrupt as error:
        error.result = replayer and replayer.outcome()  # type: ignore[attr-defined]
        raise
