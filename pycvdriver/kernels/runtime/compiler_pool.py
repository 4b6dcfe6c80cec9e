"""Shares signatures out among compiler processes."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterable
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

# What the cache holds for a signature, and whether it was stored; None if the process failed.
Answer = tuple[bytes, bool] | None
_IDLE_SECONDS = 10


class CompilerPool:
    """Compiles what is asked for at once. While anything is, the other cores compile what has been suggested."""

    def __init__(self, size: int, plain: bool = False, only_folder: Path | None = None) -> None:
        self._size = size
        self._arguments = plain, only_folder and os.path.abspath(only_folder)
        self._lock = threading.RLock()
        self._answers: dict[str, Future[Answer]] = {}
        self._asked: list[str] = []
        self._suggested: list[str] = []
        self._running: set[str] = set()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._idle: list[subprocess.Popen[bytes]] = []
        self._timer: threading.Timer | None = None

    def ask(self, signature: str) -> Future[Answer]:
        with self._lock:
            answer = self._answers.setdefault(signature, Future())
            if answer.done() and answer.result() is None:
                answer = self._answers[signature] = Future()
            if not answer.done() and signature not in self._asked:
                self._asked.append(signature)
            self._start_work()
            return answer

    def suggest(self, signatures: Iterable[str]) -> None:
        """In order of priority. They replace earlier suggestions."""
        with self._lock:
            self._suggested = list(signatures)

    def close(self) -> None:
        """Ends the processes. The pool starts new ones if it is asked again."""
        with self._lock:
            for signature in set(self._asked) - self._running:
                self._answers.pop(signature).set_result(None)
            self._asked, self._suggested, self._idle = [], [], []
            for process in list(self._processes):
                self._end(process)

    def _start_work(self) -> None:
        while signature := self._next():
            self._running.add(signature)
            self._answers.setdefault(signature, Future())
            # The process that was busy last has compiled the helpers that are likely to be needed again.
            process = self._idle.pop() if self._idle else self._new_process()
            threading.Thread(target=self._compile, args=(signature, process), daemon=True).start()

    def _next(self) -> str | None:
        waiting = [signature for signature in self._asked if signature not in self._running]
        # A wrong guess must not hold up the run, so suggestions do not count here.
        if waiting and len(self._asked) - len(waiting) < self._size:
            return waiting[0]
        if self._asked and len(self._running) < self._size:
            return next((signature for signature in self._suggested if signature not in self._answers), None)
        return None

    def _new_process(self) -> subprocess.Popen[bytes] | None:
        # Numba makes many objects and little garbage, so it seldom pays to collect.
        code = "import gc, sys; gc.set_threshold(1_000_000)\n"
        code += f"sys.path[:] = {[os.path.abspath(folder) for folder in sys.path]!a}\n"
        code += f"from {__package__}.compiler_process import serve; serve(*{self._arguments!a})"
        # Kernels mean nothing uncompiled. The last setting keeps the process from starting any of its own.
        settings = {"NUMBA_DISABLE_JIT": "0", "OPENBLAS_NUM_THREADS": "1", "PYCVDRIVER_PLAIN_NUMBA": "1"}
        if not sys.executable or getattr(sys, "frozen", False):
            return None
        try:
            # In a session of its own, Ctrl-C does not reach it; `close` ends it.
            process = subprocess.Popen(
                [sys.executable, "-c", code],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | settings,
                start_new_session=True,
            )
        except OSError:
            return None
        self._processes.append(process)
        return process

    def _compile(self, signature: str, process: subprocess.Popen[bytes] | None) -> None:
        answer: Answer = None
        # Whatever goes wrong, the caller must get an answer.
        with suppress(Exception):
            if process and process.stdin and process.stdout:
                process.stdin.write(f"{signature}\n".encode())
                process.stdin.flush()
                answer = pickle.load(process.stdout)
        with self._lock:
            self._running.remove(signature)
            self._asked = [other for other in self._asked if other != signature]
            self._answers[signature].set_result(answer)
            if process in self._processes:
                self._idle.append(process)
            # What made one process fail may hold for the idle ones too, so the next try gets a new one.
            while not answer and self._idle:
                self._end(self._idle.pop())
            self._start_work()
            self._close_when_idle()

    def _close_when_idle(self) -> None:
        def close_if_idle() -> None:
            with self._lock:
                if not self._running:
                    self.close()

        if self._timer:
            self._timer.cancel()
        if self._idle:
            self._timer = threading.Timer(_IDLE_SECONDS, close_if_idle)
            self._timer.daemon = True
            self._timer.start()

    def _end(self, process: subprocess.Popen[bytes]) -> None:
        self._processes.remove(process)
        process.kill()
        process.wait()
        for pipe in filter(None, (process.stdin, process.stdout)):
            with suppress(OSError):
                pipe.close()
