#!/usr/bin/env bash
# Check the hosted workflow, then make the environment of environment.yml and run `make run` and
# `make test` in it, in a scratch copy of the checkout and with the system's build tools hidden.
# Usage: scripts/test-conda.sh [a new folder in which to keep the environment]
set -euo pipefail

fail() {
    echo "test-conda: $*" >&2
    exit 1
}

tool=$(type -P micromamba || type -P mamba || type -P conda) ||
    fail "none of micromamba, mamba and conda is on the PATH. Install one: see docs/install.md."
[[ ! -e ${1:-} ]] || fail "$1 exists already. Name a new folder for the environment."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
prefix=$(realpath -m "${1:-$scratch/environment}")
mkdir "$scratch/checkout" "$scratch/bin"
cd -P "$(dirname "$0")/.."
git ls-files -z --cached --others --exclude-standard |
    tar --create --null --ignore-failed-read --files-from=- | tar --extract -C "$scratch/checkout"
cd "$scratch/checkout"

echo "Checking the workflow"
"$tool" create --quiet --yes --prefix "$scratch/lint" --override-channels --channel conda-forge \
    actionlint shellcheck
PATH=$scratch/lint/bin:$PATH actionlint .github/workflows/*.yml

echo "Making the environment with $tool"
"$tool" env create --quiet --yes --prefix "$prefix" --file environment.yml

# The PATH of a machine with no compiler, MPI, Python, make, apt or sudo.
ln -s /usr/bin/* "$scratch/bin"
[[ /bin -ef /usr/bin ]] || ln -sf /bin/* "$scratch/bin"
rm -f "$scratch"/bin/{cc,c++,c89*,c99*,*gcc*,*g++*,clang*,*gfortran*,f77,f95,as,ld,ld.*} \
    "$scratch"/bin/{mpi*,ompi*,orte*,prte*,h5*,fftw*,pkg*conf*,python*,pip*,make,apt*,dpkg*,sudo}
unset MAKEFLAGS MAKELEVEL MPICC CC PYTHONPATH VIRTUAL_ENV

run=("$tool" run --prefix "$prefix")
[[ $tool != */conda ]] || run+=(--no-capture-output)
for target in run test; do
    "${run[@]}" env PATH="$prefix/bin:$scratch/bin" make "$target"
done
