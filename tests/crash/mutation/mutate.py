"""Copies the library's sources with the faults of mutants.toml built in, and lists those in mutants.cpp."""

import sys
from pathlib import Path

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

DEFAULTS = {"structure": "hash", "system": "nbmontage", "medium": "pmem", "transactions": False}
ROW = '{{"{name}", "{structure}", "{system}", "{medium}", {transactions:d}}},\n'
LISTING = """static const Mutant kMutants[]{
%s};
std::span<const Mutant> all_mutants() { return kMutants; }
"""


def write_if_changed(path: Path, text: str) -> None:
    if not path.exists() or path.read_text() != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def main(project: Path, copy: Path) -> None:
    mutants = tomllib.loads(Path(__file__).with_name("mutants.toml").read_text())
    sources = {
        path.relative_to(project).as_posix(): path.read_text()
        for part in ("runtime", "structures")
        for path in (project / part).rglob("*.?pp")
    }
    rows = []
    for name, mutant in mutants.items():
        text = sources.get(mutant["file"], "")
        if text.count(mutant["old"]) != 1:
            sys.exit(f"{mutant['file']} no longer holds the text of {name} exactly once; update mutants.toml")
        sources[mutant["file"]] = text.replace(mutant["old"], mutant["new"].replace("MUTANT", f'is_mutant("{name}")'))
        rows.append(ROW.format(name=name, **(DEFAULTS | mutant)))
    for name, text in sources.items():
        write_if_changed(copy / name, text)
    write_if_changed(copy / "mutants.cpp", LISTING % "".join(rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
