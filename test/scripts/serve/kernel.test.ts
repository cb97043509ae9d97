/** Linux's own NBD client, in a guest under qemu's software emulation. The host needs no module and no privilege. */
import { execFileSync } from 'node:child_process';
import { cpSync, globSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { createTempDirectory, ERAID, runEraidJson } from '../../support/cli.ts';
import { requireTools } from '../../support/prerequisites.ts';
import { createArrayPath, runTool, startServer } from './server.ts';

/** Debian's kernel, busybox-static and nbd-client, as `.ci/run` unpacks them. */
const GUEST_ROOT = process.env.ERAID_GUEST_ROOT;
const GUEST_SCRIPT = fileURLToPath(new URL('kernel-guest.sh', import.meta.url));
const MODULES = ['virtio_pci', 'virtio_net', '9pnet_virtio', '9p', 'crc32c_generic', 'ext4', 'xfs', 'nbd'];
const GUEST_TIMEOUT_SECONDS = 900;

const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** Its init runs the guest script in the host's root file system, shared read-only, so the host's tools are used. */
function createInitramfs(scriptArgs) {
  const root = createTempDirectory();
  const [dependencyFile] = globSync('lib/modules/*/modules.dep', { cwd: GUEST_ROOT });
  const modulePaths = readFileSync(join(GUEST_ROOT, dependencyFile), 'utf8')
    .split('\n')
    .map((line) => line.split(/:? +|:$/).filter(Boolean))
    .filter(([path = '']) => MODULES.includes(basename(path, '.ko')))
    .flatMap((paths) => paths.map((path) => join(dirname(dependencyFile), path)));
  for (const path of new Set(['bin/busybox', 'sbin/nbd-client', dependencyFile, ...modulePaths]))
    cpSync(join(GUEST_ROOT, path), join(root, path));
  const init = `#!/bin/busybox sh
    /bin/busybox --install -s /bin
    modprobe -a ${MODULES.join(' ')}
    ip address add 10.0.2.15/24 dev eth0 && ip link set eth0 up
    mkdir /host && mount -t 9p -o ro,cache=loose,msize=512000 host /host
    for entry in devtmpfs:dev proc:proc sysfs:sys tmpfs:run; do mount -t \${entry%:*} none /host/\${entry#*:}; done
    cp /sbin/nbd-client /host/run
    PATH=/run:/usr/sbin:/usr/bin /bin/chroot /host sh -ex ${scriptArgs.map(quote).join(' ')}
    echo "exit status: $?"
    dmesg | grep -i 'nbd.*error'
    poweroff -f`;
  writeFileSync(join(root, 'init'), init, { mode: 0o755 });
  const initramfs = join(createTempDirectory(), 'initramfs');
  execFileSync('sh', ['-c', 'find . | bin/busybox cpio -o -H newc >"$0"', initramfs], { cwd: root, stdio: 'pipe' });
  return initramfs;
}

test('the kernel mounts ext4 and xfs, from another machine and from its own', {
  timeout: 1_000_000,
}, async (context) => {
  requireTools(context, 'qemu-system-x86_64', 'mkfs.ext4', 'mkfs.xfs', 'fio', 'fstrim');
  if (!GUEST_ROOT && process.env.CI === 'true') throw new Error('CI requires ERAID_GUEST_ROOT');
  if (!GUEST_ROOT) context.skip('ERAID_GUEST_ROOT is not set');
  const dir = createArrayPath();
  const server = await startServer(dir, ['--level', 'raid5', '--disks', '4', '--disk-size', '64MiB', '--port', '0']);
  const initramfs = createInitramfs([GUEST_SCRIPT, 'remote', new URL(server.uri).port, process.execPath, ERAID]);
  const output = await runTool(
    'timeout',
    ...[String(GUEST_TIMEOUT_SECONDS), 'qemu-system-x86_64', '-accel', 'tcg', '-cpu', 'max', '-m', '1G'],
    ...['-nodefaults', '-no-reboot', '-display', 'none', '-serial', 'stdio', '-nic', 'user,model=virtio-net-pci'],
    ...['-virtfs', 'local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap'],
    ...['-kernel', globSync(join(GUEST_ROOT, 'boot/vmlinuz-*'))[0], '-initrd', initramfs],
    ...['-append', 'console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests'],
  );
  expect(output, output).toContain('exit status: 0');
  expect(output, output).not.toContain('I/O error');
  expect(await server.stop()).toBe(0);
  expect(runEraidJson(['scrub', dir])).toMatchObject({ mismatches: 0, complete: true });
});
