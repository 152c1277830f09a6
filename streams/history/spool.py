"""Keeps what has been read: in memory while it is small, and beyond that on disk."""

import io
import os
import pickle
import tempfile
import weakref
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from functools import cached_property
from typing import IO, Generic, TypeVar

from cramjam import zstd

from streams.base.errors import Failure

N = TypeVar("N", bound=Hashable)
T = TypeVar("T")

_MOST_IN_MEMORY = 500_000
"""Facts or rows. A full-size day has about 400,000."""


class Packed(Generic[T]):
    """A list that is compressed once it has to go to disk or to another process, and stays so until it is read."""

    def __init__(self, items: list[T] | bytes) -> None:
        self._items = items

    def __iter__(self) -> Iterator[T]:
        return iter(self._items if isinstance(self._items, list) else pickle.loads(zstd.decompress(self._items)))

    def __reduce__(self) -> tuple[type, tuple[bytes]]:
        if isinstance(self._items, bytes):
            return Packed, (self._items,)
        pickled = io.BytesIO()
        pickler = pickle.Pickler(pickled)
        pickler.fast = True  # rows and facts hold no cycles, so nothing need be remembered
        pickler.dump(self._items)
        return Packed, (bytes(zstd.compress(pickled.getbuffer(), level=1)),)


class Spool(Generic[N, T]):
    """A list of items for each name, in the order in which they were added."""

    def __init__(self) -> None:
        self._items: defaultdict[N, list[T | int]] = defaultdict(list)
        """A number is a place in the file."""
        self.sizes = Counter[N]()

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(prefix="cashout-")  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def add(self, name: N, item: T, size: int) -> None:
        """Add an item under a name. Once the sizes add up to too much, it goes to disk."""
        self.sizes[name] += size
        if self.sizes.total() <= _MOST_IN_MEMORY:
            self._items[name].append(item)
            return
        try:
            self._items[name].append(self._file.seek(0, os.SEEK_END))
            pickle.dump(item, self._file)
            self._file.flush()
        except OSError as error:
            raise Failure(f"cannot keep working data on disk: {error.strerror}. TMPDIR chooses the place") from error

    def get(self, name: N) -> Iterator[T]:
        """Yield the items under a name, from memory or from disk."""
        for item in self._items[name]:
            if isinstance(item, int):
                self._file.seek(item)
                yield pickle.load(self._file)
            else:
                yield item
