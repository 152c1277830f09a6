"""Checks what the stand-in API was asked, and what it answered, against Elexon's specification."""

import json
import re

import jsonschema


def as_json_schema(node, spec):
    if isinstance(node, list):
        return [as_json_schema(each, spec) for each in node]
    if not isinstance(node, dict):
        return node
    if "$ref" in node:
        return as_json_schema(spec["components"]["schemas"][node["$ref"].rpartition("/")[2]], spec)
    schema = {name: as_json_schema(value, spec) for name, value in node.items() if name != "example"}
    return {"anyOf": [schema, {"type": "null"}]} if node.get("nullable") is True else schema


def check_against_openapi(elexon, server):
    spec = json.loads((elexon / "insights" / "openapi.json").read_text())
    patterns = {re.sub(r"\{\w+\}", "[^/]+", path): item["get"] for path, item in spec["paths"].items() if "get" in item}

    def operation(path):
        [found] = [each for pattern, each in patterns.items() if re.fullmatch(pattern, path)]
        return found

    checks = {"date-time": r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", "int32": r"[1-9]\d?"}
    for path, query in {(path, tuple(query.items())) for _, path, query in server.requests}:
        declared = {each["name"]: each for each in operation(path).get("parameters", []) if each["in"] == "query"}
        assert (
            {name for name, each in declared.items() if each.get("required")} <= dict(query).keys() <= declared.keys()
        )
        singles = ((name, value) for name, value in query if declared[name]["schema"]["type"] != "array")
        assert all(re.fullmatch(checks[declared[name]["schema"]["format"]], value) for name, value in singles)
    for path, body in list(server.replies.items())[:14]:
        schema = operation(path)["responses"]["200"]["content"]["application/json"]["schema"]
        jsonschema.Draft4Validator(as_json_schema(schema, spec)).validate(body)
