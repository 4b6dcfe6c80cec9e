"""Compares every keyword of every action with a real PLUMED, on random inputs.

    python fuzz/against_plumed.py plumed --out FOLDER

For each keyword it varies valid inputs until both programs accept one, prints what the action computes, puts a force
on it, and compares every file. FOLDER keeps the verdicts, so a second run tries only what is not settled. It also keeps
the files of each disagreement that `known_differences.py` does not explain, and any such makes the exit status 1.
"""

import argparse
import collections
import json
import logging
import shlex
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hosts import Host, hosts_by_action, is_keyword, name_of
from mutation import Mutator, choices_of
from pycvdriver.actions import action_names, find_action
from pycvdriver.core.input.keywords import keywords_of
from trial import Outcome, Programs, Verdict, judge

COMPARED = (Verdict.AGREE, Verdict.KNOWN_FORCES, Verdict.KNOWN, Verdict.EMPTY)
UNEXPLAINED = (Verdict.DIFFER, Verdict.WE_REFUSE)
NOT_IN_PLUMED = "not in this PLUMED"
UNREAD = "PLUMED lists it, but does not read it"
NO_HOST = "no input to start from"


class Record(NamedTuple):
    """What is known of one keyword of one action."""

    verdict: str
    details: str = ""
    unexplained: tuple[str, ...] = ()

    @property
    def is_settled(self) -> bool:
        return (
            self.verdict in (Verdict.AGREE, Verdict.KNOWN_FORCES, Verdict.KNOWN, NOT_IN_PLUMED) and not self.unexplained
        )


def plumed_keywords(plumed: list[str]) -> dict[str, dict[str, bool]]:
    """For each action, its keywords and whether each is a flag. A shortcut may accept more, which it passes on."""
    with tempfile.NamedTemporaryFile() as descriptions:
        command = [*plumed, "gen_json", "--actions", descriptions.name]
        syntax = json.loads(subprocess.run(command, capture_output=True, check=True).stdout, strict=False)
    return {
        action: {
            name.upper(): about["type"] == "flag"
            for name, about in entry["syntax"].items()
            if name != "output" and about["type"] != "hidden"
        }
        for action, entry in syntax.items()
        if "syntax" in entry and isinstance(entry, dict)
    }


def unread_words(outcome: Outcome) -> tuple[str, ...]:
    """The keywords that PLUMED's error says it left over."""
    left = outcome.details.partition("cannot understand the following words from the input line :")[2]
    return tuple(name_of(word.strip()) for word in left.split(", ") if word.strip())


class Search:
    """The trials of one keyword."""

    def __init__(self, programs: Programs, mutator: Mutator, action: str, keyword: str, seed: int, out: Path) -> None:
        self.programs, self.mutator, self.action, self.keyword, self.out = programs, mutator, action, keyword, out
        self.rng = np.random.default_rng([seed, zlib.crc32(f"{action} {keyword}".encode())])
        self.outcomes: list[Outcome] = []
        self.unexplained: list[str] = []

    def _try(self, host: Host) -> Outcome:
        name = f"{self.action}-{self.keyword}-{len(self.outcomes)}"
        outcome = judge(self.programs, host, int(self.rng.integers(1000)), self.out / name)
        self.outcomes.append(outcome)
        if outcome.verdict in UNEXPLAINED:
            self.unexplained.append(f"{name}: {outcome.verdict}: {outcome.details}\n    {host.line}")
            print(self.unexplained[-1], flush=True)
        return outcome

    def _times_unread(self) -> int:
        return sum(any(is_keyword(name, self.keyword) for name in unread_words(each)) for each in self.outcomes)

    def _has_enough(self, is_listed: bool, is_ours: bool) -> bool:
        count = collections.Counter(outcome.verdict for outcome in self.outcomes)
        if not is_ours and count[Verdict.REFUSED] + count[Verdict.IGNORED]:
            return True
        # A documented difference may come from the rest of the input, so a few others are tried.
        documented = count[Verdict.KNOWN] + 2 * count[Verdict.KNOWN_FORCES]
        is_compared = count[Verdict.AGREE] or count[Verdict.DIFFER] or documented >= 4
        return bool(is_compared or self._times_unread() > 3 * is_listed)

    def run(self, attempts: int, is_listed: bool, is_flag: bool) -> Record:
        declared = keywords_of(find_action(self.action)).get(self.keyword)
        candidates, mended = self.mutator.candidates(self.action, self.keyword, self.rng), None
        for _ in range(attempts):
            host = mended or next(candidates)
            if is_flag and not declared:
                host = host.with_line(host.line.changed((self.keyword,)))
            outcome = self._try(host)
            if self._has_enough(is_listed, bool(declared)):
                break
            refusal = outcome.refusal if declared else ""
            # Mending that fails twice gives way to another input.
            is_stuck = mended and len(self.outcomes) % 3 == 0
            mended = (
                None if is_stuck else self.mutator.mended(host, self.keyword, refusal, unread_words(outcome), self.rng)
            )
        if declared and outcome.verdict in COMPARED:
            for choice in choices_of(declared.kind):
                if (word := f"{self.keyword}={choice}") not in host.line.words:
                    self._try(host.with_line(host.line.changed((word,))))
        best = min(self.outcomes, key=lambda outcome: list(Verdict).index(outcome.verdict))
        if best.verdict in (Verdict.PLUMED_REFUSES, Verdict.BOTH_REFUSE) and self._times_unread():
            return Record(UNREAD if is_listed else NOT_IN_PLUMED, best.details, tuple(self.unexplained))
        return Record(best.verdict, best.details or best.refusal, tuple(self.unexplained))


