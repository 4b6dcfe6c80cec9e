"""Runs one input through both programs, and gives a verdict."""

import contextlib
import enum
import io
import re
import shlex
import shutil
import subprocess
import tempfile
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from corpus import ROOT, write_system
from file_comparison import differences, holds_results
from hosts import Host
from known_differences import explanation
from probes import FORCE, probes_for
from pycvdriver.cli.driver import driver
from pycvdriver.engine import job

EXAMPLE_FLAGS = "--ixyz traj.xyz --mc mc --kt 2.5"
FORCE_FLAGS = ["--dump-forces", "forces", "--dump-full-virial"]
FRAMES = 8
SYSTEMS = 16
TIMEOUT_SECONDS = 10


class Verdict(enum.StrEnum):
    """From the most telling to the least."""

    AGREE = "agree"
    KNOWN = "differ as documented"
    EMPTY = "agree, on no number but 0 and NaN"
    DIFFER = "differ"
    IGNORED = "PLUMED ignores it, and pycvdriver refuses it"
    REFUSED = "pycvdriver refuses it as documented"
    WE_REFUSE = "only pycvdriver refuses"
    PLUMED_REFUSES = "only PLUMED refuses"
    BOTH_REFUSE = "both refuse"


class Outcome(NamedTuple):
    verdict: Verdict
    details: str = ""
    # Our error, which says how to mend the input.
    refusal: str = ""


def _run_ours(folder: Path, flags: list[str]) -> str:
    """In this process, for speed. Returns the error, if any."""
    printed = mock.patch("pycvdriver.cli.driver.private_standard_output", lambda: contextlib.nullcontext(io.BytesIO()))
    with contextlib.chdir(folder), printed, contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            driver.main([*flags, "--threads", "1"], standalone_mode=False)
        except SystemExit:
            return errors.getvalue().partition("\n")[0] or "It stops without a message."
        except Exception:
            return f"CRASH {traceback.format_exc(-1)}"
    return ""


def _summary(errors: str) -> str:
    lines = [line.strip() for line in errors.splitlines()]
    said = [line for line in lines if line and not re.match(r"terminate|what\(\)|\(\w+/|\+\+\+|\*\*\*", line)]
    return " ".join(said)[:300]


@dataclass
class Programs:
    plumed: list[str]
    # With {n} for the number of replicas; empty if there is no PLUMED with MPI.
    mpi_plumed: str
    # Holds the random systems.
    systems: Path

    def run_plumed(self, folder: Path, flags: list[str]) -> str:
        """Returns the error, if any."""
        command = self.plumed
        if "--multi" in flags:
            command = shlex.split(self.mpi_plumed.format(n=flags[flags.index("--multi") + 1]))
        try:
            done = subprocess.run(
                [*command, "driver", *flags], cwd=folder, capture_output=True, timeout=TIMEOUT_SECONDS
            )
        except subprocess.TimeoutExpired:
            return "It does not end."
        errors = _summary(done.stderr.decode(errors="replace"))
        return (errors or f"It dies with status {done.returncode}.") if done.returncode else ""

    def system(self, number: int) -> Path:
        if not (folder := self.systems / str(number % SYSTEMS)).exists():
            write_system(folder, np.random.default_rng(number % SYSTEMS), FRAMES)
        return folder


