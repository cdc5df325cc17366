#!/usr/bin/env bash
# Run the job scripts' tests under a private one-machine SLURM, which always stops afterwards.
# Usage: scripts/test-slurm.sh [more options for pytest]
set -euo pipefail
cd -P "$(dirname "$0")/.."
PATH=$PATH:/usr/sbin

for program in slurmctld slurmd sbatch; do
    command -v "$program" >/dev/null || scripts/apt-install.sh slurmctld slurmd slurm-client
done

# The daemons ask for no authentication, and listen on the address of the host's name.
host=$(hostname -s)
address=$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 { print $1 }' || true)
if [[ $address != 127.* ]]; then
    echo "test-slurm: $(hostname) resolves to '${address:-nothing}', not to loopback, so the" \
        "daemons would be open to the network. Add '127.0.1.1 $(hostname)' to /etc/hosts." >&2
    exit 1
fi

# Settings meant for a real cluster must not reach this one, nor lead us to it.
unset "${!SLURM_@}" "${!SBATCH_@}" "${!SRUN_@}" "${!SQUEUE_@}" "${!SCANCEL_@}"
home=$(mktemp -d /tmp/gpsav-slurm.XXXXXX)
export SLURM_CONF=$home/slurm.conf GPSAV_TEST_SLURM=$home
daemons=()
tries=0

stop() {
    local status=$?
    trap '' INT TERM
    if ((${#daemons[@]})); then
        timeout 10 scancel --user="$(id -un)" 2>/dev/null || true
        for _ in {1..40}; do
            [[ $(timeout 2 squeue --noheader 2>/dev/null) ]] || break
            sleep 0.25
        done
        kill "${daemons[@]}" 2>/dev/null || true
        wait "${daemons[@]}" || true
    fi
    ((status == 0)) || tail -n 15 "$home"/*.log >&2 || true
    rm -rf "$home"
    exit "$status"
}
trap stop EXIT
trap 'exit 130' INT
trap 'exit 143' TERM HUP

read -r controller_port node_port < <(.venv/bin/python -c '
import socket
sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(each.getsockname()[1] for each in sockets))')

mkdir "$home/state" "$home/spool"
# No job uses cgroups, but SLURM before 24 must load a plugin, and that of v2 needs systemd.
echo "CgroupPlugin=$(slurmd -V | grep -q ' 2[0-3]\.' && echo cgroup/v1 || echo disabled)" \
    >"$home/cgroup.conf"
cat >"$SLURM_CONF" <<CONF
ClusterName=gpsav
SlurmctldHost=$host($address)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/none
CredType=cred/none
# A requeued job waits until its old credential has expired.
AuthInfo=cred_expire=5
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
KillWait=5
# The same node on any machine, whatever its real cores and memory.
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=$address CPUs=2 RealMemory=4096
PartitionName=test Nodes=ALL Default=YES State=UP
CONF

slurmctld -D >"$home/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D >"$home/slurmd.log" 2>&1 &
daemons+=($!)
until [[ $(timeout 2 sinfo --noheader --format=%T 2>/dev/null) == idle ]]; do
    if ((++tries > 100)) || ! kill -0 "${daemons[0]}" || ! kill -0 "${daemons[1]}"; then
        echo "test-slurm: SLURM did not start." >&2
        exit 1
    fi
    sleep 0.2
done

.venv/bin/python -m pytest -m slurm tests/project/test_{jobscripts,scan_array}.py "$@"
