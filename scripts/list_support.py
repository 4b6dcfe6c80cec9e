"""Rewrites the lists of supported actions and flags in docs/compatibility.md."""

import textwrap
from pathlib import Path

from pycvdriver.actions import built_in_names, plumed_names
from pycvdriver.cli.driver import UNSUPPORTED_FLAGS, driver

PAGE = Path(__file__).parent.parent / "docs" / "compatibility.md"
START, END = "<!-- From here, make docs writes this page. -->\n", "<!-- Up to here. -->\n"
OWN_FLAGS = {"traj", "top", "energy", "threads", "scheduler", "start", "stop", "stride", "trajectory-time"}


def paragraph(title, names):
    text = f"**{title} ({len(names)}):** {', '.join(names)}."
    return textwrap.fill(text, 120, break_long_words=False, break_on_hyphens=False) + "\n\n"


def page():
    # ENDPLUMED belongs to the grammar.
    ours, theirs = set(built_in_names()), set(plumed_names()) - {"ENDPLUMED"}
    flags = {param.opts[0].removeprefix("--") for param in driver.params} - {*UNSUPPORTED_FLAGS}
    lists = [
        paragraph("Supported actions", [f"[{name}](reference/{name}.md)" for name in sorted(ours)]),
        paragraph("Actions that get an error", sorted(theirs - ours)),
        paragraph("Supported flags of `plumed driver`", [f"`--{flag}`" for flag in sorted(flags - OWN_FLAGS)]),
        paragraph("Flags that get an error", [f"`--{flag}`" for flag in sorted(UNSUPPORTED_FLAGS)]),
        paragraph("Flags that PLUMED lacks", [f"`--{flag}`" for flag in sorted(flags & OWN_FLAGS)]),
    ]
    text = PAGE.read_text(encoding="utf-8")
    return f"{text[: text.index(START)]}{START}\n{''.join(lists)}{text[text.index(END) :]}"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
