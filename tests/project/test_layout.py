"""The package is laid out as docs/architecture.md says."""

import ast
import re
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
PACKAGE = CHECKOUT / "gpsav_mpi"
PAGE = (CHECKOUT / "docs/architecture.md").read_text(encoding="utf-8")


def test_the_table_of_packages_is_the_order_that_lint_holds():
    settings = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))
    _main, *layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    rows = re.findall(r"^\| (`_.*?) \|", PAGE, re.MULTILINE)
    assert [re.findall(r"`(\w+)", row) for row in rows] == [each.split(" | ") for each in layers]


def test_the_files_that_the_page_and_the_code_name_exist():
    files = [path.as_posix() for path in (*PACKAGE.rglob("*.py"), *CHECKOUT.glob("[bt]*/**/*.py"))]
    text = PAGE + "".join(path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    named = set(re.findall(r"[\w/]+\.py\b", text))
    missing = {name for name in named if not any(file.endswith(f"/{name}") for file in files)}
    assert missing == {"gpsav_mpi/_model/terms/quintic.py", "gpsav_mpi/_outputs/peak.py"}


def test_every_attribute_is_set_when_its_object_is_made():
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")]
    classes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]

    def assigned(node):
        stored = (each for each in ast.walk(node) if isinstance(getattr(each, "ctx", 0), ast.Store))
        return {ast.unparse(each) for each in stored}

    def declared(owner):
        names = set()
        for member in owner.body:
            if not isinstance(member, ast.FunctionDef):
                names |= {f"self.{name}" for name in assigned(member)}
            elif member.name == "__init__":
                names |= assigned(member)
        bases = [each for each in classes if each.name in map(ast.unparse, owner.bases)]
        return names.union(*(declared(base) for base in bases if base is not owner))

    late = {
        f"{owner.name}: {name}"
        for owner in classes
        for name in assigned(owner) - declared(owner)
        if re.fullmatch(r"self\.\w+", name)
    }
    assert late == set()
