"""Run the serial tests with the lowest version of each dependency that pyproject.toml allows."""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> int:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    lowest = [each.replace(">=", "==") for each in project["dependencies"] + extras["plot"]]
    tools = [each for each in extras["dev"] if each not in ("import-linter", "mypy", "ruff")]
    with tempfile.TemporaryDirectory() as folder:
        python = f"{folder}/bin/python"
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        quick_build = os.environ | {"CFLAGS": "-O0 -g0"}  # an old mpi4py has no wheel, and is huge
        install = [python, "-m", "pip", "install", "-q", str(ROOT), *lowest, *tools]
        subprocess.run(install, check=True, env=quick_build)
        print("Testing with", ", ".join(lowest), flush=True)
        # tests/project is about this checkout's own set-up.
        chosen = [
            "-m",
            "not (slow or slurm or hosts or wide)",
            "--ignore",
            "tests/mpi",
            "--ignore",
            "tests/project",
        ]
        command = [python, "-m", "pytest", "-q", "-p", "no:cacheprovider", "-n", "auto", *chosen]
        return subprocess.run([*command, *sys.argv[1:]], cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