def report(records: dict[str, Record], ours: set[str]) -> None:
    for title, is_ours in (("Keywords that pycvdriver has", True), ("Keywords that only PLUMED lists", False)):
        groups = collections.defaultdict(list)
        for name, record in records.items():
            if (name in ours) == is_ours:
                groups[record.verdict].append(name)
        print(f"{title}: {sum(map(len, groups.values()))}")
        for verdict, names in sorted(groups.items()):
            listed = "" if verdict in (Verdict.AGREE, NOT_IN_PLUMED) else f": {' '.join(names)}"
            print(f"  {len(names)} {verdict}{listed}")
    compared = [name for name, record in records.items() if record.verdict in COMPARED]
    print(f"Compared {len(compared)} keywords of {len({name.partition(':')[0] for name in compared})} actions.")
    print(f"Unexplained: {sum(len(record.unexplained) for record in records.values())}")


def main(options: argparse.Namespace) -> bool:
    """Returns whether any disagreement is unexplained."""
    out = options.out.resolve()
    out.mkdir(parents=True, exist_ok=True)
    programs = Programs(shlex.split(options.plumed), options.mpi, out / "systems")
    theirs, mutator = plumed_keywords(programs.plumed), Mutator(hosts_by_action(bool(options.mpi)))
    (journal := out / "verdicts.jsonl").touch()
    earlier = {name: Record(*rest) for name, *rest in map(json.loads, journal.read_text().splitlines())}
    records, ours = {}, set()
    for action in options.actions:
        declared, listed = keywords_of(find_action(action)), theirs.get(action, {})
        ours |= {f"{action}:{keyword}" for keyword in declared}
        for keyword in {**declared, **listed}:
            if (name := f"{action}:{keyword}") in earlier and earlier[name].is_settled and not options.again:
                records[name] = earlier[name]
            elif action not in theirs or not mutator.hosts[action]:
                records[name] = Record(NO_HOST if action in theirs else NOT_IN_PLUMED)
            else:
                search = Search(programs, mutator, action, keyword, options.seed, out)
                records[name] = search.run(options.attempts, keyword in listed, listed.get(keyword, False))
                with journal.open("a") as file:
                    print(json.dumps([name, *records[name]]), file=file)
    report(records, ours)
    return any(record.unexplained for record in records.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("plumed", help="The command that runs PLUMED.")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--mpi", default="", help="The command for {n} replicas, such as 'mpirun -np {n} plumed'.")
    parser.add_argument("--attempts", type=int, default=10, help="The most inputs to try for one keyword.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--actions", nargs="+", default=action_names(), help="By default, all.")
    parser.add_argument("--again", action="store_true", help="Also try the keywords that are settled.")
    logging.disable()
    sys.exit(main(parser.parse_args()))
