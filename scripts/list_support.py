"""Rewrites the lists of supported actions and flags in docs/compatibility.md."""

import re
import textwrap
from pathlib import Path

from pycvdriver.actions import built_in_names, plumed_names
from pycvdriver.actions.other_names import OLDER
from pycvdriver.cli.driver import UNSUPPORTED_FLAGS, driver
from pycvdriver.engine.manual import families

PAGE = Path(__file__).parent.parent / "docs" / "compatibility.md"
START, END = "<!-- From here, make docs writes this page. -->\n", "<!-- Up to here. -->\n"
OWN_FLAGS = {
    *("traj", "top", "whole", "energy", "threads", "scheduler", "start", "stop", "stride", "trajectory-time"),
    *("only", "resume", "extracv"),
}
# What PLUMED's shortcuts expand to, and what its interface to MD codes makes. ENDPLUMED belongs to the grammar.
INTERNAL = re.compile(
    r".*_(SCALAR|VECTOR|ONEARG|CALC|PROPER|FAST|ROWSUMS)"
    r"|(BETWEEN|COMBINE|CUSTOM|MATHEVAL|LESS_THAN|MORE_THAN|SUM|.*_HARMONIC|FCCUBIC_FUNC)_(MATRIX|GRID)"
    r"|KDE_.*|NEIGHBORS_.*|OUTER_PRODUCT_.*|DOMAIN_DECOMPOSITION|GET|PBC|PUT|TEMPLATE|ENDPLUMED"
    r"|AVERAGE_PATH_DISPLACEMENT|REPARAMETERIZE_PATH|FAKE|FUNCSUMHILLS"
)
# Families of which nothing is supported are named once.
WHOLE_MODULES = {
    "Variationally enhanced sampling": (r"(VES|BF|TD|OPT)_.*", "VES_\\*, BF_\\*, TD_\\* and OPT_\\*"),
    "Maze": (r"MAZE_.*", "MAZE_\\*"),
}
# The other actions of 2.10.1 that get an error. What is left belongs to earlier or later versions.
MISSING = {
    "Inference from experiments, and cryo-EM": "BAIES CALIBER EMMI EMMIVOX METAINFERENCE RESCALE SHADOW",
    "Adaptive biases": "DRR EDS FISST LOGMFD",
    "Others of 2.10.1": "BESSEL EFFECTIVE_ENERGY_DRIFT METATOMIC PLUMED SECONDARY_STRUCTURE_RMSD",
}


def paragraph(title, names):
    text = f"- **{title}:** {', '.join(names)}."
    return textwrap.fill(text, 120, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False) + "\n"


def supported():
    shown = {title: [name for name in names if not INTERNAL.fullmatch(name)] for title, names in families().items()}
    return [
        paragraph(title, [f"[{name}](reference/{name}.md)" for name in names])
        for title, names in shown.items()
        if names and title != "Plugins"
    ]


def refused():
    ours = {*built_in_names(), *OLDER}
    names = sorted(name for name in set(plumed_names()) - ours if not INTERNAL.fullmatch(name))
    lines = []
    for title, (pattern, wildcards) in WHOLE_MODULES.items():
        if not any(re.fullmatch(pattern, name) for name in ours):
            names = [name for name in names if not re.fullmatch(pattern, name)]
            lines.append(paragraph(title, [wildcards]))
    for title, family in MISSING.items():
        if own := [name for name in names if name in family.split()]:
            names = [name for name in names if name not in own]
            lines.append(paragraph(title, own))
    return [*lines, paragraph("Actions of PLUMED 2.9 or 2.11 that 2.10.1 lacks", names)]


def flag_lists():
    flags = {param.opts[0].removeprefix("--") for param in driver.params} - {*UNSUPPORTED_FLAGS}
    groups = {
        "As in `plumed driver`": flags - OWN_FLAGS,
        "Refused with an error": UNSUPPORTED_FLAGS,
        "New in pycvdriver": flags & OWN_FLAGS,
    }
    return [paragraph(title, [f"`--{flag}`" for flag in sorted(names)]) for title, names in groups.items()]


def page():
    sections = {"Supported actions": supported(), "Actions that get an error": refused(), "Flags": flag_lists()}
    lists = "".join(f"### {title}\n\n{''.join(lines)}\n" for title, lines in sections.items())
    text = PAGE.read_text(encoding="utf-8")
    return f"{text[: text.index(START)]}{START}\n{lists}{text[text.index(END) :]}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
