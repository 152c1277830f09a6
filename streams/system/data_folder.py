"""The folder in which the embedded broker keeps its topics."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
from platformdirs import user_data_path

from streams.base.errors import BadInput, Failure
from streams.base.settings import Settings
from streams.kafka.offsets import Offsets
from streams.kafka.provenance import provenance_of_topics

_CHILD_OF = "CASHOUT_CHILD_OF"
_MEGABYTE = 10**6
FULL_MEGABYTES = 20
"""With less free than this, `run` stops writing."""
ROOMY_MEGABYTES = 50
"""`run` needs this much free to start."""


@contextmanager
def data_folder(given: Path | None, *, live: bool) -> Iterator[Path]:
    """Yield a folder that no other run is using. It is temporary, unless one is given or the feed is live."""
    with ExitStack() as held:
        if given or live:
            folder = (given or user_data_path("cashout")).expanduser().absolute()
        else:
            folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="cashout-")))
        try:
            folder.mkdir(parents=True, exist_ok=True)
            _lock(folder, held)
            _end_orphans(folder)
            shortage = no_room(folder, ROOMY_MEGABYTES)
            if shortage:
                raise Failure(f"{shortage}. Make room, or give another --data-dir")
            (folder / "run.lock").write_text(str(os.getpid()))
            _check_kind(folder / "kind.txt", "live" if live else "replayed")
        except OSError as error:
            raise BadInput(f"cannot keep the topics in {folder}: {error.strerror}") from error
        yield folder


def no_room(folder: Path, megabytes: int) -> str | None:
    """Describe the shortage if a folder's disk has fewer than `megabytes` free, or else return None."""
    free = shutil.disk_usage(folder).free // _MEGABYTE
    if free >= megabytes:
        return None
    return f"the disk is full: {folder} has {free} MB free, and needs {ROOMY_MEGABYTES} MB"


def label_replayed_data(folder: Path, settings: Settings, offsets: Offsets, *, simulated: bool) -> None:
    """Label a folder as real or simulated, or refuse the other kind. This comes first, as a run can die at any row."""
    label = folder / "replayed.txt"
    held = None if label.exists() else provenance_of_topics(settings, offsets)
    if held:  # the folder is from before there were labels
        _check_kind(label, held)
    _check_kind(label, "simulated" if simulated else "real")


def _lock(folder: Path, held: ExitStack) -> None:
    """Lock the folder, or raise Failure if another run has. The system releases it however this process ends."""
    lock = held.enter_context((folder / "run.lock").open("a+"))
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        lock.seek(0)
        raise Failure(
            f"another `cashout run` (process {lock.read(20)}) is using {folder}. "
            "Follow it with `cashout watch`, stop it, or give another --data-dir"
        ) from error


def _end_orphans(folder: Path) -> None:
    """Kill any processes that an earlier run in this folder left behind.

    Outside Linux, children outlive a run that is killed. They are found by a mark that they inherit. The folder is
    locked, so any that bears the mark belongs to a run that has gone.
    """
    status = folder.stat()
    mark = f"{status.st_dev}:{status.st_ino}:{folder}"
    os.environ[_CHILD_OF] = mark
    orphans = []
    for process in psutil.process_iter(["environ"]):
        environment = process.info["environ"] or {}
        if environment.get(_CHILD_OF) == mark and process.pid != os.getpid():
            orphans.append(process)
    for orphan in orphans:
        with suppress(psutil.NoSuchProcess):
            orphan.kill()
    psutil.wait_procs(orphans, 5)


def _check_kind(label: Path, kind: str) -> None:
    """Write the kind of data in a label file, or raise BadInput if it names another kind.

    Simulated rows among real ones would give plausible, wrong prices.
    """
    held = label.read_text("utf-8", "replace").strip() if label.exists() else ""
    if not held:
        with label.open("w") as file:
            print(kind, file=file, flush=True)
            os.fsync(file)  # it must outlast a power cut, as the rows do
    elif held != kind:
        raise BadInput(
            f"{label.parent} holds {held[:20]} data, which {kind} data must not join: give another --data-dir"
        )
