"""Print what the running interpreter's environment still lacks, a word a line, for setup.sh.

It looks at what is installed and keeps no stamp, so a half-finished set-up is always noticed.
"""

import json
import os
import tomllib
from importlib import metadata
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from urllib.parse import unquote, urlparse

ROOT = Path(__file__).resolve().parent.parent
EXTRAS = ("plot", "dev", "docs")  # those that setup.sh installs


def project_is_installed() -> bool:
    """Tell whether this checkout is installed editable, with all that pyproject.toml asks for."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [each for name in EXTRAS for each in project["optional-dependencies"][name]]
    try:
        from packaging.requirements import Requirement

        origin = json.loads(metadata.distribution("gpsav-mpi").read_text("direct_url.json") or "{}")
        requirements = map(Requirement, project["dependencies"] + extras)
        return (
            origin.get("dir_info", {}).get("editable", False)
            and Path(unquote(urlparse(origin["url"]).path)).resolve() == ROOT
            and all(
                wanted.specifier.contains(metadata.version(wanted.name), prereleases=True)
                for wanted in requirements
                if wanted.marker is None or wanted.marker.evaluate()
            )
        )
    except ImportError:
        return False


def h5py_is_parallel() -> bool:
    os.environ["MPI4PY_RC_INITIALIZE"] = "0"  # Login nodes may not allow MPI to start.
    try:
        import h5py
    except (ImportError, RuntimeError, ValueError):
        return False
    return bool(h5py.get_config().mpi)


def serial_h5py_is_installed() -> bool:
    """Tell whether there is a wheel for this Python, since the folder outlives a .venv."""
    folder = ROOT / ".venv-serial" / "h5py"
    return any((folder / f"h5f{suffix}").exists() for suffix in EXTENSION_SUFFIXES)


if __name__ == "__main__":
    for name, present in (
        ("project", project_is_installed()),
        ("parallel-h5py", h5py_is_parallel()),
        ("serial-h5py", serial_h5py_is_installed()),
    ):
        if not present:
            print(name)
