"""What all figures share, on a screen and in a paper, and the patterns that tell apart the series of one system."""

from dataclasses import dataclass
from typing import Optional

PLAIN_DASHES = ("solid", (0, (4, 2)), (0, (1, 1.5)), (0, (9, 2)))
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----")

COLUMN_INCHES = 3.33

RC: dict[str, object] = {
    "font.size": 9, "axes.titlesize": 9, "legend.fontsize": 8.5, "legend.frameon": False, "axes.grid": True,
    "axes.grid.axis": "y", "grid.color": "#E4E4E4", "axes.axisbelow": True, "axes.spines.top": False,
    "axes.spines.right": False, "lines.linewidth": 1.3, "lines.markersize": 6, "errorbar.capsize": 2,
    "savefig.dpi": 170, "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
}

# No text is smaller than 7 points.
_PAPER_RC: dict[str, object] = {
    **RC, "font.size": 7, "axes.titlesize": 7, "legend.fontsize": 7, "lines.linewidth": 0.9, "lines.markersize": 4.8,
    "lines.markeredgewidth": 0.6, "errorbar.capsize": 1.3, "axes.linewidth": 0.6, "grid.linewidth": 0.5,
    "hatch.linewidth": 0.4, "axes.labelpad": 2, "axes.titlepad": 3, "savefig.dpi": 300,
    **{f"{axis}tick.major.{key}": value for axis in "xy" for key, value in (("size", 2.5), ("pad", 2), ("width", 0.6))},
}

# Around a point whose background thread had no CPU of its own.
RING = {"linestyle": "none", "marker": "o", "markerfacecolor": "none", "markeredgewidth": 0.5}


@dataclass(frozen=True)
class Style:
    for_paper: bool = False  # then the title and the caption are not in the picture
    chosen_width: Optional[float] = None

    @property
    def width(self) -> Optional[float]:
        """In inches. None leaves it to the panels."""
        return self.chosen_width or (COLUMN_INCHES if self.for_paper else None)

    @property
    def rc(self) -> dict[str, object]:
        return _PAPER_RC if self.for_paper else RC

    def most_across(self, is_wide: bool) -> int:
        """Panels side by side. A wide one has bars, or names in its margin."""
        least = (3.1 if is_wide else 1.6) if self.for_paper else 3.7 if is_wide else 2.5
        return max(1, min(4, int((self.width or 12.4) / least)))


def dashes(variant: int) -> object:
    """Past the plain patterns come a dash and ever more dots."""
    plain = len(PLAIN_DASHES)
    return PLAIN_DASHES[variant] if variant < plain else (0, (4, 1) + (1, 1) * (variant - plain + 1))


def hatch(variant: int) -> str:
    return _HATCHES[variant % len(_HATCHES)]
