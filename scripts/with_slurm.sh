#!/usr/bin/env bash
# Runs a command beside a private one-node Slurm, which is stopped afterwards:
#
#     scripts/with_slurm.sh sinfo
#
# It needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. The node lives on
# the loopback of a network namespace of its own. The exit status is 77 if it cannot start.
set -uo pipefail
PATH=$PATH:/usr/sbin:/sbin

cannot() { echo "Slurm cannot start here: $1" >&2; exit 77; }

if [ "${1:-}" != --inside ]; then
  for program in slurmctld slurmd sbatch munged ip unshare; do
    command -v $program >/dev/null || cannot "$program is not installed"
  done
  [ "$(id -u)" = 0 ] || cannot "it needs root"
  unshare --net true || cannot "no network namespace can be made"
  exec unshare --net "$0" --inside "$@"
fi
shift

# Slurm resolves no name unless some interface has an address besides 127.0.0.1.
ip link set lo up && ip address add 127.0.0.2/8 dev lo || cannot "the loopback cannot be set up"

folder=$(mktemp -d)
chmod 755 "$folder"
daemons=()
stop() {
  if [ ${#daemons[@]} = 3 ]; then
    timeout 5 scancel --signal=KILL --full --user=root 2>/dev/null
    sleep 1
  fi
  kill "${daemons[@]}" 2>/dev/null
  sleep 1
  kill -KILL "${daemons[@]}" 2>/dev/null # slurmd outlasts the first signal while a job is ending
  wait 2>/dev/null
  rm -rf "$folder"
}
trap stop EXIT
trap 'exit 143' TERM INT

mkdir "$folder/state" "$folder/spool"
export SLURM_CONF=$folder/slurm.conf
echo CgroupPlugin=cgroup/v1 >"$folder/cgroup.conf"
cat >"$SLURM_CONF" <<CONF
ClusterName=local
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
ReturnToService=2
KillWait=5
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=all Nodes=ALL Default=YES State=UP
CONF

(umask 077; head -c 128 /dev/urandom >"$folder/munge.key")
munged --foreground --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
  --pid-file="$folder/munge.pid" --seed-file="$folder/munge.seed" >>"$folder/log" 2>&1 &
daemons+=($!)
sleep 1
slurmctld -D >>"$folder/log" 2>&1 &
daemons+=($!)
slurmd -D >>"$folder/log" 2>&1 &
daemons+=($!)

if ! timeout 40 srun true 2>>"$folder/log"; then
  tail -n 20 "$folder/log" >&2
  cannot "its node runs no job"
fi
"$@"
