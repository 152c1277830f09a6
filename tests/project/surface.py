"""Everything that a program can rely on, as lines of text. `python -m tests.project.surface` prints them."""

import enum
import inspect
import json
import re
from pathlib import Path

import click

import cashout
import cashout.charges
import cashout.data
from streams.cli.main import main

ROOT = Path(cashout.__file__).parents[1]


def _call(name, function):
    """A line for each argument, with its place where it can be given by place."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        yield f"{name}({each.name}" + (")" if each.kind is each.KEYWORD_ONLY else f" at {place})")


def _library(module):
    for name in module.__all__:
        thing, path = getattr(module, name), f"{module.__name__}.{name}"
        yield path
        if isinstance(thing, enum.EnumType):
            yield from (f"{path}.{member.name} = {member.value}" for member in thing)
        elif thing is not cashout.data.Error:
            yield from _call(path, thing)
        if inspect.isclass(thing):
            yield from (f"{path}.{member}" for member in vars(thing) if not member.startswith("_"))


def _commands(command, path):
    yield path
    yield from (f"{path} {flag}" for each in command.params for flag in each.opts)
    yield from (f"{path} ${each.envvar}" for each in command.params if each.envvar)
    for name, inner in command.commands.items() if isinstance(command, click.Group) else ():
        yield from () if inner.hidden else _commands(inner, f"{path} {name}")


def _fields(node, path):
    if isinstance(node, dict):
        for name, inner in node.get("properties", {}).items():
            yield f"{path}.{name}"
            yield from _fields(inner, f"{path}.{name}")
        for inner in (node.get("items"), *node.get("anyOf", ()), *node.get("definitions", {}).values()):
            yield from _fields(inner, path)


def surface():
    lines = {*_library(cashout), *_library(cashout.charges), *_library(cashout.data), *_commands(main, "cashout")}
    channels = json.loads((ROOT / "docs/asyncapi.json").read_text("utf-8"))["channels"]
    lines |= {f"topic {channel['address']}" for channel in channels.values()}
    for path in (ROOT / "docs/schemas").iterdir():
        lines |= set(_fields(json.loads(path.read_text("utf-8")), f"message {path.stem}"))
    routes = (ROOT / "streams/web/routes.py").read_text("utf-8")
    return lines | {f"route {route}" for route in re.findall(r'"(/[^"]*)": self\.', routes)}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
