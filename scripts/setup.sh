#!/usr/bin/env bash
# Set up what is missing: system packages, .venv with the project and parallel h5py, and
# .venv-serial with PyPI's serial h5py for the tests. docs/install.md lists the settings.
#
# The mpicc on the PATH decides where the libraries come from: Debian, a cluster's modules or a
# conda environment. The result is always .venv, and no conda environment is ever changed.
set -euo pipefail
cd -P "$(dirname "$0")/.."

python=$PWD/.venv/bin/python
site_record=.venv/site-mpicc
project='.[plot,dev,docs]'

fail() {
    echo "setup: $*" >&2
    exit 1
}

pip() {
    "$python" -m pip --disable-pip-version-check --quiet "$@"
}

# The folder above the bin/ that holds a command.
prefix_of() {
    local path
    path=$(command -v "$1") && (cd -P "$(dirname "$path")/.." && pwd)
}

is_from_conda() {
    [[ -d $(prefix_of "$1")/conda-meta ]]
}

packages_of() {
    "$1" -c 'import sysconfig; print(sysconfig.get_path("purelib"))'
}

# The compiler wrapper of an MPI that is not Debian's own, such as a cluster's module or conda's.
find_site_mpicc() {
    local wrapper=${MPICC:-mpicc}
    wrapper=${wrapper%% *}
    if [[ $(prefix_of "$wrapper") != /usr ]] || ! command -v apt-get >/dev/null; then
        command -v "$wrapper" || [[ -z ${MPICC:-} ]] || fail "MPICC=$MPICC is not a command."
    fi
}

find_site_hdf5() {
    local prefix
    for prefix in "${HDF5_DIR:-}" "${HDF5_ROOT:-}" "${HDF5_HOME:-}" "${EBROOTHDF5:-}" \
        "$(prefix_of h5pcc)" "$(prefix_of h5cc)"; do
        if [[ $prefix ]] && grep -qs '^#define H5_HAVE_PARALLEL' "$prefix/include/H5pubconf.h"; then
            echo "$prefix"
            return
        fi
    done
}

find_site_fftw() {
    local prefix
    for prefix in "${FFTW_ROOT:-}" "${FFTW_DIR:-}" "${FFTW_HOME:-}" "${EBROOTFFTW:-}" \
        "$(prefix_of fftw-wisdom)" "$(pkg-config --variable=prefix fftw3 2>/dev/null)" /usr; do
        if [[ $prefix && -f $prefix/include/fftw3.h ]]; then
            echo "$prefix"
            return
        fi
    done
}

# How h5py's build is to find a parallel HDF5; empty if there is none.
choose_hdf5() {
    local prefix
    if [[ -z $site_mpicc ]]; then
        hdf5=(CC=mpicc.openmpi HDF5_PKGCONFIG_NAME=hdf5-openmpi)
    elif [[ ${HDF5_PKGCONFIG_NAME:-} ]]; then
        hdf5=("CC=${MPICC:-mpicc}" "HDF5_PKGCONFIG_NAME=$HDF5_PKGCONFIG_NAME")
    elif prefix=$(find_site_hdf5) && [[ $prefix ]]; then
        hdf5=("CC=${MPICC:-mpicc}" "HDF5_DIR=$prefix")
    else
        hdf5=()
        echo "setup: no parallel HDF5 is loaded, so files will go through rank 0." \
            "Load one, or set HDF5_DIR, and run the set-up again." >&2
    fi
}

describe_mpi() {
    if [[ -z $1 ]]; then
        echo "the system's MPI"
    elif is_from_conda "$1"; then
        echo "the conda environment $(prefix_of "$1")"
    else
        echo "$1"
    fi
}

check_conda() {
    local build
    for build in 'openmpi-[0-9]*' 'mpi4py-fft-*' 'h5py-*-mpi_openmpi*'; do
        (cd "$conda/conda-meta" && compgen -G "$build.json" >/dev/null) ||
            fail "the conda environment $conda has an MPI, but not all that environment.yml" \
                "lists. Deactivate it, or activate one made by: conda env create -f environment.yml"
    done
}

# Conda's Python and tools would link their own libraries into a build against Debian's MPI.
hide_conda() {
    local folder folders kept=
    [[ -z ${PYTHON:-} ]] || PYTHON=$(command -v "$PYTHON" || echo "$PYTHON")
    IFS=: read -ra folders <<<"$PATH"
    for folder in "${folders[@]}"; do
        [[ -d $folder/../conda-meta ]] || kept+=:$folder
    done
    PATH=${kept#:}
}

install_debian_packages() {
    local packages=(gcc libc6-dev openmpi-bin libopenmpi-dev libhdf5-openmpi-dev libfftw3-dev)
    command -v pkg-config >/dev/null || packages+=(pkg-config)
    if [[ ! -f .venv/bin/pip ]]; then
        case $(command -v "${PYTHON:-python3}" || true) in
        "" | /usr/bin/python3 | /bin/python3) packages+=(python3-venv python3-dev) ;;
        esac
    fi
    scripts/apt-install.sh "${packages[@]}" ||
        fail "the system packages were not installed. Conda needs no root: see docs/install.md."
}

