"""The libraries that only the `data` extra installs."""

from importlib import import_module
from typing import Any

from streams.base.errors import BadInput


def needed(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise BadInput(f"{purpose} needs the `data` extra: run pip install '.[data]' in a clone ({error})") from error
