"""Run the serial tests with the lowest version of each dependency that pyproject.toml allows."""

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
    tools = [each for each in extras["dev"] if each not in ("mypy", "ruff")]
    with tempfile.TemporaryDirectory() as folder:
        python = f"{folder}/bin/python"
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", ROOT, *lowest, *tools], check=True)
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
