"""What all the pictures share: labels, ticks, colours and ranges."""

import io
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pycvdriver.arrays import Array
from pycvdriver.errors import InputError, missing_extra

# Matplotlib's own classes, which are not imported until there is something to draw.
Axes: TypeAlias = Any
Figure: TypeAlias = Any
Units = Mapping[str, str]
# After Okabe and Ito, for readers who confuse red and green.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#8C510A")
DOTS_PER_INCH = 200
_ENERGIES = ("free", "file.free", "projection")
_WORDS = dict.fromkeys(_ENERGIES, "Free energy") | {"time": "Time", "error": "Error", "uncertainty": "Uncertainty"}
_WORDS |= {"phi": "φ", "psi": "ψ", "theta": "θ", "omega": "ω", "chi": "χ", "chi1": "χ₁", "chi2": "χ₂"}
# Matplotlib overflows or fails on numbers far outside this range.
_SMALLEST_DRAWN, LARGEST_DRAWN = 1e-100, 1e100


def new_figure(width: float, height: float) -> Figure:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError(missing_extra("Drawing a picture", "plot")) from None
    return Figure((width, height), layout="constrained")


def given_or_new(ax: Axes | None) -> Axes:
    """A new one belongs to pyplot, so that a notebook shows it."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise InputError(missing_extra("Drawing a picture", "plot")) from None
    return pyplot.subplots(figsize=(5, 3.75), layout="constrained")[1]


def rendered(figure: Figure, kind: str, dots_per_inch: float = DOTS_PER_INCH) -> bytes:
    """Journals ask for TrueType fonts. Without a date, the same data give the same file."""
    import matplotlib

    picture, undated = io.BytesIO(), {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "pycvdriver"}):
        figure.savefig(picture, format=kind, dpi=dots_per_inch, metadata=undated)
    return picture.getvalue()


def plain(text: str) -> str:
    """Matplotlib would read what is between dollar signs as a formula."""
    return text.replace("$", r"\$")


def next_colour(ax: Axes) -> str:
    return COLOURS[sum(artist.get_gid() == "data" for artist in ax.get_children()) % len(COLOURS)]


def add_legend(ax: Axes) -> None:
    """Once the Axes has several labelled things."""
    artists = [artist for artist in ax.get_children() if artist.get_gid() == "data" and artist.get_label()]
    if len(artists) > 1:
        legend = ax.legend(
            artists, ["."] * len(artists), fontsize="small", ncols=1 + (len(artists) - 1) // 8, framealpha=0.85
        )
        # Set afterwards, since matplotlib drops a label that begins with an underscore.
        for text, artist, handle in zip(legend.get_texts(), artists, legend.legend_handles, strict=True):
            text.set_text(artist.get_label())
            handle.set_alpha(1)
            handle.set_markersize(6)


class Quantity(NamedTuple):
    """What an axis or a colour bar shows. Numbers are divided by `scale`, which is 1 unless they are extreme."""

    name: str
    unit: str = ""
    domain: tuple[float, float] | None = None
    scale: float = 1.0

    @classmethod
    def of(cls, name: str, table: Any, units: Units | None, *numbers: Array | float | None) -> "Quantity":
        """`table` is a Result or a Surface. The key "energy" of `units` serves all energies."""
        units, domain, unit = units or {}, table.domains.get(name), ""
        if name in (*_ENERGIES, "error", "uncertainty", "energy") or name.endswith((".bias", ".rbias", ".rct")):
            unit = units.get("energy") or str(table.constants.get("energy_unit", ""))
        elif domain and _multiples_of_pi(domain):
            unit = "rad"
        sizes = (np.abs(own) for own in numbers if own is not None)
        largest = max((np.max(size, initial=0, where=np.isfinite(size)) for size in sizes), default=0)
        is_drawable = not largest or _SMALLEST_DRAWN < largest < LARGEST_DRAWN
        scale = 1.0 if is_drawable else 10.0 ** max(math.floor(math.log10(largest)), -300)
        return cls(name, units.get(name, unit), domain, scale)

    @property
    def label(self) -> str:
        text = _WORDS.get(self.name, self.name) + (f" / {self.scale:g}" if self.scale != 1 else "")
        return plain(f"{text} ({self.unit})" if self.unit else text)

    def drawn(self, numbers: Array) -> Array:
        """Scaled, with NaN for whatever is not finite."""
        with np.errstate(over="ignore"):
            return np.where(np.isfinite(numbers), (numbers / self.scale).clip(-LARGEST_DRAWN, LARGEST_DRAWN), np.nan)

    def describe(self, ax: Axes, side: str) -> None:
        """Label the side "x" or "y". A periodic variable fills it."""
        ax.set(**{f"{side}label": self.label})
        if self.domain and self.scale == 1:
            if ticks := self.ticks():
                getattr(ax, f"set_{side}ticks")(*ticks)
            ax.set(**{f"{side}lim": self.domain})

    def ticks(self) -> tuple[list[float], list[str]] | None:
        if not self.domain or not (ends := _multiples_of_pi(self.domain)):
            return None
        places = [ends[0] + (ends[1] - ends[0]) * Fraction(i, 4) for i in range(5)]
        return [float(place) * math.pi for place in places], [_times_pi(place) for place in places]


def _multiples_of_pi(domain: tuple[float, float]) -> tuple[Fraction, Fraction] | None:
    low, high = (Fraction(round(2 * end / math.pi), 2) if abs(end) < 100 else Fraction(0) for end in domain)
    return (low, high) if low < high and np.allclose([low * math.pi, high * math.pi], domain, 0, 1e-4) else None


def _times_pi(factor: Fraction) -> str:
    size, below = abs(factor.numerator), f"/{factor.denominator}" * (factor.denominator > 1)
    return f"{'−' * (factor < 0)}{size if size > 1 else ''}π{below}" if factor else "0"


def surface_range(values: Array) -> tuple[float, float]:
    """All the values, but for a few that lie so far out that they would flatten the rest."""
    ordered = np.sort(values[~np.isnan(values)])
    # Where no hill has reached, a surface is a plateau at its highest value. That says nothing of its scale.
    varied = ordered[ordered < ordered[-1]]
    if len(varied) < 10:
        return float(ordered[0]), float(ordered[-1])
    typical, few = np.quantile(varied, 0.9), 1 + len(varied) // 500
    gaps = np.flatnonzero(np.diff(varied[: few + 1]) > 3 * (typical - varied[1 : few + 1]))
    low = varied[gaps[-1] + 1 if len(gaps) and typical > varied[few] else 0]
    is_plateau = len(ordered) - len(varied) > 0.1 * len(ordered)
    kept = ordered if is_plateau or typical <= low else ordered[ordered <= 2 * typical - low]
    return float(low), float(kept[-1])


def series_range(values: Array) -> tuple[float, float]:
    """All the values, but for rare ones that lie ten times the spread of the others away."""
    finite = values[~np.isnan(values)]
    rare = min(1 + len(finite) // 2000, len(finite) // 20)
    low, high = np.partition(finite, [rare, -1 - rare])[[rare, -1 - rare]]
    if high > low:
        finite = finite[(finite >= low - 10 * (high - low)) & (finite <= high + 10 * (high - low))]
    return float(finite.min()), float(finite.max())


def padded(low: float, high: float) -> tuple[float, float]:
    size = max(abs(low), abs(high))
    margin = 0.04 * (high - low) if high - low > 1e-9 * size else 0.05 * size or 1.0
    return low - margin, high + margin


def widen_y(ax: Axes, low: float, high: float, is_first: bool) -> None:
    """Make room for this range, beside what the Axes already shows."""
    low, high = padded(low, high)
    earlier = (low, high) if is_first else ax.get_ylim()
    ax.set_ylim(min(low, earlier[0]), max(high, earlier[1]))


def is_empty(ax: Axes) -> bool:
    return not ax.has_data()
