import ast
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module or ""


def test_imports_run_one_way():
    paths = list((ROOT / "windcore").rglob("*.py"))
    assert paths
    for path in paths:
        forbidden = ("prefect", "windcore_flows", "pandas", "pickle")
        if not {"store", "sources"} & set(path.relative_to(ROOT).parts):
            forbidden += ("duckdb", "httpx", "windcore.store", "windcore.sources")
        for name in imported(path):
            assert not name.startswith(forbidden), f"{path} imports {name}"


def test_every_package_goes_into_the_wheel():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join((package, *init.parent.relative_to(ROOT / folder).parts))
        for package, folder in setuptools["package-dir"].items()
        for init in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(setuptools["packages"])


def test_only_the_plan_command_imports_planning():
    own = [ROOT / "windcore/planning", ROOT / "flows/plan", ROOT / "flows/cli/plan.py"]
    for path in [*(ROOT / "windcore").rglob("*.py"), *(ROOT / "flows").rglob("*.py")]:
        if not any(map(path.is_relative_to, own)):
            names = imported(path)
            assert not [n for n in names if n.startswith(("windcore.planning", "plan."))], path
