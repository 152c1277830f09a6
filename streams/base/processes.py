"""Child processes, which end with their parent."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO

from click import ClickException

EXIT_REASON_DESCRIPTOR = "CASHOUT_EXIT_REASON_FD"
"""Gives the descriptor of a file in which a child tells its parent why it stopped."""
TIED_TO_THE_PARENT = sys.platform == "linux"
"""Linux can kill a child even when its parent is killed outright."""
_PR_SET_PDEATHSIG = 1
_STOP_SECONDS = 15


@contextmanager
def child(
    command: Sequence[str],
    environment: Mapping[str, str],
    *,
    output: IO[bytes] | int | None = None,
    folder: Path | None = None,
    inherits: Sequence[int] = (),
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a command for the length of a block. At the end it is asked to stop, and killed if it does not."""
    process = subprocess.Popen(
        command,
        env={**os.environ, **environment},
        stdin=subprocess.DEVNULL,
        stdout=output or subprocess.DEVNULL,
        stderr=subprocess.STDOUT if output else None,
        cwd=folder,
        pass_fds=inherits,
        start_new_session=True,  # Ctrl-C reaches the parent alone, which stops its children in order
        preexec_fn=partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, signal.SIGKILL) if TIED_TO_THE_PARENT else None,
    )
    try:
        yield process
    finally:
        try:
            process.terminate()
            process.wait(_STOP_SECONDS)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            process.kill()
            process.wait()


def report_exit_reason(cause: BaseException | None) -> None:
    """Tell the parent process why this one is stopping, if the parent gave a file for that."""
    if cause and EXIT_REASON_DESCRIPTOR in os.environ:
        reason = cause.format_message() if isinstance(cause, ClickException) else repr(cause)
        with suppress(OSError):
            os.write(int(os.environ[EXIT_REASON_DESCRIPTOR]), reason.encode(errors="replace"))


def cashout_command(*arguments: str) -> list[str]:
    """Return the command line that runs `cashout` with this interpreter."""
    # -P keeps a folder called `models` or `streams` in the working directory from shadowing ours.
    return [sys.executable, "-P", "-m", "streams.cli", *arguments]
