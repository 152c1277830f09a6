import ast
import re
import shlex
import sys
from collections import Counter

import pytest
import yaml

from streams.base.version import VERSION
from streams.cli.main import main
from tests.conftest import ROOT

FRONT_DOOR = ROOT / "cashout" / "data"
"""The one module that imports upwards. Nothing else imports it, so `import cashout` never loads it."""


def modules_imported_by(package):
    """`package` is a folder, or a single module without its `.py`."""
    paths = [*(ROOT / package).rglob("*.py"), *ROOT.glob(f"{package}.py")]
    assert paths, f"there is no {package}"
    for path in paths:
        if FRONT_DOOR in (path.with_suffix(""), path.parent):
            continue
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imported_by(package):
    return (module.partition(".")[0] for module in modules_imported_by(package))


FLOORS = {
    "streams": ["base", "files kafka", "health", "agents feeds history views", "system web", "cli"],
    "models": ["fields slots", "facts", "rows", "period", "messages", "outlook settlement verification"],
}


@pytest.mark.parametrize("package", FLOORS)
def test_each_part_imports_only_from_the_floors_beneath_it(package):
    floor = {part: level for level, parts in enumerate(FLOORS[package]) for part in parts.split()}
    assert {path.stem for path in (ROOT / package).glob("[a-z]*")} <= floor.keys()
    for part in floor:
        inner = (module for module in modules_imported_by(f"{package}/{part}") if module.startswith(f"{package}."))
        used = {module.split(".")[1] for module in inner} - {part}
        assert [other for other in used if floor[other] >= floor[part]] == [], part


def test_the_workers_use_nothing_that_reads_files():
    assert [module for module in modules_imported_by("streams/agents") if module.startswith("streams.files")] == []


STEPS = {"unpack", "parse", "recognise", "normalise", "check"}


def test_only_the_reader_imports_the_steps_of_reading_a_file():
    parts = {path.stem for path in (ROOT / "streams/files").glob("[a-z]*")}
    assert parts > STEPS
    for part in parts - {"reader"}:
        modules = modules_imported_by(f"streams/files/{part}")
        used = {module.split(".")[2] for module in modules if module.startswith("streams.files.")}
        assert used & {*STEPS, "reader"} <= {part}, part


def test_imports_run_one_way():
    assert set(imported_by("cashout")) - sys.stdlib_module_names == {"cashout"}
    assert set(imported_by("models")) - sys.stdlib_module_names == {
        "cashout",
        "models",
        "numpy",
        "orjson",
        "pydantic",
        "pydantic_core",
    }
    assert not [name for each in ("cashout", "models") for name in modules_imported_by(each) if "cashout.data" in name]
    assert not {"tests", "benchmarks"} & set(imported_by("streams"))


def test_the_library_has_no_io_and_no_clock():
    assert not {"io", "os", "pathlib", "socket", "time", "logging", "random"} & set(imported_by("cashout"))


def accepts(arguments, environment):
    command = main.commands[arguments[0]]
    command.make_context(arguments[0], arguments[1:])
    every_variable = {parameter.envvar for each in main.commands.values() for parameter in each.params}
    return set(environment) <= every_variable


def test_compose_uses_real_commands_and_files_and_only_loopback_ports():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert set(services) == {"kafka", "worker", "feed", "web", "prometheus", "alertmanager", "grafana"}
    for service in services.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert all((ROOT / each.split(":")[0]).exists() for each in service.get("volumes", []) if each.startswith("."))
        if "build" in service:
            assert "/tmp" in str(service["tmpfs"])
            assert accepts(shlex.split(service["command"].replace("${FEED:-", "").rstrip("}")), service["environment"])


@pytest.mark.parametrize("part", ["worker", "feed", "web"])
def test_kubernetes_uses_real_commands_and_sets_limits(part):
    folder = ROOT / "deploy/kubernetes"
    [generator] = yaml.safe_load((folder / "kustomization.yaml").read_text())["configMapGenerator"]
    pod = next(yaml.safe_load_all((folder / f"{part}.yaml").read_text()))["spec"]["template"]["spec"]
    [container] = pod["containers"]
    assert accepts(container["args"], [literal.partition("=")[0] for literal in generator["literals"]])
    assert (pod["securityContext"]["runAsNonRoot"], set(container["resources"]["limits"])) == (True, {"cpu", "memory"})
    assert {"readinessProbe", "livenessProbe"} <= container.keys()
    assert "/tmp" in [mount["mountPath"] for mount in container["volumeMounts"]]


@pytest.mark.parametrize("path", ["docker-compose.yml", "deploy/Dockerfile", "deploy/kubernetes/kustomization.yaml"])
def test_images_are_tagged_with_the_version(path):
    assert re.findall(r"(?:cashout:|newTag: )(\d[\d.]*)", (ROOT / path).read_text()) == [VERSION]


def test_no_two_classes_in_the_source_share_a_name():
    paths = [path for package in ("cashout", "models", "streams") for path in (ROOT / package).rglob("*.py")]
    names = Counter(name for path in paths for name in re.findall(r"^class ([A-Z]\w*)", path.read_text(), re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []
