"""Draws the first two tables of docs/performance.md.

python benchmarks/chart.py
"""

import re

from matplotlib.figure import Figure

from timing import ROOT

page = (ROOT / "docs" / "performance.md").read_text()
names, ratios = zip(*re.findall(r"^\| `(\w+)` \|.*\| ([\d.]+)× \|", page, re.MULTILINE), strict=True)
figure = Figure((6, 5.5), layout="constrained")
axes = figure.subplots()
axes.bar_label(axes.barh(names, [float(ratio) for ratio in ratios]), fmt="%g×", padding=3)
axes.set(xlabel="Speed, relative to the fastest PLUMED", xmargin=0.1)
axes.invert_yaxis()
axes.spines[["top", "right"]].set_visible(False)
figure.savefig(ROOT / "docs" / "performance.png", dpi=110)
