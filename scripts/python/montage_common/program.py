"""How the two programs meet their user: arguments, messages and exit statuses."""

import argparse
import difflib
import os
import sys
from typing import Callable, Iterable, NoReturn

_LONGEST_NAME = 100
_MOST_COMPARED = 500
_MOST_SHOWN = 60


class Failure(Exception):
    """Ends the program with one line that gives the cause and the remedy."""

    status = 1


class BadInput(Failure):
    """A wrong call, config or result file."""

    status = 2


class ArgumentParser(argparse.ArgumentParser):
    def __init__(self, program: str, description: str) -> None:
        super().__init__(prog=program, description=description, allow_abbrev=False)
        version = os.environ.get("MONTAGE_VERSION", "(not built)")
        self.add_argument("--version", action="version", version=f"{program} {version}")

    def error(self, message: str) -> NoReturn:
        raise BadInput(f"{message}; see {self.prog} --help")


def say(message: str) -> None:
    try:
        print(message, file=sys.stderr, flush=True)
    except OSError:
        pass  # A log on a full disk or a closed pipe must not end a night's sweep.


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not among the known ones."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(word[:_LONGEST_NAME], choices[:_MOST_COMPARED], n=1)
    shown = ", ".join(choices[:_MOST_SHOWN]) + (" and more" if len(choices) > _MOST_SHOWN else "")
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {shown}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def run_program(program: str, body: Callable[[], int]) -> int:
    try:
        return body()
    except Failure as failure:
        say(f"{program}: {failure}")
        return failure.status
    except OSError as error:
        say(f"{program}: {error.filename or 'a system call failed'}: {error.strerror}; put that right and run it again")
        return 1
    except KeyboardInterrupt:
        say(f"{program}: interrupted; run the same command to go on")
        return 130
