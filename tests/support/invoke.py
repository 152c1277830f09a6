"""Commands run within the test's own process, which is much quicker."""

import json

from click.testing import CliRunner

from streams.cli.main import main


def invoke(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def lines(*arguments):
    result = invoke(*arguments, "--format", "jsonl")
    assert result.exit_code == 0, result.stderr
    return [json.loads(line) for line in result.stdout.splitlines()]


def write_json(path, *values):
    path.write_text(json.dumps([row for value in values for row in (value if isinstance(value, list) else [value])]))
    return path
