#!/usr/bin/env bash
# Start a one-node Slurm, have it refuse refused.toml, run study.toml on it, and cancel that job midway.
# Run as root inside `unshare -nu`, so that it has a network and a host name of its own. The arguments are the
# femsweep command of held.py, whose workers finish one batch and then wait for the file gate-open.
set -euo pipefail
hostname localhost
ip link set lo up
ip addr add 127.0.0.2/8 dev lo

state=$(mktemp -d /tmp/femsweep-slurm.XXXXXX)  # a socket's path must be short
started=()
trap 'kill "${started[@]}" 2>/dev/null || true; wait; rm -rf "$state"' EXIT
chmod 755 "$state"
export SLURM_CONF=$state/slurm.conf
cat > "$SLURM_CONF" <<CONF
ClusterName=t
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
ProctrackType=proctrack/linuxproc
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$state/state
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=1 RealMemory=2000
PartitionName=p Nodes=localhost Default=YES State=UP
CONF
mkdir "$state/state" "$state/spool"
(umask 077 && head -c 128 /dev/urandom > "$state/munge.key")
munged -F -f --key-file "$state/munge.key" --socket "$state/munge.socket" --pid-file "$state/munge.pid" \
  --seed-file "$state/munge.seed" > munged.log 2>&1 &
started+=($!)

wait_for() { for _ in $(seq 1500); do if "$@"; then return; fi; sleep 0.2; done; echo "timed out: $*" >&2; exit 1; }
node_is_idle() { [ "$(sinfo -h -o %t 2>/dev/null)" = idle ]; }
queue_is_empty() { [ -z "$(squeue -h)" ]; }
first_job_is_held() { compgen -G "gate-waiting.*" > /dev/null; }
second_job_has_started() { [ "$(find . -maxdepth 1 -name 'slurm-*.out' | wc -l)" -ge 2 ]; }

wait_for test -S "$state/munge.socket"
slurmctld -D -c > slurmctld.log 2>&1 &
started+=($!)
slurmd -D -N localhost > slurmd.log 2>&1 &
started+=($!)
wait_for node_is_idle

timeout 300 "$@" run refused.toml --backend cpu || echo "refused with $?"

timeout 600 "$@" run study.toml --backend cpu --no-report &
run=$!
started+=("$run")
wait_for first_job_is_held
scancel --name femsweep-study
echo "cancelled job"
wait_for second_job_has_started
touch gate-open
wait "$run"
wait_for queue_is_empty
echo "queue after the run: [$(squeue -h)]"
