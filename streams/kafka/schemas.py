"""Writes the JSON Schemas and the AsyncAPI document from the models. `make schemas` runs it."""

import json
import sys
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from models.fields import SCHEMA_VERSION
from models.messages.control import Clock, DeadLetter
from models.messages.outlook import Outlook
from models.messages.prices import Price, PriceAgainstNiv, StackRow
from models.messages.statements import RunRequest, Statement
from models.rows.datasets import DATASETS
from streams.kafka.topics import Topics

_PUBLISHED_AT = {
    "type": "object",
    "properties": {"published-at": {"type": "string", "description": "Orders corrections. ISO 8601, with a zone"}},
}


class Channel(NamedTuple):
    """A public topic, and the type of its messages."""

    topic: str
    schema_name: str
    shape: Any
    inbound: bool
    key: str = "Any"


def _channels() -> list[Channel]:
    topics = Topics("cashout")
    period = "The period, as 2022-03-19/27"
    return [
        *(
            Channel(topics.inputs[name], f"in.{name}", dataset.model | list[dataset.model], True)  # type: ignore[name-defined]
            for name, dataset in DATASETS.items()
        ),
        Channel(topics.clock, "clock", Clock, True),
        Channel(topics.runs, "run-request", RunRequest, True),
        Channel(topics.indicative, "price", Price, False, period),
        Channel(topics.final, "price", Price, False, period),
        Channel(topics.outlook, "outlook", Outlook, False, period),
        Channel(topics.stacks, "stack", list[StackRow], False, period),
        Channel(topics.against_niv, "price-against-niv", PriceAgainstNiv, False, period),
        Channel(topics.charges, "statement", Statement, False, "The day, run and party, as 2022-03-19/SF/PARTY"),
        Channel(topics.dead_letters, "dead-letter", DeadLetter, False, "The record's topic/partition/offset"),
    ]


def _plain(node: Any, definitions: dict[str, Any]) -> Any:
    """Rewrite a schema as draft 7, which AsyncAPI reads: references are written out, and titles left out."""
    if isinstance(node, list):
        return [_plain(each, definitions) for each in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return _plain(definitions[node["$ref"].rpartition("/")[2]], definitions)
    return {name: _plain(value, definitions) for name, value in node.items() if name not in ("title", "$defs")}


def _schema(channel: Channel) -> dict[str, Any]:
    """Return the JSON Schema of a channel's messages."""
    schema = TypeAdapter(channel.shape).json_schema(mode="validation" if channel.inbound else "serialization")
    plain = _plain(schema, schema.get("$defs", {}))
    if "anyOf" in plain:  # a row, or an array of the same
        row = {"$ref": "#/definitions/row"}
        plain = {"anyOf": [row, {"type": "array", "items": row}], "definitions": {"row": plain["anyOf"][0]}}
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": channel.schema_name, **plain}


def _message(channel: Channel) -> dict[str, Any]:
    """Return a channel's AsyncAPI message object."""
    return {
        "payload": {"$ref": f"./schemas/{channel.schema_name}.json"},
        "bindings": {"kafka": {"key": {"type": "string", "description": channel.key}}},
        **({"headers": _PUBLISHED_AT} if channel.schema_name.startswith("in.") else {}),
    }


def documents() -> dict[str, str]:
    """Return each file's text, by its path within the docs."""
    channels = {channel.topic.removeprefix("cashout."): channel for channel in _channels()}
    asyncapi = {
        "asyncapi": "3.0.0",
        "info": {
            "title": "cashout",
            "version": str(SCHEMA_VERSION),
            "description": "The prefix `cashout` is a setting.",
        },
        "defaultContentType": "application/json",
        "servers": {"kafka": {"host": "localhost:9092", "protocol": "kafka"}},
        "channels": {
            name: {"address": each.topic, "messages": {"value": _message(each)}} for name, each in channels.items()
        },
        "operations": {
            name: {"action": "receive" if each.inbound else "send", "channel": {"$ref": f"#/channels/{name}"}}
            for name, each in channels.items()
        },
    }
    files = {"asyncapi.json": asyncapi} | {
        f"schemas/{each.schema_name}.json": _schema(each) for each in channels.values()
    }
    return {path: json.dumps(document, indent=1, ensure_ascii=False) + "\n" for path, document in files.items()}


if __name__ == "__main__":
    for name, text in documents().items():
        path = Path(sys.argv[1], name)
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
