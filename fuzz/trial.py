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
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from corpus import ROOT, write_system
from file_comparison import differences, gives_our_forces, holds_results
from hosts import Host
from known_differences import FORCES, PROVED, TRICLINIC, explanation
from probes import FORCE, blind_probes, probes_for
from pycvdriver.cli.driver import driver
from pycvdriver.engine import job

EXAMPLE_FLAGS = "--ixyz traj.xyz --mc mc --kt 2.5"
FORCE_FLAGS = ["--dump-forces", "forces.xyz", "--dump-full-virial"]
NEEDS_REPLICAS = re.compile(r"GATHER_REPLICAS|ENSEMBLE|WALKERS_MPI|FLYING_GAUSSIAN|LEARN_REPLICA")
# PLUMED with MPI may lack these modules.
OPTIONAL_MODULES = re.compile(r"WHAM|OPES")
FRAMES = 8
SYSTEMS = 16
TIMEOUT_SECONDS = 10


class Verdict(enum.StrEnum):
    """From the most telling to the least."""

    AGREE = "agree"
    KNOWN_FORCES = "the values agree, and the forces differ as documented"
    KNOWN = "differ as documented"
    EMPTY = "agree, on no number but 0 and NaN"
    DIFFER = "differ"
    WE_REFUSE = "only pycvdriver refuses"
    PLUMED_REFUSES = "only PLUMED refuses"
    REFUSED = "pycvdriver refuses it as documented"
    IGNORED = "PLUMED ignores it, and pycvdriver refuses it"
    BOTH_REFUSE = "both refuse"


class Outcome(NamedTuple):
    verdict: Verdict
    details: str = ""
    # Our error, which says how to mend the input.
    refusal: str = ""


def is_tilted(system: int) -> bool:
    return system % 2 == 1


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
            write_system(folder, np.random.default_rng(number % SYSTEMS), FRAMES, is_tilted(number))
        return folder


class Trial:
    def __init__(self, programs: Programs, host: Host, system: int, scratch: Path) -> None:
        self.programs, self.host, self.scratch = programs, host, scratch
        self.files = host.case or programs.system(system)
        flags = shlex.split((host.case / "args").read_text() if host.case else EXAMPLE_FLAGS)
        if (
            programs.mpi_plumed
            and not host.case
            and NEEDS_REPLICAS.search(host.text)
            and not OPTIONAL_MODULES.search(host.text)
        ):
            flags += ["--multi", "2"]
        tilted = re.search("triclinic", str(flags)) if host.case else is_tilted(system)
        # What the table of known differences looks at.
        self.situation = f"{host.text}{shlex.join(flags)}\n{TRICLINIC if tilted else ''}"
        self.flags = flags + FORCE_FLAGS * (not {"--dump-forces", "--debug-forces"} & set(flags))
        self.has_values = False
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
            if not named and (re.search("cannot understand|cannot find|not end", error) or FORCE not in probes):
                return error
            del probes[named[0] if named else FORCE]

    def _finite_differences_agree(self, text: str) -> bool:
        flags = [*self.flags[: self.flags.index("--dump-forces")], "--debug-forces", "checked"]
        flags += ["--dump-forces-fmt", "%.9f"]
        text = text.replace("NUMERICAL_DERIVATIVES", "")
        theirs, ours = self._folder("theirs-checked", text), self._folder("ours-checked", text)
        if self.programs.run_plumed(theirs, flags) or _run_ours(ours, flags):
            return False
        return gives_our_forces(theirs / "checked", ours / "checked")

    def _compare(self, ours: Host, probes: dict[str, str]) -> Outcome:
        text = ours.text + "".join(probes.values())
        if refusal := _run_ours(self._folder("ours", text), self.flags):
            return self._refused(refusal)
        theirs = self.scratch / "theirs"
        found = differences(theirs, self.scratch / "ours", "NUMERICAL_DERIV" in text or "--debug-forces" in self.flags)
        unexplained = [difference for difference in found if not explanation(self.situation, difference)]
        only_forces = all(re.match(FORCES, difference) for difference in found)
        can_check = "--dump-forces" in self.flags and "--multi" not in self.flags
        if unexplained and only_forces and can_check and self._finite_differences_agree(text):
            found = [f"{difference} {PROVED}" for difference in found]
            unexplained = [difference for difference in found if not explanation(self.situation, difference)]
        if unexplained:
            return Outcome(Verdict.DIFFER, "; ".join(unexplained[:3]))
        if found:
            rows = "; ".join(dict.fromkeys(explanation(self.situation, difference) for difference in found))
            return Outcome(Verdict.KNOWN_FORCES if only_forces else Verdict.KNOWN, rows)
        is_empty = self.has_values and not any(map(holds_results, theirs.glob("*probe*")))
        return Outcome(Verdict.EMPTY if is_empty else Verdict.AGREE)

    def _refused(self, refusal: str) -> Outcome:
        row = explanation(self.situation, refusal)
        return Outcome(Verdict.REFUSED, row, refusal) if row else Outcome(Verdict.WE_REFUSE, refusal, refusal)

    def _without_the_cause(self, refusal: str) -> Iterator[Host]:
        for keyword in dict.fromkeys(re.findall(r"\b[A-Z][A-Z_0-9]*\b", refusal)):
            if self.host.line.holding(keyword):
                yield self.host.with_line(self.host.line.without(keyword))

    def run(self) -> Outcome:
        probes, refusal = self._probes(self.host)
        self.has_values = bool(probes)
        if refusal.startswith("CRASH"):
            return Outcome(Verdict.DIFFER, refusal)
        if refusal:
            return self._judge_refusal(refusal)
        if error := self._run_plumed(probes):
            return self._without_probes(error)
        outcome = self._compare(self.host, probes)
        if outcome.verdict is Verdict.REFUSED and probes.pop(FORCE, None) and not self._run_plumed(probes):
            return self._compare(self.host, probes)
        return outcome

    def _without_probes(self, error: str) -> Outcome:
        """PLUMED cannot print some values. A regression case has its own way to show them."""
        if self.host.uncut and "cannot understand" not in error:
            self.host = replace(self.host, before=self.host.uncut[0], after=self.host.uncut[1])
            self.has_values = False
            if not self._run_plumed({}):
                return self._compare(self.host, {})
        return Outcome(Verdict.PLUMED_REFUSES, error)

    def _judge_refusal(self, refusal: str) -> Outcome:
        if (outcome := self._refused(refusal)).verdict is Verdict.REFUSED:
            return outcome
        # PLUMED finds some faults only as it computes a value.
        if error := self._run_plumed(blind_probes(self.host)):
            return Outcome(Verdict.BOTH_REFUSE, error, refusal)
        for smaller in self._without_the_cause(refusal):
            probes, still_refused = self._probes(smaller)
            if still_refused:
                continue
            if error := self._run_plumed(probes):
                return Outcome(Verdict.BOTH_REFUSE, error, refusal)
            # A keyword has no effect if PLUMED gives with it what we give without it.
            if self._compare(smaller, probes).verdict in (Verdict.AGREE, Verdict.KNOWN_FORCES, Verdict.KNOWN):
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
