"""An installed copy needs no checkout, and the set-up scripts say what they cannot do."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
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
    """Make a venv that borrows our dependencies, but not the .pth file of the checkout."""
    venv.create(folder, symlinks=True, clear=True)
    packages = Path(sysconfig.get_path("purelib", vars={"base": folder}))
    ours = Path(sysconfig.get_path("purelib"))
    from_conda = [path.read_text() for path in ours.glob("conda.pth")]
    (packages / "borrowed.pth").write_text("\n".join([str(ours), *from_conda]))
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
    """Return a PATH on which these shell scripts come first."""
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


def test_the_conda_environment_has_the_dependencies_of_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    text = (ROOT / "environment.yml").read_text()
    channels, packages = (
        re.findall(r"(?m)^  - (.*)", part) for part in text.split("dependencies:")
    )
    assert channels == ["conda-forge", "nodefaults"]
    wanted = [
        f"{each}=mpi_openmpi*" if "h5py" in each else each for each in project["dependencies"]
    ]
    assert packages == ["make", "openmpi", f"python{project['requires-python']}", *wanted]


@pytest.mark.parametrize("extra", ["plot", "dev", "docs"])
def test_a_package_that_an_extra_gains_is_missed(extra, tmp_path):
    source = copy_of_the_source(tmp_path / "source")
    record = source / "scripts" / "gpsav_mpi-0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: gpsav-mpi\nVersion: 0\n")
    origin = f'{{"url": "{source.as_uri()}", "dir_info": {{"editable": true}}}}'
    (record / "direct_url.json").write_text(origin)
    survey = (sys.executable, source / "scripts" / "missing.py")
    assert "project" not in call(*survey).split()
    settings = source / "pyproject.toml"
    settings.write_text(settings.read_text().replace(f"\n{extra} = [", f'\n{extra} = ["absent", '))
    assert "project" in call(*survey).split()


class Machine:
    """A mock of Debian with a checkout, whose Pythons and apt only note how they are called."""

    def __init__(self, folder):
        self.folder, self.log = folder, folder / "calls"
        self.source = copy_of_the_source(folder / "source")
        self.log.touch()
        system = folder / "system"
        apt = f'echo "apt $*" >> {self.log}'
        fake_programs(
            system, python3=self.python("system"), id="echo 0", apt_get=apt, dpkg_query="exit 1"
        )
        tools = "bash env cat cp dirname grep ln mkdir mktemp realpath rm touch"
        for name in tools.split():
            (system / name).symlink_to(shutil.which(name))

    def python(self, name):
        return f"""case "$*" in
            "-m venv .venv") mkdir -p .venv/bin .venv/lib; cp "$0" .venv/bin/python
                             echo "$PWD/.venv/bin/python" > .venv/bin/pip ;;
            *purelib*) echo "${{0%/bin/python}}/lib" ;;
            *missing.py) [ -f .venv/installed ] || echo project ;;
            *pip*list*) echo h5py==3.11 ;;
            *pip*) echo "$0 from {name}: $*" >> {self.log}; touch .venv/installed ;;
        esac"""

    def conda(self, name, *packages):
        prefix = self.folder / name
        programs = dict.fromkeys(["python", "python3"], self.python(name))
        if packages:
            programs |= dict.fromkeys(["mpicc", "mpirun", "mpiexec"], "")
        fake_programs(prefix / "bin", **programs)
        (prefix / "conda-meta").mkdir()
        for package in packages:
            (prefix / "conda-meta" / f"{package}.json").touch()
        return prefix

    def set_up(self, active=None, expect=0, **variables):
        path = f"{active}/bin:" * bool(active) + f"{self.folder}/system"
        settings = {"PATH": path, "CONDA_PREFIX": str(active or ""), "PYTHON": "", "MPICC": ""}
        return call(self.source / "scripts" / "setup.sh", expect=expect, **settings | variables)


OURS = ("openmpi-5.0.8-h0_0", "mpi4py-fft-2.0.6-py_0", "h5py-3.11-mpi_openmpi_py_0")


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_setup_under_conda_builds_nothing_and_installs_only_into_the_venv(machine):
    conda, made = machine.conda("gpsav", *OURS), machine.source / ".venv"
    assert "complete" in machine.set_up(conda)
    calls = machine.log.read_text().splitlines()
    assert all(line.startswith(f"{made}/bin/python from gpsav:") for line in calls)
    assert "--only-binary=:all:" in calls[-1] and calls[-1].endswith(".[plot,dev,docs]")
    assert (made / "lib" / "conda.pth").read_text() == f"{conda}/lib\n"
    assert (made / "bin" / "mpirun").resolve() == conda / "bin" / "mpirun"
    assert machine.set_up(conda) == ""
    # Another version of Python looks in another folder, where this file is not.
    (made / "lib" / "conda.pth").unlink()
    assert "Making .venv" in machine.set_up(conda)


@pytest.mark.parametrize(("asked", "taken"), [("", "system"), ("python3", "base")])
def test_a_conda_environment_without_mpi_leaves_the_debian_set_up_alone(machine, asked, taken):
    assert "complete" in machine.set_up(machine.conda("base"), PYTHON=asked)
    calls = machine.log.read_text()
    assert "libopenmpi-dev" in calls
    assert set(re.findall(r"(\S+) from (\w+):", calls)) == {
        (f"{machine.source}/.venv/bin/python", taken)
    }
    assert machine.set_up(PYTHON=asked).count("Making .venv") == 0


@pytest.mark.parametrize(
    "packages",
    [("mpich-4.2-h0_0",), (OURS[0], OURS[2]), (*OURS[:2], "h5py-3.11-nompi_py_0")],
    ids=["another MPI", "no mpi4py-fft", "serial h5py"],
)
def test_a_conda_environment_with_only_some_of_the_libraries_is_refused(machine, packages):
    assert "environment.yml" in machine.set_up(machine.conda("other", *packages), expect=1)
    assert machine.log.read_text() == ""
    assert not (machine.source / ".venv").exists()


@pytest.mark.parametrize(("first", "then"), [("", "one"), ("one", ""), ("one", "two")])
def test_a_venv_made_for_another_mpi_is_named_and_kept(machine, first, then):
    active = {"": None} | {name: machine.conda(name, *OURS) for name in ("one", "two")}
    machine.set_up(active[first])
    calls = machine.log.read_text()
    said = machine.set_up(active[then], expect=1)
    assert f"made for {f'the conda environment {active[first]}' if first else 'the system'}" in said
    assert "remove .venv" in said
    assert machine.log.read_text() == calls
    shutil.rmtree(machine.source / ".venv")
    assert "complete" in machine.set_up(active[then])


def test_the_conda_test_says_that_it_needs_conda(machine):
    script = machine.source / "scripts" / "test-conda.sh"
    assert "none of micromamba" in call(script, PATH=f"{machine.folder}/system", expect=1)
