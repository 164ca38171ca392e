"""Runs a program under a time limit, so that nothing of it outlives the limit, Ctrl-C or this process."""

import contextlib
import ctypes
import os
import signal
import subprocess
from dataclasses import dataclass
from typing import Sequence

from montage_common.text import one_line

_PR_SET_PDEATHSIG = 1
_MESSAGE_LENGTH = 500
_LONGEST_WAIT = 2**31 // 1000  # poll counts milliseconds in 32 bits, so a limit of more seconds is none
_prctl = ctypes.CDLL(None).prctl


@dataclass
class Outcome:
    status: int  # negative for a signal
    stdout: str
    stderr: str
    timed_out: bool

    @property
    def message(self) -> str:
        """Why it failed, on one line."""
        # A plug-in or a library may have written before the program did.
        said = one_line(self.stderr).rpartition("montage-bench: ")[2][:_MESSAGE_LENGTH]
        if self.status < 0 and not self.timed_out:
            return f"killed by signal {-self.status} ({signal.strsignal(-self.status)}) {said}".strip()
        return said or ("" if self.timed_out else f"exit status {self.status}")


def run(command: Sequence[str], time_limit: float, dies_with_us: bool = True) -> Outcome:
    """Only the main thread may ask for `dies_with_us`."""
    tie = (lambda: _prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))) if dies_with_us else None
    # In a session of its own, Ctrl-C reaches only us, and so is never recorded as a trial's crash.
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                          encoding="utf-8", errors="replace", start_new_session=True, preexec_fn=tie) as child:
        try:
            stdout, stderr = child.communicate(timeout=time_limit if time_limit < _LONGEST_WAIT else None)
            return Outcome(child.returncode, stdout, stderr, timed_out=False)
        except subprocess.TimeoutExpired:
            timed_out = child.poll() is None  # It may have ended in time while we were suspended.
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
        stdout, stderr = child.communicate()
        return Outcome(child.returncode, stdout, stderr, timed_out)