class Trial:
    def __init__(self, programs: Programs, host: Host, system: int, scratch: Path) -> None:
        self.programs, self.host, self.scratch = programs, host, scratch
        self.files = host.case or programs.system(system)
        flags = shlex.split((host.case / "args").read_text() if host.case else EXAMPLE_FLAGS)
        self.flags = flags + FORCE_FLAGS * (not {"--dump-forces", "--debug-forces"} & set(flags))
        (scratch / "data").symlink_to(ROOT / "regtest" / "data")
        (scratch / "args").write_text(shlex.join(self.flags))

    def _folder(self, name: str, text: str) -> Path:
        shutil.rmtree(folder := self.scratch / name, ignore_errors=True)
        folder.mkdir()
        for path in self.files.iterdir():
            if path.is_dir():
                (folder / path.name).symlink_to(path)
            elif path.suffix != ".reference" and (self.host.case or path.name in f"{text} {EXAMPLE_FLAGS}"):
                shutil.copyfile(path, folder / path.name)
        (folder / "plumed.dat").write_text(text)
        return folder

    def _probes(self, host: Host) -> tuple[dict[str, str], str]:
        """Or else our error."""
        probes: dict[str, str] = {}
        build = job.build_actions

        def build_and_look(statements: Any, builder: Any) -> Any:
            actions = build(statements, builder)
            probes.update(probes_for(host, builder, actions))
            return actions

        with mock.patch.object(job, "build_actions", build_and_look):
            return probes, _run_ours(self._folder("ours", host.text), [*self.flags, "--parse-only"])

    def _run_plumed(self, probes: dict[str, str]) -> str:
        """Drops the probes that PLUMED cannot run, such as those of a value that it names otherwise."""
        while True:
            text = self.host.text + "".join(probes.values())
            if not (error := self.programs.run_plumed(self._folder("theirs", text), self.flags)):
                return ""
            named = [name for name in probes if re.search(rf"\b{name}\d?\b", error)]
            if not named and (re.search("ERROR in input|cannot understand|not end", error) or FORCE not in probes):
                return error
            del probes[named[0] if named else FORCE]

    def _compare(self, ours: Host, probes: dict[str, str]) -> Outcome:
        text = ours.text + "".join(probes.values())
        if refusal := _run_ours(self._folder("ours", text), self.flags):
            return self._refused(refusal)
        theirs = self.scratch / "theirs"
        found = differences(theirs, self.scratch / "ours", bool(re.search("NUMERICAL_DERIV", text + str(self.flags))))
        rows = [explanation(self.host, str(difference)) for difference in found]
        if unexplained := [str(difference) for difference, row in zip(found, rows, strict=True) if not row]:
            return Outcome(Verdict.DIFFER, "; ".join(unexplained[:3]))
        if found:
            return Outcome(Verdict.KNOWN, "; ".join(dict.fromkeys(rows)))
        printed = [path for path in theirs.glob("*probe*")]
        has_values = any(name != FORCE for name in self.wanted)
        return Outcome(Verdict.EMPTY if has_values and not any(map(holds_results, printed)) else Verdict.AGREE)

    def _refused(self, refusal: str) -> Outcome:
        row = explanation(self.host, refusal)
        return Outcome(Verdict.REFUSED, row, refusal) if row else Outcome(Verdict.WE_REFUSE, refusal, refusal)

    def _without_the_cause(self, refusal: str) -> Iterator[Host]:
        for keyword in dict.fromkeys(re.findall(r"\b[A-Z][A-Z_0-9]*\b", refusal)):
            if self.host.line.holding(keyword):
                yield self.host.with_line(self.host.line.without(keyword))

    def run(self) -> Outcome:
        probes, refusal = self._probes(self.host)
        self.wanted = list(probes)
        if refusal.startswith("CRASH"):
            return Outcome(Verdict.DIFFER, refusal)
        if refusal:
            return self._judge_refusal(refusal)
        if error := self._run_plumed(probes):
            return Outcome(Verdict.PLUMED_REFUSES, error)
        outcome = self._compare(self.host, probes)
        if outcome.verdict is Verdict.REFUSED and probes.pop(FORCE, None) and not self._run_plumed(probes):
            return self._compare(self.host, probes)
        return outcome

    def _judge_refusal(self, refusal: str) -> Outcome:
        if error := self._run_plumed({}):
            return Outcome(Verdict.BOTH_REFUSE, f"{refusal} | {error}", refusal)
        if (outcome := self._refused(refusal)).verdict is Verdict.REFUSED:
            return outcome
        # A keyword has no effect if PLUMED gives with it what we give without it.
        for smaller in self._without_the_cause(refusal):
            probes, still_refused = self._probes(smaller)
            if not (still_refused or self._run_plumed(probes)):
                if self._compare(smaller, probes).verdict in (Verdict.AGREE, Verdict.KNOWN):
                    return Outcome(Verdict.IGNORED, refusal, refusal)
        return outcome


def judge(programs: Programs, host: Host, system: int, keep_as: Path) -> Outcome:
    """The files of a disagreement that nothing explains are kept."""
    with tempfile.TemporaryDirectory() as folder:
        outcome = Trial(programs, host, system, Path(folder)).run()
        if outcome.verdict in (Verdict.DIFFER, Verdict.WE_REFUSE):
            shutil.rmtree(keep_as, ignore_errors=True)
            shutil.copytree(folder, keep_as, symlinks=True)
        return outcome
