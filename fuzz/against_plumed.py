"""Runs random inputs through pycvdriver and a real PLUMED, and compares every file that they write.

    python fuzz/against_plumed.py plumed --inputs 1000 --out FOLDER

Each input is a valid one with one keyword of one action added, changed or dropped, and perhaps some numbers changed.
The keywords of all actions take turns. An input on which the two disagree is kept in FOLDER.
"""

import argparse
import collections
import contextlib
import gzip
import io
import itertools
import logging
import math
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import typing
from pathlib import Path
from unittest import mock

import numpy as np

import pycvdriver
from corpus import ROOT, examples, regression_cases, write_system
from pycvdriver.actions import action_names, find_action
from pycvdriver.cli.driver import driver
from pycvdriver.core.input.keywords import keywords_of
from pycvdriver.language.statements import parse_statements

DECIMAL = re.compile(r"(?<![\w.%])\d+\.\d+(?![\w.])")
EXAMPLE_FLAGS = "--ixyz traj.xyz --mc mc --kt 2.5 --dump-forces forces --dump-full-virial"


class Seed(typing.NamedTuple):
    """Each statement is a list of words, of which the first two are the label and the action."""

    statements: list[list[str]]
    case: Path | None


def seed_from(text, case=None):
    found = parse_statements(text, "seed")
    words = [[f"{s.label.text}:" if s.label else "", s.name.text.upper(), *(w.text for w in s.words)] for s in found]
    return Seed(words, case)


def new_value(declared, action, seen, rng):
    """What the corpus gives this keyword, here or in any other action; else something of its type."""
    if declared.is_flag:
        return declared.name
    if known := seen.get((action, declared.name)) or seen.get(declared.name):
        return rng.choice(known)
    if choices := re.findall(r"\b[A-Z][A-Z_-]+\b", declared.doc) if "str" in str(declared.kind) else None:
        return f"{declared.name}={rng.choice(choices)}"
    number = rng.integers(1, 5) if "int" in str(declared.kind) else round(rng.uniform(0.1, 2), 2)
    return f"{declared.name}={number}"


def name_of(word):
    return word.partition("=")[0].upper()


def mutate(seed, action, declared, seen, rng):
    statements = [list(words) for words in seed.statements]
    words = statements[rng.choice([i for i, words in enumerate(statements) if words[1] == action])]
    new = str(new_value(declared, action, seen, rng))
    had = [word for word in words[2:] if name_of(word) == name_of(new)]
    words[2:] = [word for word in words[2:] if word not in had] + [new] * (not had or rng.random() < 0.8)
    for at in range(2, len(words)):
        if rng.random() < 0.4 and not words[at].startswith(("FMT", "GRID_M")):
            words[at] = DECIMAL.sub(lambda match: f"{float(match[0]) * rng.uniform(0.8, 1.25):.3f}", words[at])
    return "".join(" ".join(words).strip() + "\n" for words in statements)


def prepare(scratch, seed, text, rng):
    """Returns the flags."""
    if seed.case:
        shutil.copytree(seed.case, scratch / "ours", ignore=shutil.ignore_patterns("*.reference"))
    else:
        write_system(scratch / "ours", rng, 8)
        with contextlib.chdir(scratch / "ours"), contextlib.suppress(pycvdriver.PycvdriverError):
            result = pycvdriver.compute(text, "traj.xyz", mc="mc", kt=2.5, parse_only=True)
            names = [name for name, array in result.items() if name != "time" and name[0] != "@" and array.ndim == 1]
            text += f"PRINT ARG={','.join(names)} FILE=all FMT=%.7f\n" * bool(names)
    (scratch / "ours" / "plumed.dat").write_text(text)
    (scratch / "data").symlink_to(ROOT / "regtest" / "data")
    shutil.copytree(scratch / "ours", scratch / "theirs")
    return shlex.split((seed.case / "args").read_text() if seed.case else EXAMPLE_FLAGS)


def run_ours(folder, flags):
    """In this process, for speed. Returns the error, if any."""
    printed = mock.patch("pycvdriver.cli.driver.private_standard_output", lambda: contextlib.nullcontext(io.BytesIO()))
    with contextlib.chdir(folder), printed, contextlib.redirect_stderr(io.StringIO()) as errors:
        try:
            driver.main([*flags, "--threads", "1"], standalone_mode=False)
        except SystemExit:
            return errors.getvalue().partition("\n")[0]
    return None


def plumed_accepts(command, folder, flags):
    with contextlib.suppress(subprocess.TimeoutExpired):
        return not subprocess.run([*command, "driver", *flags], cwd=folder, capture_output=True, timeout=20).returncode
    return False


