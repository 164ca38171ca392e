"""Text files as editors and spreadsheets save them, and names as people type them."""

import codecs
import contextlib
import functools
import os
import re
import unicodedata
from pathlib import Path

from .program import BadInput, Failure


def read_text(path: Path, limit: int) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file of at most `limit` bytes, with every kind of line end as \\n."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}; check the path") from None
    if len(data) > limit:
        raise BadInput(f"{path} is larger than the limit of {limit >> 20} MiB; check that it is the right file")
    try:
        # Not being final, the decoder lets go of a last character that a crash cut in half.
        text = codecs.getincrementaldecoder(_encoding(data))().decode(data)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise BadInput(f"{path}:{line}: byte 0x{error.object[error.start]:02x} is not Unicode text, and its code page "
                       "cannot be told; save the file as UTF-8") from None
    # A power failure can pad a file with zeros, and DOS tools end one with Ctrl-Z.
    return re.sub(r"\r+\n?", _line_ends, text).lstrip("\ufeff").rstrip("\0\x1a")


def _line_ends(run: "re.Match[str]") -> str:
    return "\n" if run[0].endswith("\n") else "\n" * len(run[0])


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Our files begin in ASCII, so in UTF-16 without a mark every other byte is zero.
    zeros = data[:1] == b"\0", data[1:2] == b"\0"
    return {(False, True): "utf-16-le", (True, False): "utf-16-be"}.get(zeros, "utf-8")


def replace_file(path: Path, data: bytes) -> None:
    """Leaves the old contents or the new, whenever the program or the machine stops."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def append_to_file(path: Path, data: bytes) -> None:
    try:
        with path.open("ab") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise cannot_write(path, error) from None


def cannot_write(path: Path, error: OSError) -> Failure:
    return Failure(f"cannot write {path}: {error.strerror}; put that right and run the same command to go on")


@functools.lru_cache(maxsize=1024)
def fold(name: str) -> str:
    """One spelling for nbMontage and nbmontage, Dalí and dali."""
    # Letter by letter, since ordering a long run of accents takes quadratic time.
    letters = "".join(unicodedata.normalize("NFKD", letter) for letter in name).strip().casefold()
    return "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))


def fold_key(key: str, joiner: str) -> str:
    """One spelling for value-size, value_size and Value Size."""
    return re.sub(r"[\s_-]+", joiner, fold(key))


def one_line(text: str) -> str:
    """Without control characters. Joiners, direction marks and spaces of other widths are spelling, and stay."""
    return re.sub(r"[\0- \x7f-\x9f\u2028\u2029\ud800-\udfff]+", " ", text).strip()
