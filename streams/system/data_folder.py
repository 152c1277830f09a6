"""The folder in which the embedded broker keeps its topics."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from platformdirs import user_data_path

from streams.base.errors import BadInput, Failure

_MEGABYTE = 10**6
FULL_MEGABYTES, ROOMY_MEGABYTES = 20, 50
"""With less free than the first, `run` stops writing. It needs the second to start."""


@contextmanager
def data_folder(given: Path | None, *, live: bool) -> Iterator[Path]:
    """Yields a folder that no other run is using."""
    with ExitStack() as held:
        if given or live:
            folder = (given or user_data_path("cashout")).expanduser().absolute()
        else:
            folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="cashout-")))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _lock(folder, held)
            if shortage := no_room(folder, ROOMY_MEGABYTES):
                raise Failure(f"{shortage}. Make room, or give another --data-dir")
            (folder / "run.lock").write_text(str(os.getpid()))
            _check_kind(folder, "live" if live else "replayed")
        except OSError as error:
            raise BadInput(f"cannot keep the topics in {folder}: {error.strerror}") from error
        yield folder


def no_room(folder: Path, megabytes: int) -> str | None:
    free = shutil.disk_usage(folder).free // _MEGABYTE
    if free >= megabytes:
        return None
    return f"the disk is full: {folder} has {free} MB free, and needs {ROOMY_MEGABYTES} MB"


def _lock(folder: Path, held: ExitStack) -> None:
    """The system lets go of the lock however this process ends."""
    lock = held.enter_context((folder / "run.lock").open("a+"))
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        lock.seek(0)
        raise Failure(
            f"another `cashout run` (process {lock.read(20)}) is using {folder}. "
            "Follow it with `cashout watch`, stop it, or give another --data-dir"
        ) from error


def _check_kind(folder: Path, kind: str) -> None:
    """Simulated rows among real ones would give plausible, wrong prices."""
    label = folder / "kind.txt"
    held = label.read_text("utf-8", "replace").strip() if label.exists() else ""
    if not held:
        label.write_text(f"{kind}\n")
    elif held != kind:
        raise BadInput(f"{folder} holds {held[:20]} data, which {kind} data must not join: give another --data-dir")