def same_word(theirs, ours):
    try:
        a, b = float(theirs), float(ours)
    except ValueError:
        # PLUMED counts its internal actions too, when it numbers those without a label.
        return theirs == ours or all(re.fullmatch(r"@\d+", word) for word in (theirs, ours))
    mantissa, _, exponent = theirs.lower().partition("e")
    last_place = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2])) if "." in mantissa else 0
    return math.isclose(a, b, rel_tol=1e-7, abs_tol=2.01 * last_place) or (math.isnan(a) and math.isnan(b))


def difference(scratch):
    for path in sorted((scratch / "theirs").iterdir()):
        other = scratch / "ours" / path.name
        if path.is_dir() or (not other.exists() and not path.stat().st_size):
            continue
        if not other.exists():
            return f"{path.name} is not written"
        opened = gzip.decompress if path.suffix == ".gz" else bytes
        texts = (opened(file.read_bytes()).decode(errors="replace").splitlines() for file in (path, other))
        for number, (theirs, ours) in enumerate(itertools.zip_longest(*texts, fillvalue=""), 1):
            for column, (a, b) in enumerate(itertools.zip_longest(theirs.split(), ours.split(), fillvalue=""), 1):
                if not same_word(a, b):
                    return f"{path.name}:{number}:{column} PLUMED {a[:30]!r}, ours {b[:30]!r}"
    return None


def trial(command, seed, text, rng, keep_as):
    """The verdict, and its details."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        flags = prepare(scratch, seed, text, rng)
        refusal = run_ours(scratch / "ours", flags)
        if not plumed_accepts(command, scratch / "theirs", flags):
            return "both refuse" if refusal else "only PLUMED refuses", ""
        if not (details := refusal or difference(scratch)):
            return "agree", ""
        shutil.copytree(scratch, keep_as, symlinks=True, dirs_exist_ok=True)
        return "only pycvdriver refuses" if refusal else "differ", details


def main(command, inputs, out, number, names):
    rng, seen = np.random.default_rng(number), collections.defaultdict(list)
    seeds = [*map(seed_from, examples()), *(seed_from((c / "plumed.dat").read_text(), c) for c in regression_cases())]
    for _, action, *words in (words for seed in seeds for words in seed.statements):
        for word in words:
            for key in (name_of(word), name_of(word).rstrip("0123456789")):
                seen[key].append(word)
                seen[action, key].append(word)
    seeds = [seed for seed in seeds if any(words[1] in names for words in seed.statements)]
    # A seed on which the two disagree would hide what a change to it does.
    for at, seed in reversed(list(enumerate(seeds))):
        text = "".join(" ".join(words) + "\n" for words in seed.statements)
        verdict, details = trial(command, seed, text, rng, out / f"seed-{at}")
        if verdict != "agree":
            print(f"seed-{at} {seed.case.name if seed.case else seed.statements[-1][1]}: {verdict} {details}")
            del seeds[at]
    hosts = {name: [s for s in seeds if name in (words[1] for words in s.statements)] for name in names}
    pairs = [(name, key) for name in hosts if hosts[name] for key in keywords_of(find_action(name)).values()]
    verdicts, compared = collections.Counter(), set()
    for count, at in enumerate(itertools.cycle(rng.permutation(len(pairs)))):
        if verdicts["agree"] + verdicts["differ"] >= inputs:
            break
        action, declared = pairs[at]
        seed = hosts[action][rng.integers(len(hosts[action]))]
        verdict, details = trial(command, seed, mutate(seed, action, declared, seen, rng), rng, out / str(count))
        verdicts[verdict] += 1
        compared.update([at] * (verdict in ("agree", "differ")))
        if details:
            print(f"{count} {action} {declared.name}: {verdict}: {details}", flush=True)
    actions = {pairs[at][0] for at in compared}
    print(f"{dict(verdicts)}\nCompared {len(compared)} of {len(pairs)} keywords, of {len(actions)} actions.")
    print("Not compared:", *(f"{name}:{key.name}" for at, (name, key) in enumerate(pairs) if at not in compared))
    print("Without a seed that both run alike:", *(name for name in hosts if not hosts[name]))
    return bool(verdicts["differ"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("plumed", help="The command that runs PLUMED.")
    parser.add_argument("--inputs", type=int, default=1000, help="How many that both accept.")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--actions", nargs="+", default=action_names(), help="By default, all.")
    options = parser.parse_args()
    logging.disable()
    sys.exit(main(shlex.split(options.plumed), options.inputs, options.out.resolve(), options.seed, options.actions))
