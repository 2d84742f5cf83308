"""What can be checked of deploy/ without a Docker engine or a running systemd."""

import configparser
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import requires, version
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from prefect import settings
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import WorkPoolCreate

from tests.processes import Process
from windcore_flows.runtime.served_flow import on_a_server

ROOT = Path(__file__).parent.parent
DOCKERFILE = (ROOT / "deploy" / "Dockerfile").read_text()
COMPOSE = (ROOT / "deploy" / "compose.yaml").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]
UNIT = (ROOT / "deploy" / "windcore.service").read_text()
POOL = ROOT / "deploy" / "prefect.yaml"


def unit_command():
    unit = configparser.ConfigParser()
    unit.read_string(UNIT)
    return shlex.split(unit["Service"]["ExecStart"])


def flags(words):
    return {word for word in words if word.startswith("--")}


def test_the_windcore_commands_and_their_flags_exist(cli):
    scheduler = SERVICES["scheduler"]
    for command in (scheduler["command"], scheduler["healthcheck"]["test"][1:], unit_command()):
        assert flags(command) <= flags(re.findall(r"[\w-]+", cli(command[1], "--help").out))


def test_the_prefect_command_and_settings_exist_in_the_pinned_version():
    assert f"prefect=={version('prefect')}" in (ROOT / "constraints.txt").read_text().split()
    command = SERVICES["prefect"]["command"]
    usage = subprocess.check_output([sys.executable, "-m", *command[:3], "--help"], text=True)
    assert flags(command) <= flags(re.findall(r"[\w-]+", usage))
    named = set(re.findall(r"(PREFECT_\w+)[=:]", DOCKERFILE + COMPOSE + POOL.read_text())) - {
        "PREFECT_AUTH"
    }
    assert named and not [name for name in named if not hasattr(settings, name)]


def test_the_image_is_pinned_is_not_root_and_gets_every_source():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    [python] = re.findall(r"^FROM python:(3\.\d+)\.\d+-", DOCKERFILE, re.MULTILINE)
    assert project["project"]["requires-python"].startswith(f">={python},")
    assert re.fullmatch(r"postgres:\d+\.\d+-\w+", SERVICES["postgres"]["image"])
    assert re.search(r"pip install .*-c constraints\.txt", DOCKERFILE)
    assert re.search(r"^USER [1-9]", DOCKERFILE.rpartition("\nFROM ")[2], re.MULTILINE)
    copies = re.findall(r"^COPY (?!--)(.+) \S+$", DOCKERFILE, re.MULTILINE)
    copied = {name for names in copies for name in names.split()}
    needed = {"pyproject.toml", "constraints.txt", project["project"]["readme"]}
    assert copied == needed | set(project["tool"]["setuptools"]["package-dir"].values())
    assert copied == set(re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))


def test_every_package_that_the_image_installs_is_pinned():
    pins = re.findall(r"^([\w.-]+)==", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    needed, waiting = set(), [("windcore", each) for each in ("grids", "postgres", "s3", "sftp")]
    while waiting:
        name, extra = waiting.pop()
        for each in map(Requirement, requires(name) or ()):
            if each.marker is None or each.marker.evaluate({"extra": extra}):
                found = {(canonicalize_name(each.name), wish) for wish in ("", *each.extras)}
                waiting += found - needed
                needed |= found
    assert len(needed) > 100 and not {name for name, _ in needed} - set(pins)


def test_compose_holds_no_secret_and_listens_only_on_loopback():
    for service in SERVICES.values():
        assert service["healthcheck"]["test"]
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        secrets = [v for k, v in service["environment"].items() if re.search("PASSWORD|AUTH", k)]
        assert secrets and all(re.fullmatch(r"\$\{\w+:\?.+\}", value) for value in secrets)
    manual = (ROOT / "docs/how-to/deploy.md").read_text()
    assert all(f"`{name}`" in manual for name in re.findall(r"\$\{(\w+)", COMPOSE))


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "windcore.service"
    unit.write_text(UNIT.replace(unit_command()[0], sys.executable))
    checked = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert checked.returncode == 0 and unit.name not in checked.stderr, checked.stderr


def test_prefect_deploys_the_flows_to_a_work_pool(tmp_path):
    shutil.copy(POOL, tmp_path)
    deploy = (sys.executable, "-m", "prefect", "deploy", "--all", "--no-prompt")
    with on_a_server(), get_client(sync_client=True) as client:
        client.create_work_pool(WorkPoolCreate(name="windcore", type="process"))
        with Process(*deploy, cwd=tmp_path) as deploying:
            deploying.ends()
        for kind, schedules in {"morning": 1, "nightly": 1, "backfill": 0, "nowcast": 1}.items():
            made = client.read_deployment_by_name(f"{kind}/windcore")
            assert made.entrypoint == f"windcore_flows.pipeline.{kind}"
            assert (made.work_pool_name, len(made.schedules)) == ("windcore", schedules)
            assert made.parameters.keys() <= made.parameter_openapi_schema["properties"].keys()
            assert made.global_concurrency_limit.limit == 1
