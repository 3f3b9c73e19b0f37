"""Run a page of the manual, in a folder that starts with a copy of `examples/`.

A block after `<!-- file: NAME -->` is saved under that name. Each `$ ` line of a `console` block is run, and
must print what the page shows, where `...` stands for anything. It must end with status 0, unless the next
line is `$ echo $?` and shows another. The `python` blocks are one program, which runs last.

A `console` block after `<!-- slow -->` is left to `python manual.py --slow PAGE`, which runs only those, as
`make stress` does. With `--rewrite`, one that has no `...` is given what its command prints now.

It needs only the standard library, so it can also try an installed wheel: `python manual.py PAGE`.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n+)?^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
SLOW = re.compile(r"^<!-- slow -->\n+```console\n(.*?)^```$", re.DOTALL | re.MULTILINE)


@dataclass
class Example:
    command: str
    shown: list[str]
    status: int = 0


def examples(block):
    found = []
    for example in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *shown = example.splitlines()
        if command == "echo $?":
            found[-1].status = int(shown[0])
        else:
            found.append(Example(command, shown))
    return found


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {**os.environ, "PATH": path, "PYTHONUTF8": "1"}
    in_shell = isinstance(command, str)
    return subprocess.run(
        command, shell=in_shell, cwd=folder, env=environment, encoding="utf-8", capture_output=True
    )


def check(example, folder):
    done = run(example.command, folder)
    printed = " ".join((done.stdout + done.stderr).split())
    told = f"{example.command}\n{done.stdout}{done.stderr}"
    assert "Traceback" not in printed, told
    assert done.returncode == example.status, f"exit status {done.returncode} of {told}"
    for line in example.shown:
        for piece in line.split("..."):
            assert " ".join(piece.split()) in printed, f"{piece!r} is not printed by {told}"


def follow(page, folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    program = ""
    for name, language, text in BLOCK.findall(SLOW.sub("", page.read_text(encoding="utf-8"))):
        if name:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        elif language == "python":
            program += text
        elif language == "console":
            for example in examples(text):
                check(example, folder)
    done = run([sys.executable, "-c", program], folder)
    assert done.returncode == 0, done.stderr


def follow_slow(page, folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    for block in SLOW.findall(page.read_text(encoding="utf-8")):
        for example in examples(block):
            check(example, folder)


def rewrite(page, folder):
    shutil.copytree(ROOT / "examples", folder / "examples")
    text = page.read_text(encoding="utf-8")
    for block in SLOW.findall(text):
        if "..." not in block:
            [example] = examples(block)
            done = run(example.command, folder)
            assert done.returncode == 0, done.stderr
            text = text.replace(block, f"$ {example.command}\n{done.stdout}")
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("page", type=Path)
    parser.add_argument("--slow", dest="action", action="store_const", const=follow_slow, default=follow)
    parser.add_argument("--rewrite", dest="action", action="store_const", const=rewrite, default=follow)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        asked.action(asked.page, Path(folder))
        print(f"{run('finality --version', folder).stdout.strip()} gets through {asked.page}")
