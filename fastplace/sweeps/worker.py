"""A local worker process: it makes the calls that arrive on standard input, one at a time."""

import os
import pickle
import queue
import threading
from typing import IO, Any

from fastplace.runtime import notice


def serve() -> None:
    """Answer each pickled `(function, argument)` with the pickled value, until the parent goes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that a stray print cannot corrupt an answer
    # On Windows, a DLL that looks at standard input as it loads would wait for `_listen`'s read for ever.
    questions = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(questions, calls), daemon=True).start()
    notice.relay = lambda: _send(answers, notice.say)  # the parent has the progress bar, or the notebook
    import fastplace.solver  # noqa: F401  (loaded while another worker compiles)

    while True:
        function, argument = calls.get()
        _send(answers, function(argument))


def _send(pipe: IO[bytes], value: object) -> None:
    try:
        pipe.write(pickle.dumps(value))  # in one piece, since two threads send
        pipe.flush()
    except BrokenPipeError:
        os._exit(0)


def _listen(pipe: IO[bytes], calls: "queue.SimpleQueue[Any]") -> None:
    """The pipe closes however the parent ends, even by `kill -9`, and no solve should outlive it."""
    try:
        while True:
            calls.put(pickle.load(pipe))
    finally:
        os._exit(0)
