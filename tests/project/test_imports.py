import ast
import re
import subprocess
import sys
import tomllib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
ORDER = ["kernel", "syntax", "stdlib", "tactics", "extract", "repl"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
# What a declared package installs, where the names differ.
MODULES = {"z3-solver": {"z3"}, "sympy": {"sympy", "mpmath"}, "pygls": {"pygls", "lsprotocol"}}


def imports_in(folder):
    """Each module that the folder imports, at any depth of its code, with the place."""
    for path in sorted((ROOT / folder).rglob("*.py")):
        package = ".".join(["tubeproof", *path.relative_to(ROOT).parts[:-1]])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                names = [f"{module}.{alias.name}" for alias in node.names]
            else:
                continue
            for name in names:
                yield name.split("."), f"{path.relative_to(ROOT)}:{node.lineno}"


def third_party(folder):
    known = {"tubeproof", *sys.stdlib_module_names}
    return {name[0]: place for name, place in imports_in(folder) if name[0] not in known}


@pytest.mark.parametrize("folder", ORDER)
def test_a_folder_imports_only_those_before_it(folder):
    allowed = ORDER[: ORDER.index(folder) + 1]
    ours = [(name[1], place) for name, place in imports_in(folder) if name[0] == "tubeproof"]
    assert [place for target, place in ours if target not in allowed] == []


@pytest.mark.parametrize("folder", ["kernel", "syntax"])
def test_the_trusted_front_uses_the_standard_library_alone(folder):
    assert third_party(folder) == {}


def test_the_kernel_has_no_assert_for_python_to_strip():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.glob("kernel/*.py")]
    assert not any(isinstance(node, ast.Assert) for tree in trees for node in ast.walk(tree))


def test_the_packages_imported_are_the_packages_declared():
    extras = PROJECT["project"]["optional-dependencies"]
    lines = [*PROJECT["project"]["dependencies"], *extras["models"]]
    names = {re.match(r"[\w-]+", line)[0] for line in lines}
    provided = {name: MODULES.get(name, {name.replace("-", "_")}) for name in names}
    used = {module: place for folder in ORDER for module, place in third_party(folder).items()}
    assert {m: place for m, place in used.items() if m not in set().union(*provided.values())} == {}
    assert [name for name, modules in provided.items() if modules.isdisjoint(used)] == []


def test_every_package_is_listed_for_the_wheel():
    found = [path.parent for folder in ORDER for path in (ROOT / folder).rglob("__init__.py")]
    names = {".".join(["tubeproof", *path.relative_to(ROOT).parts]) for path in found}
    assert names == set(PROJECT["tool"]["setuptools"]["packages"])


def test_a_simple_check_loads_no_heavy_package(tmp_path):
    (tmp_path / "t.tube").write_text(
        "import Attention\ntheorem t (x : Real[m, n]) : x.T.T = x := by auto\n"
    )
    script = (
        "import sys; from tubeproof.repl.cli import main; main(['check', 't.tube']);"
        "print(sorted({'z3', 'sympy', 'mlx', 'prompt_toolkit', 'pygls'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.stdout.decode().splitlines()[-2:] == ["1 proved", "[]"]
