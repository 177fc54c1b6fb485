"""Follows docs/tutorial.md in an empty folder, and compares each output with the page."""

import os
import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "tutorial.md"
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
TYPED = re.compile(r"^(?:tube>|proof>| +\.\.\.) (.*\n)", re.MULTILINE)


def output_of(command, folder, typed=""):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        command,
        shell=True,
        cwd=folder,
        env={**os.environ, "PATH": path},
        input=typed,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    ).stdout


def assert_shows(output, shown):
    if not re.fullmatch(r"(?:.*\n)*".join(map(re.escape, shown.split("...\n"))), output):
        assert output == shown


def test_the_tutorial(tmp_path):
    commands = []
    for language, text in BLOCK.findall(PAGE.read_text("utf-8")):
        if language == "console":
            for example in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                command, _, shown = example.partition("\n")
                assert_shows(output_of(command, tmp_path), shown)
                commands.append(command)
        elif language == "text":
            typed = "".join(TYPED.findall(text))
            assert_shows(output_of("tube repl", tmp_path, typed), TYPED.sub("", text))
        else:
            name, _, content = text.partition("\n")
            (tmp_path / name.split()[-1]).write_text(content, "utf-8")
    assert "python run.py" in commands
