# Runs inside the guest of kernel.test.ts, under `sh -ex`.
#   remote PORT NODE ERAID   uses the host's server, and then starts one in the guest
#   local SERVER_PID         is the --run command of that second server
script=$(realpath "$0")
cd /run

# Writes through the page cache and around it, trims, and verifies both after a remount.
check_file_system() {
  mount /dev/nbd0 remote
  cp data remote/kept
  dd if=data of=remote/deleted bs=64k conv=fsync
  fio --name=job --directory=remote --size=1m --rw=randwrite --bsrange=4k-64k --ioengine=libaio --direct=1 \
    --iodepth=8 --verify=crc32c --verify_state_save=0 --thread --alloc-size=1024 --output=fio.log
  cp remote/job.0.0 expected
  rm remote/deleted
  sync
  fstrim remote
  umount remote
  mount /dev/nbd0 remote
  cmp data remote/kept
  cmp expected remote/job.0.0
  umount remote
}

# Prints 1 if the process has PF_MEMALLOC_NOIO and PF_LOCAL_THROTTLE, which PR_SET_IO_FLUSHER sets.
is_io_flusher() {
  echo $((($(cut -d' ' -f9 "/proc/$1/stat") & 0x180000) == 0x180000))
}

if [ "$1" = local ]; then
  nbd-client -unix "$unixsocket" /dev/nbd1 -N eraid
  [ "$(is_io_flusher "$2") $(is_io_flusher $$)" = '1 0' ]
  mkfs.ext4 -q -O ^has_journal /dev/nbd1
  mount /dev/nbd1 local
  # The client's dirty pages exceed the limit, and only the server can clean them.
  echo 1048576 >/proc/sys/vm/dirty_bytes
  cat data data >local/file
  umount local
  mount /dev/nbd1 local
  cat data data | cmp - local/file
  umount local
  nbd-client -d /dev/nbd1
  exit
fi

mkdir remote local
head -c 1000001 /dev/urandom >data
# qemu maps this address to the host's loopback interface.
nbd-client 10.0.2.2 "$2" /dev/nbd0 -N eraid -C 2

# The flag permits a file system this small.
mkfs.xfs -q --unsupported -m reflink=0 -l size=4m /dev/nbd0
check_file_system
xfs_repair -n /dev/nbd0

mkfs.ext4 -q -F -b 4096 -N 64 -J size=4 /dev/nbd0
check_file_system

# The second array needs a file system that throttles writers, which tmpfs does not.
mount /dev/nbd0 remote
"$3" "$4" serve remote/array --disks 2 --disk-size 16MiB --nvram 1MiB --policy always-on --timing off \
  --run "sh -ex '$script' local \$PPID"
umount remote
e2fsck -fn /dev/nbd0
nbd-client -d /dev/nbd0
