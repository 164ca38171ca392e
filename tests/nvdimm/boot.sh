#!/usr/bin/env bash
# Becomes an emulated server that runs SCRIPT as root, writes its status to WORK/out/status and powers off.
# usage: boot.sh KERNEL_DIR WORK SCRIPT
#
# It has no network. It sees this machine's /usr, WORK/montage as /montage, and WORK/out as /out, which alone is writable.
#   node 0   package 0, CPUs 0-1, and an NVDIMM     The NVDIMMs are files in WORK, so they outlast a boot.
#   node 1   package 1, CPUs 2-3, an NVDIMM, and DRAM that memmap= sets aside
#   node 2   memory without CPUs, as CXL memory appears
set -euo pipefail
kernel=$1 work=$2 script=$3
PATH=$PATH:/usr/sbin
version=$(printf '%s\n' "$kernel"/boot/vmlinuz-* | sed 's/.*vmlinuz-//' | sort -V | tail -n 1)
[[ -e $kernel/lib ]] || ln -s usr/lib "$kernel/lib"
[[ -e $kernel/lib/modules/$version/modules.dep ]] || depmod -b "$kernel" "$version"

root=$work/root
rm -rf "$root"
mkdir -p "$root"/{boot,dev,etc,mnt,montage,out,proc,sys,tmp,usr}
for name in bin sbin lib lib64; do ln -s "usr/$name" "$root/$name"; done
cp /bin/busybox "$root/boot"
cp -a /etc/{alternatives,fonts,ld.so.cache,matplotlibrc,mke2fs.conf} "$root/etc"
printf '%s\n' root:x:0:0::/tmp:/bin/sh user:x:1000:1000::/tmp:/bin/sh >"$root/etc/passwd"
modules=$(modprobe -C /dev/null -d "$kernel" -S "$version" --show-depends -a \
    virtio_pci 9pnet_virtio 9p crc32c_generic ext4 xfs nd_pmem dax_pmem device_dax nfit nd_e820 |
    sed -n 's/^insmod //; T; s/ *$//p' | awk '!seen[$0]++')
xargs -d '\n' cp -t "$root/boot" <<<"$modules"
cat >"$root/init" <<END
#!/boot/busybox sh
b=/boot/busybox
\$b mount -t proc proc /proc
\$b mount -t sysfs sysfs /sys
\$b mount -t tracefs tracefs /sys/kernel/tracing
\$b mount -t devtmpfs dev /dev
\$b mkdir /dev/shm
\$b mount -t tmpfs shm /dev/shm
\$b ln -s /proc/self/fd /dev/fd
\$b chmod 1777 /tmp
$(awk -F / '{ print "$b insmod /boot/" $NF }' <<<"$modules")
\$b mount -t 9p -o trans=virtio,msize=512000 out /out
for name in usr montage; do \$b mount -t 9p -o trans=virtio,msize=512000,ro,cache=loose \$name /\$name; done
PATH=/usr/bin:/usr/sbin HOME=/tmp bash $script
echo \$? >/out/status
\$b poweroff -f
END
chmod -R a+rX "$root" && chmod +x "$root/init"
(cd "$root" && find . | cpio --quiet -o -H newc -R 0:0) >"$work/initrd"

# shellcheck disable=SC2054 # the commas are QEMU's
machine=(-machine pc,nvdimm=on -accel tcg -cpu max,vendor=GenuineIntel -smp 4,sockets=2,cores=1,threads=2
    -m 5G,slots=2,maxmem=16G)
for node in 0 1; do
    machine+=(-object "memory-backend-ram,id=ram$node,size=2G"
        -numa "node,nodeid=$node,memdev=ram$node,cpus=$((2 * node))-$((2 * node + 1))"
        -object "memory-backend-file,id=nvdimm$node,share=on,size=3074M,align=2M,mem-path=$work/nvdimm$node"
        -device "nvdimm,memdev=nvdimm$node,node=$node,label-size=2M")
done
machine+=(-object "memory-backend-ram,id=ram2,size=1G" -numa "node,nodeid=2,memdev=ram2")

rm -f "$work/out/status"
exec qemu-system-x86_64 "${machine[@]}" -nic none -display none -monitor none -serial stdio -no-reboot \
    -virtfs "local,path=/usr,mount_tag=usr,security_model=none,readonly=on,multidevs=remap" \
    -virtfs "local,path=$work/montage,mount_tag=montage,security_model=none,readonly=on" \
    -virtfs "local,path=$work/out,mount_tag=out,security_model=none" \
    -kernel "$kernel/boot/vmlinuz-$version" -initrd "$work/initrd" \
    -append 'console=ttyS0 quiet loglevel=1 panic=-1 memmap=512M!2G mitigations=off' </dev/null
