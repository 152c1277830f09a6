"""Lets the library's records be made from NumPy's numbers, as they are when they come from a DataFrame."""

from collections.abc import Iterable


def as_builtins(record: object, names: Iterable[str]) -> None:
    """Replace the NumPy scalars among a frozen record's fields with Python's own.

    NumPy's have different rules for rounding, printing and comparing, and a float32 would lower the precision.
    """
    for name in names:
        value = getattr(record, name)
        if hasattr(value, "item"):
            object.__setattr__(record, name, value.item())
