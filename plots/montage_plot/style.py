"""What all figures share, and the patterns that tell apart the series of one system."""

_DASHES = ("solid", (0, (4, 2)), (0, (1, 1.5)), (0, (9, 2)))
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----")

RC = {
    "font.size": 9, "axes.titlesize": 9, "legend.fontsize": 8.5, "legend.frameon": False, "axes.grid": True,
    "axes.grid.axis": "y", "grid.color": "#E4E4E4", "axes.axisbelow": True, "axes.spines.top": False,
    "axes.spines.right": False, "lines.linewidth": 1.3, "errorbar.capsize": 2,
    "savefig.dpi": 170, "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
}

# Around a point whose background thread had no CPU of its own.
RING = {"linestyle": "none", "marker": "o", "markersize": 11.5, "markerfacecolor": "none", "markeredgewidth": 0.6}


def dashes(variant: int) -> object:
    """Past the plain patterns come a dash and ever more dots."""
    return _DASHES[variant] if variant < len(_DASHES) else (0, (4, 1) + (1, 1) * (variant - len(_DASHES) + 1))


def hatch(variant: int) -> str:
    return _HATCHES[variant % len(_HATCHES)]