venv_is_usable() {
    # The scripts of a .venv hold its path, so one that was moved or copied is made again.
    [[ -x $python ]] && grep -qsF -e "$python" -e "$(realpath .venv)/bin/" .venv/bin/pip &&
        # So is one whose conda environment has gone on to another version of Python.
        [[ -z $conda || -f $(packages_of "$python")/conda.pth ]]
}

make_venv() {
    local base=${PYTHON:-python3}
    "$base" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Python 3.11 or newer is needed. Load one, or name it: PYTHON=python3.12 make setup"
    echo "Making .venv"
    rm -rf .venv
    "$base" -m venv .venv
    [[ -z $site_mpicc ]] || echo "$site_mpicc" >"$site_record"
    if [[ $conda ]]; then
        # Activating .venv is then enough to get the launcher that matches the library.
        ln -s "$conda/bin/mpirun" "$conda/bin/mpiexec" .venv/bin
        # --system-site-packages would also let in ~/.local, ahead of conda's packages.
        packages_of "$base" >"$(packages_of "$python")/conda.pth"
    fi
}

install_build_tools() {
    pip install --upgrade pip setuptools wheel
    [[ -z $conda ]] || return 0
    if [[ $site_mpicc ]] && ! pip show mpi4py 2>/dev/null; then
        echo "Building mpi4py with $site_mpicc (a few minutes)"
        pip install --no-cache-dir --no-binary=mpi4py mpi4py
    fi
    # numba limits NumPy's version, and h5py must be built against the one that stays.
    pip install cython pkgconfig numba numpy mpi4py
}

conda_versions() {
    pip list --format=freeze --path "$(packages_of "$PYTHON")" |
        grep -iE '^(h5py|mpi4py|mpi4py.fft|numpy)=='
}

install_project() {
    lacks project || return 0
    echo "Installing gpsav-mpi and its Python packages"
    if [[ $conda ]]; then
        # There may be no compiler, and a wheel's own MPI or HDF5 must not hide conda's.
        pip install --quiet --only-binary=:all: --constraint <(conda_versions) --editable "$project"
        return
    elif [[ $site_mpicc ]]; then
        # A cached wheel of mpi4py-fft may be linked to another FFTW.
        FFTW_ROOT=$(find_site_fftw) pip install --no-cache-dir mpi4py-fft
    fi
    pip install --quiet --editable "$project"
}

build_h5py() {
    lacks parallel-h5py || return 0
    [[ -z $conda ]] || fail "the parallel h5py of $conda does not load. Remove .venv and try again."
    echo "Building parallel h5py (about two minutes)"
    # An isolated build would compile an mpi4py of its own first.
    # Optimising would only lengthen the wait: the work is done inside HDF5.
    env -u HDF5_DIR -u HDF5_INCLUDEDIR -u HDF5_LIBDIR -u HDF5_PKGCONFIG_NAME \
        "${hdf5[@]}" HDF5_MPI=ON CFLAGS="-O0 -g0" "$python" -m pip --quiet wheel \
        --no-build-isolation --no-cache-dir --no-deps --no-binary=h5py --wheel-dir "$wheels" h5py
}

survey() {
    missing=$("$python" scripts/missing.py)
    ((${#hdf5[@]})) || missing=$(grep -vx parallel-h5py <<<"$missing" || true)
}

lacks() {
    grep -qx "$1" <<<"$missing"
}

site_mpicc=$(find_site_mpicc)
conda=
if [[ $site_mpicc ]] && is_from_conda "$site_mpicc"; then
    conda=$(prefix_of "$site_mpicc")
    site_mpicc=$conda/bin/mpicc
    PYTHON=$conda/bin/python
    check_conda
fi
recorded=$(cat "$site_record" 2>/dev/null || true)
if [[ -x $python && $recorded != "$site_mpicc" ]]; then
    fail ".venv was made for $(describe_mpi "$recorded"), but this shell has" \
        "$(describe_mpi "$site_mpicc"). Load the same modules or conda environment as then," \
        "or remove .venv."
fi
if [[ $conda ]]; then
    hdf5=("HDF5_DIR=$conda")
elif [[ $site_mpicc ]]; then
    [[ $(find_site_fftw) ]] || fail "FFTW was not found. Load its module, or set FFTW_ROOT."
    choose_hdf5
elif command -v apt-get >/dev/null; then
    hide_conda
    install_debian_packages
    choose_hdf5
else
    fail "no MPI was found. Activate the conda environment of environment.yml, or load MPI," \
        "parallel HDF5 and FFTW: see docs/install.md."
fi

venv_is_usable || make_venv
survey
[[ $missing ]] || exit 0

if lacks project || lacks parallel-h5py; then
    install_build_tools
    wheels=$(mktemp -d)
    trap 'rm -rf "$wheels"' EXIT
    # Side by side. Unlike a background job, both halves of a pipeline hear Ctrl-C.
    build_h5py >&2 | install_project
    if lacks parallel-h5py; then
        pip install --force-reinstall --no-deps "$wheels"/h5py-*.whl
    fi
fi
if lacks serial-h5py; then
    rm -rf .venv-serial
    pip install --no-deps --only-binary=h5py --target .venv-serial h5py
fi

survey
[[ -z $missing ]] || fail "still missing: ${missing//$'\n'/, }. Run .venv/bin/gpsav doctor."
echo "Set-up is complete. To put gpsav on your PATH: source .venv/bin/activate"
