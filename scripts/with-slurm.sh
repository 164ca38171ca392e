#!/usr/bin/env bash
# Runs a command beside a private one-node Slurm cluster on loopback, then stops the cluster.
# Its config, munge key, socket, state and ports are its own, so an installed Slurm or munge is not touched.
#
# usage: with-slurm.sh COMMAND...
set -euo pipefail
(($#)) || { echo "usage: with-slurm.sh COMMAND..." >&2 && exit 2; }

PATH=$PATH:/usr/sbin
for program in mungekey munged slurmctld slurmd sbatch python3; do
    command -v "$program" >/dev/null || { echo "with-slurm.sh: no $program; run scripts/setup.sh slurm" >&2 && exit 1; }
done

home=$(mktemp -d /tmp/montage-slurm.XXXXXX)
chmod 755 "$home" # munged insists that all can reach its socket
mkdir "$home/state" "$home/spool"
export SLURM_CONF=$home/slurm.conf
unset SLURM_CLUSTERS SLURM_CONF_SERVER "${!SBATCH_@}" "${!SQUEUE_@}" "${!SCANCEL_@}"
daemons=()

stop() {
    if ((${#daemons[@]} == 3)); then
        timeout 10 scancel --user="$(id -un)" || true
        for _ in {1..20}; do [[ -n $(timeout 2 squeue --noheader 2>/dev/null) ]] || break; sleep 0.5; done
    fi
    for daemon in "${daemons[@]}"; do
        kill "$daemon" 2>/dev/null || true
        wait "$daemon" || true
    done
    rm -rf "$home"
}
trap stop EXIT

start() {
    "$@" >>"$home/log" 2>&1 &
    daemons=("$!" "${daemons[@]}") # stopped in reverse
}

await() {
    for _ in {1..300}; do "$@" && return; sleep 0.2; done
    echo "with-slurm.sh: the cluster did not start; its log follows" >&2
    cat "$home/log" >&2
    exit 1
}

node_is_idle() { [[ $(sinfo --noheader --format=%t 2>/dev/null) == idle ]]; }

read -r controller_port node_port < <(python3 -c '
import socket
held = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in held))')

cat >"$SLURM_CONF" <<END
ClusterName=montage
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$controller_port
SlurmdPort=$node_port
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
AuthInfo=socket=$home/munge.socket
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/linear
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
# Small, so that a small sweep needs several arrays.
MaxArraySize=3
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc)
PartitionName=all Nodes=localhost Default=YES
END

mungekey --create --keyfile="$home/munge.key"
start munged --foreground --key-file="$home/munge.key" --socket="$home/munge.socket" \
    --pid-file="$home/munged.pid" --seed-file="$home/munged.seed"
await test -S "$home/munge.socket"
start slurmctld -D
start slurmd -D -N localhost
await node_is_idle

"$@"
