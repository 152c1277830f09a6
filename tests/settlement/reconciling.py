"""What the tests of `cashout reconcile` share."""

import json

from tests.support.invoke import invoke


def differences(*arguments):
    result = invoke("reconcile", *arguments, "--format", "jsonl")
    found = [json.loads(line) for line in result.stdout.splitlines()]
    assert result.exit_code == bool(found), result.stderr
    return found


def refusal(*arguments):
    result = invoke("reconcile", *arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    return result.stderr


def edited(report_lines, party, start, place, change):
    """With one field changed, in the first record under the party that starts so."""
    header = next(at for at, line in enumerate(report_lines) if line.startswith("BPH") and f"|{party}|" in line)
    at = next(at for at in range(header, len(report_lines)) if report_lines[at].startswith(start))
    fields = report_lines[at].split("|")
    fields[place] = change if isinstance(change, str) else f"{float(fields[place] or 0) + change:.7f}"
    return [*report_lines[:at], "|".join(fields), *report_lines[at + 1 :]]
