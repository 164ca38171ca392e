"""What the rows of earlier releases leave unsaid. Later rows describe themselves, so nothing is ever added here."""

from montage_common.columns import Row

_OURS = "our own protocol, not the published one"

# In the order of the legend.
_SYSTEMS = (
    ("dram", "DRAM (T)", "#000000", "^", ""), ("nvm", "NVM (T)", "#777777", "v", ""),
    ("montage", "Montage", "#0072B2", "s", _OURS), ("nbmontage", "nbMontage", "#D55E00", "o", _OURS),
    ("friedman", "Friedman", "#117733", "d", ""), ("izraelevitz", "Izraelevitz", "#CC79A7", "<", ""),
    ("nvtraverse", "NVTraverse", "#009E73", "D", ""), ("flit", "FliT", "#56B4E9", ">", ""),
    ("soft", "SOFT", "#E69F00", "P", ""), ("nvmsoft", "NVMSOFT", "#999933", "X", ""),
    ("clevel", "CLevel", "#332288", "p", ""), ("dali", "Dalí", "#882255", "*", ""),
    ("tbb", "oneTBB (T)", "#44AA99", "4 1 0", ""), ("lmdb", "LMDB", "#661100", "3 1 0", ""),
    ("null", "Harness alone", "#AAAAAA", "h", ""),
)
LOOKS: dict[str, Row] = {system: {"label": label, "colour": colour, "marker": marker, "rank": f"{place}0", "note": note}
                         for place, (system, label, colour, marker, note) in enumerate(_SYSTEMS, start=1)}

# Rows have had a guarantee only since the second release.
GUARANTEES = {system: guarantee for guarantee, systems in {
    "none": "dram nvm nbmontage-off tbb null",
    "buffered": "nbmontage montage nbmontage-paper montage-paper step1-stamps step2-frontier dali lmdb",
    "strict": "friedman optunlinked izraelevitz nvtraverse flit mirror soft nvmsoft pmemobj",
    "completed": "clevel"}.items() for system in systems.split()}

# These two share a panel, and a suffix tells them apart: Shalev and Shavit's, as in the paper.
SUFFIXES = {"hash": "", "splithash": "-SS"}

# How its trials ran, in the terms of parameters that came later.
PARAMETERS: Row = {"caches": "volatile", "sync_pattern": "fixed", "warm_up_us": "0", "key_shape": "padded"}
