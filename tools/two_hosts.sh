#!/bin/bash
# A run across two hosts must equal the run on one rank. Needs root, iproute2 and MPICH.
#
# The hosts are namespaces with their own names, network stacks and shared memory, joined by one
# virtual cable and connected to nothing else. They share the disk, as a cluster's nodes do.
set -euo pipefail
if [[ ${1:-} != --inside ]]; then
    exec unshare --net --uts --ipc --mount --pid --fork --kill-child --mount-proc "$0" --inside
fi
# shellcheck source=tools/common.sh
source "$(dirname "$0")/common.sh"

printf '127.0.0.1 localhost\n10.77.0.1 host-a\n10.77.0.2 host-b\n' >hosts
mount --bind hosts /etc/hosts
own_mounts="mount -t tmpfs tmpfs /dev/shm && mount -t sysfs sysfs /sys"
sh -c "hostname host-a && $own_mounts"
unshare --net --uts --ipc --mount sh -c \
    "hostname host-b && $own_mounts && touch ready && exec sleep 3600" &
other=$!
for _ in {1..100}; do [[ -e ready ]] || sleep 0.1; done

# Stands in for ssh: mpirun calls it as `remote [-x] HOST COMMAND...`.
cat >remote <<SCRIPT
#!/bin/sh
while [ "\$1" != host-b ]; do shift; done
shift
exec nsenter --target $other --net --uts --ipc --mount --wd="$scratch" sh -c "\$*"
SCRIPT
chmod +x remote

ip link add cable type veth peer name cable netns "$other"
ip address add 10.77.0.1/24 dev cable
ip link set lo up
ip link set cable up
./remote host-b "ip address add 10.77.0.2/24 dev cable; ip link set lo up; ip link set cable up"
sleep 2 # the kernel marks a link as up a moment later, and MPI passes over one that is not

export UCX_TLS=tcp,self UCX_NET_DEVICES=cable FI_PROVIDER=tcp FI_TCP_IFACE=cable
across() { mpirun -launcher ssh -launcher-exec "$scratch/remote" -iface cable -hosts "$@"; }

across host-a:1,host-b:1 python -m distcg doctor | tee doctor.txt
grep -q "2 ranks on 2 hosts" doctor.txt || fail "the ranks are not on two hosts"
straight "${small[@]}"
across host-a:1,host-b:2 python -m distcg.run "${small[@]}" --out two.h5 --max-stages 3 ||
    (($? == 75))
across host-a:1,host-b:1 python -m distcg.run --resume --out two.h5 >/dev/null
same_as_straight two.h5
awk '$1 == "cable:" { print "the cable carried " $2 + $10 " bytes" }' /proc/net/dev
