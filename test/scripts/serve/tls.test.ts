import { randomBytes } from 'node:crypto';
import { copyFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadTlsCredentials } from '../../../scripts/serve/server/tls.ts';
import { createTempDirectory } from '../../support/cli.ts';
import { requireTools } from '../../support/prerequisites.ts';
import { createArrayPath, runTool, SMALL, startServer } from './server.ts';

/** Creates a CA, and server, client and revoked certificates signed by it, under the names that nbdkit and qemu use. */
async function createCertificates() {
  const directory = createTempDirectory();
  const createCertificate = (name, ...args) =>
    runTool(
      'openssl',
      ...'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 1'.split(' '),
      ...['-subj', `/CN=${name}`, '-keyout', join(directory, `${name}-key.pem`)],
      ...['-out', join(directory, `${name}-cert.pem`), ...args],
    );
  await createCertificate('ca');
  const signed = ['-CA', join(directory, 'ca-cert.pem'), '-CAkey', join(directory, 'ca-key.pem')];
  const extensions = ['-addext', 'basicConstraints=critical,CA:FALSE', '-addext', 'subjectAltName=IP:127.0.0.1'];
  for (const name of ['server', 'client', 'revoked']) await createCertificate(name, ...signed, ...extensions);
  const [config, database] = ['ca.cnf', 'index.txt'].map((name) => join(directory, name));
  writeFileSync(database, '');
  writeFileSync(config, `[ca]\ndefault_ca=ca\ndatabase=${database}\ndefault_md=sha256\ndefault_crl_days=1\n`);
  const ca = ['ca', '-config', config, '-cert', signed[1], '-keyfile', signed[3]];
  await runTool('openssl', ...ca, '-revoke', join(directory, 'revoked-cert.pem'));
  await runTool('openssl', ...ca, '-gencrl', '-out', join(directory, 'ca-crl.pem'));
  return directory;
}

/** Writes with libnbd, overwrites with qemu, and checks each through the other. */
async function expectRoundTrip({ uri }, qemuCredentials, qemuAddress) {
  const [source, copy] = ['source', 'copy'].map((name) => join(createTempDirectory(), name));
  const data = randomBytes(2 ** 21).fill(5, 0, 4096);
  writeFileSync(source, data);
  await runTool('nbdcopy', source, uri);
  await runTool(
    'qemu-io',
    ...['--object', `${qemuCredentials},id=tls,endpoint=client`, '-c', 'read -P 5 0 4k', '-c', 'write -P 6 4k 1M'],
    ...['--image-opts', `driver=nbd,${qemuAddress},tls-creds=tls`],
  );
  await runTool('nbdcopy', uri, copy);
  expect(
    readFileSync(copy)
      .subarray(0, data.length)
      .equals(data.fill(6, 4096, 4096 + 2 ** 20)),
  ).toBe(true);
}

const getSize = (uri) => runTool('nbdinfo', '--size', uri);

test('pre-shared keys admit libnbd and qemu, and no client without the key', async (context) => {
  requireTools(context, 'nbdcopy', 'nbdinfo', 'qemu-io', 'sh');
  const directory = join(createTempDirectory(), "it's a&b");
  mkdirSync(directory);
  const path = join(directory, 'keys.psk');
  const createKey = () => randomBytes(32).toString('hex');
  writeFileSync(path, `first user:${createKey()}\nqemu:${createKey()}\n`);
  const server = await startServer(createArrayPath(), [...SMALL, '--tls-psk', path]);
  await expectRoundTrip(server, `tls-creds-psk,dir=${directory}`, `path=${server.socket}`);
  expect(await runTool('sh', '-c', server.fio)).toContain('with TLS');

  await expect(getSize(`nbd+unix:///?socket=${server.socket}`)).rejects.toThrow(/TLS/);
  writeFileSync(path, `first user:${createKey()}\nunknown:${createKey()}\n`);
  await expect(getSize(server.uri)).rejects.toThrow(/handshake/);
  await expect(getSize(server.uri.replace('first%20user', 'unknown'))).rejects.toThrow(/handshake/);
  expect(await server.stop()).toBe(0);
  expect(server.stderr).not.toContain('Warning');
});

test.for([false, true])('certificates admit libnbd and qemu; --tls-verify-peer: %s', async (verifyPeer, context) => {
  requireTools(context, 'openssl', 'nbdcopy', 'nbdinfo', 'qemu-io');
  const [directory, otherDirectory] = await Promise.all([createCertificates(), createCertificates()]);
  const flags = ['--port', '0', '--tls-certificates', directory, ...(verifyPeer ? ['--tls-verify-peer'] : [])];
  const server = await startServer(createArrayPath(), [...SMALL, ...flags]);
  const { port } = new URL(server.uri);
  await expectRoundTrip(server, `tls-creds-x509,dir=${directory}`, `host=127.0.0.1,port=${port}`);
  await expect(getSize(`nbd://127.0.0.1:${port}`)).rejects.toThrow(/TLS/);

  const isAdmitted = () => getSize(server.uri).then(Boolean, () => false);
  const clientFiles = ['client-cert.pem', 'client-key.pem'];
  for (const name of clientFiles) copyFileSync(join(otherDirectory, name), join(directory, name));
  expect(await isAdmitted()).toBe(!verifyPeer);
  for (const name of clientFiles)
    copyFileSync(join(directory, name.replace('client', 'revoked')), join(directory, name));
  expect(await isAdmitted()).toBe(!verifyPeer);
  for (const name of clientFiles) rmSync(join(directory, name));
  expect(await isAdmitted()).toBe(!verifyPeer);
  expect(await server.stop()).toBe(0);
});

test('bad credentials are rejected with their file and line, and no key is printed', async (context) => {
  requireTools(context, 'openssl');
  const directory = await createCertificates();
  const tlsPsk = join(directory, 'keys.psk');
  for (const [text, message] of [
    ['\n', /keys.psk: it has no USERNAME:KEY line/],
    ['a:00\nb:abc', /keys.psk: line 2: expected USERNAME:KEY, with the key as pairs of hexadecimal digits$/],
    ['a:00\n\na:11', /line 3: its username is already/],
    [`a:${'00'.repeat(513)}`, /line 1: .* a key 512/],
  ]) {
    writeFileSync(tlsPsk, text);
    await expect(loadTlsCredentials({ tlsPsk })).rejects.toThrow(message);
  }
  const flags = { tlsCertificates: directory };
  await expect(loadTlsCredentials({ ...flags, tlsPsk })).rejects.toThrow('not both');
  await expect(loadTlsCredentials({ tlsVerifyPeer: true })).rejects.toThrow('needs --tls-certificates');
  rmSync(join(directory, 'ca-cert.pem'));
  await expect(loadTlsCredentials({ ...flags, tlsVerifyPeer: true })).rejects.toThrow('ca-cert.pem does not exist');
  copyFileSync(join(directory, 'client-key.pem'), join(directory, 'server-key.pem'));
  await expect(loadTlsCredentials(flags)).rejects.toThrow(/server-key.pem: .*mismatch/);
  writeFileSync(join(directory, 'server-cert.pem'), '');
  await expect(loadTlsCredentials(flags)).rejects.toThrow('server-cert.pem: it is not a PEM file');
});
