"""The docs' examples run, and their references hold."""

import importlib
import json
import re
import subprocess
import sys

import jsonschema
import pytest

from models.rows.datasets import DATASETS
from streams.cli.main import main
from streams.kafka.schemas import documents
from tests.conftest import ROOT
from tests.support.deployment import wait_for
from tests.support.invoke import invoke, lines
from tests.support.rows import R

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def code_in(page):
    return re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_the_library_example_runs_on_the_standard_library_alone():
    example = code_in("library.md")[0]
    result = subprocess.run([sys.executable, "-S", "-c", example], cwd=ROOT, capture_output=True, text=True)
    assert len([line for line in example.splitlines() if line]) <= 10
    # NIV tagging takes 25 of the flagged 30 MWh, and the other 5 are repriced to the dearest unflagged price.
    assert result.stdout == "95.0 65.0 P\n", result.stderr


def test_the_readmes_commands_run_as_written_and_print_what_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    readme = (ROOT / "README.md").read_text()
    [session] = re.findall(r"```console\n(.*?)```", readme, re.DOTALL)
    shown = re.findall(r"^\$ cashout (.*)\n((?:[^$].*\n)*)", session, re.MULTILINE)
    assert len(shown) == session.count("$ ")
    for command, output in shown:
        result = invoke(*command.split())
        assert (result.exit_code, result.stdout.startswith(output.removesuffix("...\n"))) == (0, True), command
    exec(code_in("../README.md")[1])
    (tmp_path / "week").mkdir()
    for name, *arguments in map(str.split, re.findall(r"^cashout ([^#\n]*)", readme, re.MULTILINE)):
        main.commands[name].make_context(
            name, arguments
        )  # these need Elexon or a broker, so only their options are checked


def test_the_readmes_message_is_that_of_the_real_period(elexon):
    [shown] = re.findall(r"```json\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    assert json.loads(shown).items() <= lines("price", elexon / "2022-03-19")[0].items()


def test_the_subscriber_example_runs_and_every_output_fits_its_schema(deploy, broker):
    system, example = deploy(broker), DOCS / "examples/subscriber.py"
    assert code_in("topics.md")[0] in example.read_text()
    system.worker()
    subscriber = system.start(command=[sys.executable, str(example), system.settings.kafka, system.settings.prefix])
    source = f'"{system.settings.kafka}", prefix="{system.settings.prefix}"'
    in_the_readme = system.start(
        command=[sys.executable, "-c", code_in("../README.md")[0].replace('"127.0.0.1:9092"', source)]
    )
    system.send(*R.generator("T_A"), R.hold("T_A", 1, 160))
    system.produce("in.mid", b"\xff")
    system.clock(R.at(44))
    wait_for(lambda: f"{R.key} final 80.0" in subscriber.log, "the final")
    wait_for(lambda: "21 final partial 80.0" in in_the_readme.log, "the README's subscriber")
    channels = json.loads((DOCS / "asyncapi.json").read_text())["channels"]
    for topic in ("prices.indicative", "prices.final", "stacks", "price-against-niv", "dead-letters"):
        schema = json.loads((DOCS / channels[topic]["messages"]["value"]["payload"]["$ref"]).read_text())
        jsonschema.validate(system.read_all(topic)[-1], schema)


def test_inputs_and_statements_fit_their_schemas(tmp_path):
    invoke("simulate", "--out", tmp_path, "--date", "2026-02-03", "--scale", 0.005, "--settlement")
    values = {f"in.{path.stem}": json.loads(path.read_text())[:20] for path in tmp_path.iterdir()}
    for name, value in (values | {"statement": lines("settle", tmp_path)[0]}).items():
        jsonschema.validate(value, json.loads((DOCS / f"schemas/{name}.json").read_text()))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(values["in.pn"], json.loads((DOCS / "schemas/in.bod.json").read_text()))


def test_the_schemas_have_not_drifted_from_the_models():
    paths = [DOCS / "asyncapi.json", *(DOCS / "schemas").iterdir()]
    assert {path.relative_to(DOCS).as_posix(): path.read_text("utf-8") for path in paths} == documents(), (
        "run make schemas"
    )


def test_every_function_that_the_docs_point_to_exists():
    text = "".join(page.read_text() for page in PAGES)
    references = re.findall(r"`((?:cashout|models|streams)(?:\.\w+)+):([\w.]+)`", text)
    assert len(references) > 50
    for module, name in references:
        found = importlib.import_module(module)
        for part in name.split("."):
            found = getattr(found, part)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_dataset_and_command_is_documented():
    assert [name for name in DATASETS if f"| `{name}` |" not in (DOCS / "inputs.md").read_text()] == []
    for name, command in main.commands.items():
        assert command.hidden or re.search(rf"^\| (`[^|]*, )?`{name}", (DOCS / "commands.md").read_text(), re.MULTILINE)
        assert command.hidden or f"\n  {name} " in invoke("--help").stdout
        assert invoke(name, "--help").exit_code == 0
