"""One colour and marker for each system, in every figure.

The colours are from Okabe and Ito's and Paul Tol's colour-blind-safe sets. No fifteen colours can all be told apart,
so every system also has a marker of its own."""

import zlib

_LOOKS: dict[str, tuple[str, object]] = {
    "nbmontage": ("#D55E00", "o"), "montage": ("#0072B2", "s"), "dram": ("#000000", "^"), "nvm": ("#777777", "v"),
    "friedman": ("#117733", "d"), "izraelevitz": ("#CC79A7", "<"), "nvtraverse": ("#009E73", "D"),
    "flit": ("#56B4E9", ">"), "soft": ("#E69F00", "P"), "nvmsoft": ("#999933", "X"), "clevel": ("#332288", "p"),
    "dali": ("#882255", "*"), "tbb": ("#44AA99", (4, 1, 0)), "lmdb": ("#661100", (3, 1, 0)),
    "null": ("#AAAAAA", "h"),
}
_OTHER_COLOURS = ("#AA4499", "#6699CC", "#997700", "#CC6677", "#004488", "#225555")
_OTHER_MARKERS = ((6, 1, 0), (3, 1, 180), (4, 1, 45), (8, 1, 0), (5, 0, 180))  # points, star or not, and angle

_DASHES = ("solid", (0, (4, 2)), (0, (1, 1.5)), (0, (9, 2)))
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----")

RC = {
    "font.size": 9, "axes.titlesize": 9, "legend.fontsize": 8.5, "legend.frameon": False, "axes.grid": True,
    "axes.grid.axis": "y", "grid.color": "#E4E4E4", "axes.axisbelow": True, "axes.spines.top": False,
    "axes.spines.right": False, "lines.linewidth": 1.3, "lines.markersize": 5.5, "errorbar.capsize": 2,
    "savefig.dpi": 170, "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
}


def look(system: str) -> tuple[str, object]:
    digest = zlib.crc32(system.encode())
    other = _OTHER_COLOURS[digest % len(_OTHER_COLOURS)], _OTHER_MARKERS[digest % len(_OTHER_MARKERS)]
    return _LOOKS.get(system, other)


def dashes(variant: int) -> object:
    """Past the plain patterns come a dash and ever more dots."""
    return _DASHES[variant] if variant < len(_DASHES) else (0, (4, 1) + (1, 1) * (variant - len(_DASHES) + 1))


def hatch(variant: int) -> str:
    return _HATCHES[variant % len(_HATCHES)]
