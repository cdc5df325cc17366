"""An installed copy needs no checkout, and the set-up scripts say what they cannot do."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import h5py
import pytest
from launch import environment, mpirun

ROOT = Path(__file__).parents[2]
OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")


def call(*command, cwd=None, expect=0, **variables):
    result = subprocess.run(
        command,
        cwd=cwd,
        env=environment(**variables),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=280,
    )
    assert result.returncode == expect, result.stdout + result.stderr
    return result.stdout + result.stderr


def copy_of_the_source(folder):
    for name in ("gpsav_mpi", "configs", "scripts"):
        skip = shutil.ignore_patterns("__pycache__")
        shutil.copytree(ROOT / name, folder / name, symlinks=True, ignore=skip)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    return folder


def empty_venv(folder):
    """It borrows our dependencies. Their .pth files are not read, so the checkout stays hidden."""
    venv.create(folder, symlinks=True, clear=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "bin"


def as_wheel(source):
    call(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", source / "dist", source)
    return next(source.glob("dist/*.whl"))


def as_git_url(source):
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    call("git", "init", "--quiet", cwd=source)
    call("git", "add", ".", cwd=source)
    call("git", *identity, "commit", "--quiet", "--no-gpg-sign", "--message=Test", cwd=source)
    return f"git+{source.as_uri()}"


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """Both copies go to one place with one date, so that numba compiles for the first only."""
    return tmp_path_factory.mktemp("prefix")


@pytest.mark.wide
@pytest.mark.parametrize("packaged", [as_wheel, as_git_url])
def test_an_installed_copy_runs_an_example_on_two_ranks(packaged, prefix, tmp_path):
    source = copy_of_the_source(tmp_path / "source")
    programs = empty_venv(prefix / "venv")
    call(programs / "python", "-m", "pip", "install", *OFFLINE, "-I", packaged(source))
    shutil.rmtree(source)
    for module in prefix.glob("venv/lib/*/site-packages/gpsav_mpi/**/*.py"):
        os.utime(module, (0, 0))
    where = "import gpsav_mpi; print(gpsav_mpi.__file__)"
    assert call(programs / "python", "-c", where, cwd=tmp_path).startswith(str(programs.parent))

    call(programs / "gpsav", "example", "example-6-1", cwd=tmp_path)
    short = ("--set", "time.step=0.01", "--set", "time.end=0.03", "--out", "run")
    # Serial h5py is what a plain pip install gets.
    output = call(
        *mpirun(2),
        *(programs / "gpsav", "run", "example-6-1.toml", *short),
        cwd=tmp_path,
        PYTHONPATH=str(ROOT / ".venv-serial"),
        GPSAV_CACHE=str(prefix / "cache"),
    )
    assert re.search("Ranks +2,", output)
    with h5py.File(tmp_path / "run" / "final.h5") as final:
        assert final.attrs["step"] == 3
        assert (abs(final["psi"][...]) ** 2).sum() * 0.5**3 == pytest.approx(0.25, rel=1e-6)


def fake_programs(folder, **bodies):
    """A PATH on which these shell scripts come first."""
    folder.mkdir(parents=True)
    for name, body in bodies.items():
        program = folder / name.replace("_", "-")
        program.write_text(f"#!/bin/sh\n{body}\n")
        program.chmod(0o755)
    return f"{folder}:{os.environ['PATH']}"


@pytest.mark.parametrize(
    ("user", "sudo", "installs"),
    [(0, "exit 1", True), (1000, '[ "$1" = -n ] || "$@"', True), (1000, "exit 1", False)],
    ids=["root", "sudo", "neither"],
)
def test_missing_system_packages_are_installed_or_named(user, sudo, installs, tmp_path):
    path = fake_programs(
        tmp_path / "bin",
        id=f"echo {user}",
        sudo=sudo,
        dpkg_query='case "$*" in *present) echo installed ;; *) exit 1 ;; esac',
        apt_get=f'echo "$*" >> {tmp_path}/calls',
    )
    script = ROOT / "scripts" / "apt-install.sh"
    assert call(script, "present", PATH=path) == ""
    output = call(script, "present", "absent", PATH=path, expect=0 if installs else 1)
    if installs:
        update, install = (tmp_path / "calls").read_text().splitlines()
        assert (update.split()[0], install.split()[-1]) == ("update", "absent")
        assert "present" not in install
    else:
        assert "apt-get install -y --no-install-recommends absent" in output
        assert not (tmp_path / "calls").exists()


def test_setup_builds_against_loaded_modules_and_remembers_them(tmp_path):
    source, site = copy_of_the_source(tmp_path / "source"), tmp_path / "site"
    # This Python only notes how pip is called, and lacks nothing once h5py is installed.
    python = f"""case "$*" in
        "-m venv .venv") mkdir -p .venv/bin; cp "$0" .venv/bin/python
                         echo "$PWD/.venv/bin/python" > .venv/bin/pip ;;
        *missing.py) grep -qs force-reinstall {site}/calls || printf 'project\\nparallel-h5py\\n' ;;
        *show*) exit 1 ;;
        *pip*) echo "$* CC=$CC HDF5_DIR=$HDF5_DIR FFTW_ROOT=$FFTW_ROOT" >> {site}/calls ;;
    esac"""
    path = fake_programs(
        site / "bin", python3=python, mpicc="", h5pcc="", fftw_wisdom="", apt_get="exit 1"
    )
    (site / "include").mkdir()
    (site / "include" / "fftw3.h").touch()
    (site / "include" / "H5pubconf.h").write_text("#define H5_HAVE_PARALLEL 1\n")
    names = "PYTHON MPICC HDF5_DIR HDF5_ROOT HDF5_HOME EBROOTHDF5 HDF5_PKGCONFIG_NAME FFTW_ROOT"
    unset = dict.fromkeys([*names.split(), "FFTW_DIR", "FFTW_HOME", "EBROOTFFTW"], "")
    setup = source / "scripts" / "setup.sh"

    assert "complete" in call(setup, PATH=path, **unset)
    calls = (site / "calls").read_text()
    assert "--no-binary=mpi4py mpi4py" in calls
    assert f"h5py CC=mpicc HDF5_DIR={site} " in calls
    assert any("mpi4py-fft" in line and line.endswith(f"={site}") for line in calls.splitlines())
    assert call(setup, PATH=path, **unset) == ""
    assert (site / "calls").read_text() == calls

    other = fake_programs(tmp_path / "other" / "bin", mpicc="")
    assert "Load the same modules" in call(setup, PATH=other, expect=1, **unset)
