"""The one exception that `cashout.data` raises."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path


class Error(Exception):
    """Bad input, or work that could not be done. The message is the one that the command gives."""

    __module__ = "cashout.data"


@contextmanager
def as_error() -> Iterator[None]:
    """Raise the commands' errors as `Error`. It serves as a decorator too."""
    _check_nothing_shadows_us()
    from click import ClickException

    try:
        yield
    except ClickException as error:
        raise Error(error.message) from None


def _check_nothing_shadows_us() -> None:
    """Check that `models` and `streams` would be imported from this installation.

    Our other two packages have names that a user's own files may well have.
    """
    for name in ("models", "streams"):
        spec = find_spec(name)
        ours = Path(__file__).resolve().parents[2] / name / "__init__.py"
        if spec and not (spec.origin and Path(spec.origin).resolve() == ours):
            theirs = spec.origin or next(iter(spec.submodule_search_locations or ()), name)
            raise Error(f"{theirs} shadows the package `{name}`, which cashout needs: rename it")
