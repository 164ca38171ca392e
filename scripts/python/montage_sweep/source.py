"""A TOML file, and where things are in it, which tomllib does not tell."""

import os
import re
import sys
from pathlib import Path
from typing import Any, Iterator, Optional

from montage_common.program import BadInput
from montage_common.text import fold, fold_key, read_text

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_BYTES = 1 << 20

# Ours have at most five parts. The TOML parser's time and memory grow with the square of their number.
_MOST_KEY_PARTS = 16
_STRING_OR_COMMENT = re.compile(r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|'{3}.*?(?:'{3,5}|\Z)|'''
                                r'''"(?:\\[^\n]|[^"\\\n])*"?|'[^'\n]*'?|#[^\n]*''', re.DOTALL)

Keys = tuple[str, ...]  # from the top of the file down, each in its one spelling


class Source:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._text = read_text(path, MAX_BYTES)

    def parse(self) -> dict[str, Any]:
        self._refuse_long_keys()
        try:
            return tomllib.loads(self._text)
        except RecursionError:
            raise BadInput(f"{self.path}: lists or tables are nested too deeply; an axis is one flat list") from None
        except ValueError as error:
            line = re.search(r" \(at line (\d+).*", str(error))
            where = f"{self.path}:{line[1]}" if line else self.path
            cause = str(error)[:line.start()] if line else str(error)
            unseen = self._unseen_letter(int(line[1])) if line else None
            remedy = (f"delete the invisible U+{ord(unseen):04X} in this line, or write a plain space" if unseen
                      else "write TOML, with text in straight quotes and decimal points")
            raise BadInput(f"{where}: {cause}; {remedy}") from None

    def locate_key(self, keys: Keys) -> str:
        """path:line of the key, or of the nearest table around it."""
        def shared(found: Keys) -> tuple[int, int]:
            return len(os.path.commonprefix([found, keys])), -len(found)

        line, _ = max(self._keys(), key=lambda entry: shared(entry[1]), default=(1, ()))
        return f"{self.path}:{line}"

    def locate_name(self, name: str) -> str:
        """path:line of the first quoted string that is the name."""
        pattern = re.compile(rf"[\"']\s*{re.escape(name)}\s*[\"']")
        return next((f"{self.path}:{number}" for number, line in self._lines() if pattern.search(fold(line))),
                    str(self.path))

    def _refuse_long_keys(self) -> None:
        bare = _STRING_OR_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), self._text)
        for number, line in enumerate(bare.split("\n"), start=1):
            if any(key.count(".") >= _MOST_KEY_PARTS for key in re.split(r"[=,]", line)):
                raise BadInput(f"{self.path}:{number}: a key has more than the limit of {_MOST_KEY_PARTS} parts; "
                               "check that this is the right file")

    def _unseen_letter(self, number: int) -> Optional[str]:
        bare = _STRING_OR_COMMENT.sub("", self._text.split("\n")[number - 1])
        return next((letter for letter in bare if not letter.isprintable() and letter != "\t"), None)

    def _lines(self) -> Iterator[tuple[int, str]]:
        return enumerate((line.partition("#")[0].strip() for line in self._text.split("\n")), start=1)

    def _keys(self) -> Iterator[tuple[int, Keys]]:
        table: Keys = ()
        for number, line in self._lines():
            keys = tuple(fold_key(key.strip(" \t\"'[]"), "-") for key in line.partition("=")[0].split("."))
            if line.startswith("["):
                table = keys
                yield number, table
            elif "=" in line:
                yield number, table + keys
