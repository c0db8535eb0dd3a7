#!/bin/sh
# The first process of the node's new namespaces. Sets up its mounts and its network, then becomes its init.
# Runs in the node's folder. Arguments: the init program, then the controllers of each cgroup hierarchy.
set -eu
[ $$ = 1 ] || { echo 'This must be the first process of new namespaces.' >&2; exit 1; }
init=$1
shift

hostname node

# Mounted afresh, each hierarchy shows the node's cgroup as its root.
umount --lazy /sys
mount -t sysfs -o ro sysfs /sys
mount -t tmpfs cgroups /sys/fs/cgroup
for controllers; do
  mkdir "/sys/fs/cgroup/$controllers"
  mount -t cgroup -o "$controllers" cgroup "/sys/fs/cgroup/$controllers"
done

# Only the sysctls of the new network namespace can be written.
mount --bind /proc/sys /proc/sys
mount --bind /proc/sys/net /proc/sys/net
mount -o remount,bind,ro /proc/sys

# The kubelet exits unless it reads these values or can set them, and they are the whole machine's.
mkdir sysctl
for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
  kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
  path=${setting%=*}
  echo "${setting#*=}" >"sysctl/${path##*/}"
  mount --bind -o ro "sysctl/${path##*/}" "/proc/sys/$path"
done
[ ! -e /dev/kmsg ] || mount --bind /dev/null /dev/kmsg

: >resolv.conf
echo '127.0.0.1 localhost node' >hosts
mount --bind resolv.conf /etc/resolv.conf
mount --bind hosts /etc/hosts

# Default paths then work, and leave nothing on the machine.
mkdir lib log
mount -t tmpfs run /run
mount --bind lib /var/lib
mount --bind log /var/log
# For the kubelet's volumes. The namespace was made private first, so nothing propagates out of it.
mount --make-rshared /

# No link leads out, and there is no default route.
ip link set lo up
ip link add pods address 02:00:00:00:00:01 type bridge
ip address add "$NODE_ADDRESS/24" dev pods
ip link set pods up
ip route add "$SERVICE_RANGE" dev pods
echo 1 >/proc/sys/net/ipv4/ip_forward
echo 1 >/proc/sys/net/bridge/bridge-nf-call-iptables

touch contained
exec "$init" -P
