"""How a command talks to the terminal: its log, its progress, its errors and its standard output."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from signal import SIGINT, SIGTERM, signal
from typing import IO

_CLEAR_LINE = "\r\x1b[K"
_BAR_WIDTH = 30
_REDRAW_SECONDS = 0.2
_KILLED_BY_SIGNAL = 128


class _LogFormat(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return _line_start() + ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


class _Terminated(KeyboardInterrupt):
    """A batch system's SIGTERM ends a run as Ctrl-C does."""


def _terminate(*_: object) -> None:
    raise _Terminated


def _line_start() -> str:
    return _CLEAR_LINE if sys.stderr.isatty() else ""


@contextmanager
def reporting() -> Iterator[None]:
    """Log to standard error, and turn what can go wrong into a message and an exit status."""
    from pycvdriver.errors import PycvdriverError

    log, handler = logging.getLogger("pycvdriver"), logging.StreamHandler(sys.stderr)
    handler.setFormatter(_LogFormat())
    log.addHandler(handler)
    earlier_level = log.level
    log.setLevel(logging.INFO)
    # Dask logs a traceback for each thing that goes wrong, and we say what the user needs of it.
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
    earlier_handler = signal(SIGTERM, _terminate)
    try:
        yield
    except BrokenPipeError:
        return
    except (PycvdriverError, MemoryError) as error:
        words = (
            ["Out of memory.", error, *getattr(error, "__notes__", ())] if isinstance(error, MemoryError) else [error]
        )
        print(_line_start() + " ".join(filter(None, map(str, words))), file=sys.stderr)
        sys.exit(1)
    except KeyboardInterrupt as interrupt:
        word, number = ("Terminated", SIGTERM) if isinstance(interrupt, _Terminated) else ("Interrupted", SIGINT)
        print(f"{_line_start()}{word}.", *getattr(interrupt, "__notes__", ()), file=sys.stderr)
        sys.exit(_KILLED_BY_SIGNAL + number)
    finally:
        signal(SIGTERM, earlier_handler)
        log.removeHandler(handler)
        log.setLevel(earlier_level)


@contextmanager
def private_standard_output() -> Iterator[IO[bytes]]:
    """The real standard output. Whatever else prints meanwhile, C libraries too, reaches standard error."""
    sys.stdout.flush()
    real = os.fdopen(os.dup(1), "wb", buffering=0)
    # Not undone afterwards: C may still hold buffered text, which it writes at exit.
    os.dup2(2, 1)
    try:
        yield real
    finally:
        with suppress(OSError):
            real.close()


class ProgressBar:
    """Drawn on a terminal only, and only if the run lasts."""

    def __init__(self) -> None:
        self._start = self._drawn = time.monotonic()

    def __call__(self, frames: int, share: float | None) -> None:
        now = time.monotonic()
        if now - self._drawn < _REDRAW_SECONDS or not sys.stderr.isatty():
            return
        self._drawn, text = now, f"{frames:,} frames"
        if share:
            left = (now - self._start) * (1 - share) / share
            text = f"[{'#' * round(share * _BAR_WIDTH):<{_BAR_WIDTH}}] {share:4.0%}  {text}, {left:.0f} s left"
        # The cursor goes back, so that rows printed to the same terminal overwrite the bar.
        print(f"{_CLEAR_LINE}{text}\r", end="", file=sys.stderr, flush=True)
