"""Mutation testing: change a copy of kernel/ in one place, and see whether a test here fails.

python -m tests.kernel.mutate_kernel [--seconds N] [--log FILE]

With a log, a run goes on where the last one stopped. It prints the score and each survivor,
and fails if the removal of a check survives.
"""

import argparse
import ast
import gc
import importlib.util
import json
import os
import resource
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TEST_ORDER = ["refusals", "rules", "normal_form", "limits", "certificates"]  # the quick ones
FIRST_TESTS = {
    **dict.fromkeys(["normal_form", "polynomial", "binding"], "normal_form"),
    **dict.fromkeys(["arithmetic", "folds", "propagation"], "rules"),
    **dict.fromkeys(["show", "__main__"], "certificates"),
}
CHECKS = {"require", "_expect", "_common_scalar", "_operation"}
CHECKS |= {"check_parameters", "check_numeral", "check_name"}
PAIRS = [
    (ast.Lt, ast.LtE), (ast.Gt, ast.GtE), (ast.Eq, ast.NotEq), (ast.Is, ast.IsNot),
    (ast.In, ast.NotIn), (ast.Add, ast.Sub), (ast.Mult, ast.FloorDiv), (ast.BitOr, ast.BitAnd),
    ("le", "lt"), ("and_", "or_"), ("all", "any"), ("ZERO", "ONE"), ("TRUE", "FALSE"),
    ("left", "right"), ("INT", "REAL"),
]  # fmt: skip
OPPOSITE = dict(PAIRS) | {second: first for first, second in PAIRS}


def called(node):
    return getattr(getattr(node, "func", None), "id", None)


def but(node, **fields):
    return type(node)(**dict(ast.iter_fields(node)) | fields)


def without_each(node, field):
    items = getattr(node, field)
    return [but(node, **{field: items[:k] + items[k + 1 :]}) for k in range(len(items))]


def changes(node):
    """The kind of mutation that fits a node, and what may stand in its place."""
    match node:
        case ast.Raise():
            return "check removed", [ast.Pass()]
        case ast.Expr() if called(node.value) in CHECKS | {"spend"}:
            return "charge removed" if called(node.value) == "spend" else "check removed", [
                ast.Pass()
            ]
        case ast.If() | ast.IfExp():
            return "branch skipped", [but(node, test=ast.Constant(False))]
        case ast.BoolOp():
            return "condition dropped", without_each(node, "values")
        case ast.List(ctx=ast.Load()):
            return "hypothesis or item dropped", without_each(node, "elts")
        case ast.Call() if called(node) in ("and_", "implies"):
            fewer = without_each(node, "args") if called(node) == "and_" else node.args[1:]
            return "hypothesis or item dropped", fewer
        case ast.UnaryOp():
            return "operator changed", [node.operand]
        case ast.Compare(ops=[op, *rest]) if type(op) in OPPOSITE:
            return "operator changed", [but(node, ops=[OPPOSITE[type(op)](), *rest])]
        case ast.BinOp() if type(node.op) in OPPOSITE:
            return "operator changed", [but(node, op=OPPOSITE[type(node.op)]())]
        case ast.Name(ctx=ast.Load()) if node.id in OPPOSITE:
            return "name or constant changed", [but(node, id=OPPOSITE[node.id])]
        case ast.Constant(value=int(value)):
            return "name or constant changed", [
                ast.Constant(not value if type(value) is bool else value + 1)
            ]
    return "", []


def sites(node):
    """Each node, with a way to put another in its place. The size of a charge is left alone."""
    for field, value in ast.iter_fields(node):
        if field in ("annotation", "returns") or called(node) == "spend":
            continue
        for at, child in enumerate(value if isinstance(value, list) else [value]):
            if isinstance(child, ast.AST):
                yield child, (value, at) if isinstance(value, list) else (vars(node), field)
                yield from sites(child)


def mutants(path):
    """(kind, description, source). A description does not change when other lines move."""
    text = path.read_text(encoding="utf-8")
    tree, lines, seen = ast.parse(text), text.splitlines(), Counter()
    for node, (home, at) in list(sites(tree)):
        kind, replacements = changes(node)
        for replacement in replacements:
            change = ast.unparse(replacement).splitlines()[0]
            place = f"{path.name}: {lines[node.lineno - 1].strip()} [{node.col_offset}: {change}]"
            seen[place] += 1
            home[at] = replacement
            yield kind, place + "'" * (seen[place] - 1), lambda: ast.unparse(tree)
            home[at] = node


def survives(copy, first):
    """Run the tests against the copy, in a child that is spared the import of pytest."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        resource.setrlimit(resource.RLIMIT_CPU, (15, 15))
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
        gc.freeze()  # or the child copies every page of its parent
        sys.path.insert(0, str(copy.parents[1]))
        # A test reads these too. Most mutants fail here, before pytest has to start.
        kernel = importlib.import_module("tubeproof.kernel")
        for fixture in sorted((ROOT / "tests/kernel/fixtures").glob("*.cert")):
            kernel.read_certificate(fixture.read_bytes())

        options = ["-x", "--tb=no", "--assert=plain", "--noconftest", "-p", "no:cacheprovider"]
        options += ["-k", "not test_a_mutant and not follows_the_format"]  # slow, and repetitive
        files = [
            ROOT / f"tests/kernel/test_{name}.py" for name in dict.fromkeys([first, *TEST_ORDER])
        ]
        if not any(pytest.main([*options, str(file)]) for file in files):
            os._exit(kernel.__path__ != [str(copy)])
    finally:
        os._exit(1)


def run(copy, log, deadline):
    """Whether each mutant survived, by kind and description. None if its turn has not come."""
    known = dict(map(json.loads, log.read_text().splitlines())) if log.exists() else {}
    if not known and not survives(copy, TEST_ORDER[0]):
        sys.exit("the tests fail with no mutation")

    results = {}
    for path in sorted(set(copy.glob("*.py")) - {copy / "__init__.py"}):
        original = path.read_bytes()
        for kind, description, source in mutants(path):
            if description not in known and time.monotonic() < deadline:
                path.write_text(source(), encoding="utf-8")
                # Python would take an earlier mutant of the same second and length for this one.
                Path(importlib.util.cache_from_source(path)).unlink(missing_ok=True)
                first = "limits" if kind == "charge removed" else FIRST_TESTS.get(path.stem)
                known[description] = survives(copy, first or TEST_ORDER[0])
                with log.open("a") as file:
                    print(json.dumps([description, known[description]]), file=file)
            results[kind, description] = known.get(description)
        path.write_bytes(original)
    return results


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=float("inf"))
    parser.add_argument("--log", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(ROOT / "kernel", Path(folder, "tubeproof", "kernel"))
        (copy.parent / "__init__.py").touch()
        results = run(copy, options.log or Path(folder, "log"), time.monotonic() + options.seconds)

    survivors = [mutant for mutant, survived in results.items() if survived]
    for kind, description in survivors:
        print(f"survived ({kind}): {description}")
    for kind in sorted({kind for kind, _ in results}):
        counts = Counter(survived for (k, _), survived in results.items() if k == kind)
        print(f"{kind}: {counts[False]} caught, {counts[True]} survived, {counts[None]} not tried")
    return any(kind == "check removed" for kind, _ in survivors)


if __name__ == "__main__":
    sys.exit(main())
