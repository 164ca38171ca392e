"""One colour and marker for each system, in every figure.

The colours are from Okabe and Ito's and Paul Tol's colour-blind-safe sets. No fifteen colours can all be told apart,
so every system also has a marker of its own."""

import zlib

_LOOKS = {
    "nbmontage": ("#D55E00", "o"), "montage": ("#0072B2", "s"), "dram": ("#000000", "^"), "nvm": ("#777777", "v"),
    "friedman": ("#117733", "h"), "izraelevitz": ("#CC79A7", "<"), "nvtraverse": ("#009E73", "D"),
    "flit": ("#56B4E9", ">"), "soft": ("#E69F00", "P"), "nvmsoft": ("#999933", "X"), "clevel": ("#332288", "p"),
    "dali": ("#882255", "*"), "tbb": ("#44AA99", "d"), "lmdb": ("#661100", "H"), "null": ("#AAAAAA", "8"),
}
_OTHER_COLOURS = ("#AA4499", "#6699CC", "#997700", "#CC6677", "#004488", "#225555")
_OTHER_MARKERS = ((4, 1, 0), (6, 1, 0), (3, 1, 0), (4, 1, 45), (8, 1, 0))  # stars, which no known system has

_DASHES = ("solid", (0, (4, 2)), (0, (1, 1.5)), (0, (6, 2, 1, 2)), (0, (9, 2)), (0, (4, 1.5, 1, 1.5, 1, 1.5)))
_HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----")

VARIANTS = len(_DASHES)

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
    return _DASHES[variant % VARIANTS]


def hatch(variant: int) -> str:
    return _HATCHES[variant % VARIANTS]
