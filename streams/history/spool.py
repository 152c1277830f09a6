"""Keeps what has been read on disk, so that memory does not grow with the number of days."""

import pickle
import tempfile
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Generic, TypeVar

from streams.base.errors import Failure

N = TypeVar("N", bound=Hashable)
T = TypeVar("T")


class Spool(Generic[N, T]):
    """A list of things for each name, in the order in which they were added."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: dict[N, Path] = {}

    def names(self) -> list[N]:
        return list(self._files)

    def size(self, name: N) -> int:
        return self._files[name].stat().st_size

    def add(self, name: N, thing: T) -> None:
        path = self._files.setdefault(name, self._folder / str(len(self._files)))
        try:
            with path.open("ab") as file:
                pickle.dump(thing, file)
        except OSError as error:
            place = self._folder.parent
            raise Failure(f"cannot keep working data in {place}: {error.strerror}. TMPDIR chooses the place") from error

    def take(self, name: N) -> list[T]:
        things = []
        with self._files[name].open("rb") as file:
            while file.peek(1):
                things.append(pickle.load(file))
        self._files[name].unlink()
        return things


@contextmanager
def temporary_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="cashout-") as folder:
        yield Path(folder)
