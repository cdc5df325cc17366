name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  debian:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    container:
      image: debian:12
      # --init reaps the ranks that tests kill, and Open MPI needs more than 64 MB of /dev/shm.
      # The rest lets make test-hosts make network namespaces and mount in them.
      options: >-
        --init
        --shm-size=2g
        --cap-add=NET_ADMIN
        --cap-add=SYS_ADMIN
        --security-opt=apparmor=unconfined
    env:
      LANG: C.UTF-8
    steps:
      - name: Install what the set-up takes for granted
        run: |
          apt-get update
          apt-get install -y --no-install-recommends ca-certificates git make procps
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - name: Give the host's name a loopback address, for the private SLURM
        run: printf '127.0.0.1 localhost\n127.0.1.1 %s\n' "$(hostname)" >/etc/hosts
      - name: Check that namespaces work, since the tests on two hosts skip without them
        run: unshare --net --mount --uts true
      - run: .ci/run

  conda:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: make test-conda
