#!/usr/bin/env bash
# Starts a one-node Slurm in the folder $1, then waits until its standard input closes.
# Run it in new network, mount and process namespaces: slurmctld listens on every interface, and
# the end of the process namespace is the end of every daemon and job.
set -euo pipefail
cd "$1"
mkdir etc state spool munge
ip link set lo up
ip address add 127.0.0.2/8 dev lo

mungekey --create --keyfile "$PWD/munge/key"
munged --force --key-file "$PWD/munge/key" --socket "$PWD/munge/socket" \
    --pid-file "$PWD/munge/pid" --log-file "$PWD/munge/log" --seed-file "$PWD/munge/seed"

echo CgroupPlugin=cgroup/v1 > etc/cgroup.conf
cat > etc/slurm.conf <<CONF
ClusterName=test
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$PWD/munge/socket
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool
SlurmctldPidFile=$PWD/slurmctld.pid
SlurmdPidFile=$PWD/slurmd.pid
SlurmctldLogFile=$PWD/slurmctld.log
SlurmdLogFile=$PWD/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
KillWait=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=debug Nodes=localhost Default=YES State=UP
CONF
# Snakemake's executor drops SLURM_CONF, so the settings must be in the usual place.
mount --bind etc /etc/slurm
slurmctld
slurmd -N localhost

for _ in $(seq 300); do
    if [ "$(sinfo --noheader --format %t)" = idle ]; then
        echo ready
        exec cat
    fi
    sleep 0.2
done
exit 1
