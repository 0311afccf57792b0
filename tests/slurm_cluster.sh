#!/usr/bin/env bash
# Starts a two-node Slurm in the folder $1, then waits until its standard input closes.
# Run it in new network, mount and process namespaces: slurmctld listens on every interface, and
# the end of the process namespace is the end of every daemon and job.
set -euo pipefail
cd "$1"
mkdir state munge
ip link set lo up
ip address add 127.0.0.2/8 dev lo

mungekey --create --keyfile "$PWD/munge/key"
munged --force --key-file "$PWD/munge/key" --socket "$PWD/munge/socket" \
    --pid-file "$PWD/munge/pid" --log-file "$PWD/munge/log" --seed-file "$PWD/munge/seed"

echo CgroupPlugin=cgroup/v1 > cgroup.conf
export SLURM_CONF=$PWD/slurm.conf  # Not the usual place, as at some sites.
cat > "$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$PWD/munge/socket
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool-%n
SlurmctldPidFile=$PWD/slurmctld.pid
SlurmdPidFile=$PWD/slurmd-%n.pid
SlurmctldLogFile=$PWD/slurmctld.log
SlurmdLogFile=$PWD/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
KillWait=2
MpiDefault=pmi2
NodeName=n1 NodeHostname=localhost NodeAddr=127.0.0.1 Port=7001 CPUs=2 RealMemory=8000
NodeName=n2 NodeHostname=localhost NodeAddr=127.0.0.1 Port=7002 CPUs=2 RealMemory=8000
PartitionName=debug Nodes=n1,n2 Default=YES State=UP
PartitionName=hidden Nodes=n1,n2 Hidden=YES State=UP
CONF
slurmctld
slurmd -N n1
slurmd -N n2

for _ in $(seq 300); do
    if [ "$(sinfo --noheader --partition debug --format %t)" = idle ]; then
        echo ready
        exec cat
    fi
    sleep 0.2
done
exit 1
