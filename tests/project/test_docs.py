"""The manual's commands and snippets work, and its links lead somewhere.

A page's blocks run in order, in one scratch folder that looks like a checkout. `sh` and `python`
blocks are run, and `toml` blocks parsed. A comment on the line above a block changes that:

    <!-- not run: why -->     only check its syntax, options, make targets and paths
    <!-- file: name.toml -->  save it under that name, for later blocks
"""

import re
import shlex
import shutil
import subprocess
import sys
import textwrap
import tomllib
from dataclasses import dataclass
from pathlib import Path

import launch
import pytest

from gpsav_mpi._cli.main import build_parser, main
from gpsav_mpi._config import load_config

CHECKOUT = Path(__file__).resolve().parents[2]
PAGES = sorted([*CHECKOUT.glob("*.md"), *CHECKOUT.glob("docs/*.md")])
SHIPPED = ("configs", "examples", "jobscripts")
SHELLS = ("sh", "bash")

# A block that calls one of these needs a cluster or changes the machine, so it is never run.
NEVER_RUN = {"git", "make", "module", "pip", "sbatch", "scancel", "squeue", "srun", "sudo"}

FENCE = re.compile(
    r"^(?: *<!-- (?P<mark>not run|file): (?P<note>[^\n]+) -->\n+)?"
    r" *```(?P<language>[\w{}]*)[^\n]*\n(?P<text>.*?)^ *```$",
    re.MULTILINE | re.DOTALL,
)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@dataclass
class Block:
    language: str
    text: str
    mark: str | None
    note: str | None

    def commands(self):
        """The words of each simple command."""
        for line in self.text.replace("\\\n", " ").splitlines():
            lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
            lexer.whitespace_split = True
            words = []
            for word in [*lexer, ";"]:
                if word.strip(";&|<>()"):
                    words.append(word)
                elif words:
                    yield words
                    words = []

    def runs(self):
        if self.language in SHELLS and self.mark is None:
            return not any(
                Path(word).name in NEVER_RUN for each in self.commands() for word in each
            )
        return self.language == "python" and self.mark is None


def blocks(text):
    return [
        Block(found["language"], textwrap.dedent(found["text"]), found["mark"], found["note"])
        for found in FENCE.finditer(text)
    ]


def check_shell(block):
    subprocess.run(["bash", "-n"], input=block.text, text=True, check=True)
    for words in block.commands():
        for word in words:
            if re.fullmatch(rf"({'|'.join(SHIPPED)}|scripts)/[\w./-]+", word):
                assert (CHECKOUT / word).exists(), f"{word} does not exist"
        names = [Path(word).name for word in words]
        if "gpsav" in names and "$" not in "".join(words):
            check_gpsav_options(words[names.index("gpsav") + 1 :])
        if words[0] == "make":
            targets = re.findall(r"^([\w-]+):", (CHECKOUT / "Makefile").read_text(), re.MULTILINE)
            assert {word for word in words[1:] if re.fullmatch(r"\w[\w-]*", word)} <= set(targets)


def check_gpsav_options(arguments):
    try:
        if arguments:
            build_parser().parse_args(arguments)
    except SystemExit as stop:
        assert not stop.code, f"gpsav refuses {shlex.join(arguments)}"


def run_shell(block):
    commands = list(block.commands())
    if all(words[0] == "gpsav" for words in commands) and not set(block.text) & set("$|<>&~"):
        # No shell is needed, and each launch saved is seconds.
        for words in commands:
            assert main(words[1:]) == 0, shlex.join(words)
        return
    environment = launch.environment(
        OMPI_MCA_rmaps_base_oversubscribe="1",
        PRTE_MCA_rmaps_default_mapping_policy=":oversubscribe",
        MPIEXEC_TIMEOUT="200",
    )
    environment["PATH"] = f"{Path(sys.executable).parent}:{environment['PATH']}"
    done = subprocess.run(
        ["bash", "-e", "-c", block.text],
        env=environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == 0, f"{block.text}\n{done.stdout}\n{done.stderr}"


def follow(text):
    """Do what a page says, in the current folder."""
    namespace = {"__name__": "__main__"}
    for block in blocks(text):
        assert block.language, f"name this block's language (text, for output):\n{block.text}"
        if block.mark == "file":
            Path(block.note).write_text(block.text, encoding="utf-8")
        if block.language == "toml":
            tomllib.loads(block.text)
            if block.mark == "file":
                load_config(Path(block.note))
        elif block.language == "python":
            code = compile(block.text, "<snippet>", "exec")
            if block.runs():
                exec(code, namespace)
        elif block.language in SHELLS:
            check_shell(block)
            if block.runs():
                run_shell(block)


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_the_commands_and_snippets_work(page, tmp_path, monkeypatch):
    for name in SHIPPED:
        shutil.copytree(CHECKOUT / name, tmp_path / name)
    (tmp_path / ".venv").symlink_to(sys.prefix)
    monkeypatch.chdir(tmp_path)
    follow(page.read_text(encoding="utf-8"))


@each_page
def test_links_and_pictures_resolve(page):
    text = re.sub(r"`[^`\n]*`|\$[^$\n]*\$", "", prose(page))
    broken = []
    for link in re.findall(r'(?:\]\(|src=")(?!\w+:)([^)"\s]+)', text):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", prose(CHECKOUT / "README.md"), re.MULTILINE)
    wrappers = {"index.md", "contributing.md"}  # they only bring a file from the top into the site
    assert set(listed) == {page.name for page in (CHECKOUT / "docs").glob("*.md")} - wrappers


@pytest.mark.parametrize(
    "text",
    [
        "```sh\nfalse\ntrue\n```",
        "```python\nassert False\n```",
        "<!-- not run: long -->\n```sh\nmpirun -n 64 gpsav run a.toml --no-such-option\n```",
        "```sh\nsbatch jobscripts/no-such-script.sh\n```",
        "```sh\nmake no-such-target\n```",
    ],
)
def test_a_wrong_block_is_noticed(text):
    with pytest.raises(AssertionError):
        follow(text)
