/** TLS credentials, in the files that nbdkit, qemu and libnbd use. */
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createSecureContext, type TlsOptions } from 'node:tls';
import { readTextFile } from '../../../devices/input/text.ts';
import { InputError } from '../../../firmware/errors.ts';
import { MIB } from '../../../firmware/units.ts';

const FILE_BYTES_MAX = 16 * MIB;
/** OpenSSL's limits. */
const PSK_BYTES_MAX = 512;
const PSK_USERNAME_BYTES_MAX = 256;
/** In TLS 1.3, an external key works only with SHA-256. The TLS 1.2 suites are those with forward secrecy. */
const PSK_CIPHERS = 'TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256:kECDHEPSK:!eNULL';

interface TlsFlags {
  readonly tlsCertificates?: string;
  readonly tlsVerifyPeer?: boolean;
  readonly tlsPsk?: string;
}

export interface TlsCredentials {
  readonly options: TlsOptions;
  readonly authenticatesClients: boolean;
  /** The files that were read. */
  readonly paths: readonly string[];
  /** What a libnbd client on this host needs in its URI. */
  readonly username?: string;
  readonly uriParameters: Readonly<Record<string, string>>;
}

/** Null if TLS is not configured. */
export async function loadTlsCredentials({
  tlsCertificates,
  tlsVerifyPeer = false,
  tlsPsk,
}: TlsFlags): Promise<TlsCredentials | null> {
  if (tlsCertificates === '' || tlsPsk === '') throw new InputError('--tls-certificates and --tls-psk cannot be empty');
  if (tlsCertificates !== undefined && tlsPsk !== undefined)
    throw new InputError('give --tls-certificates or --tls-psk, not both');
  if (tlsCertificates !== undefined) return await loadCertificates(resolve(tlsCertificates), tlsVerifyPeer);
  if (tlsVerifyPeer) throw new InputError('--tls-verify-peer needs --tls-certificates');
  return tlsPsk === undefined ? null : await loadPresharedKeys(resolve(tlsPsk));
}

async function loadCertificates(directory: string, verifyPeer: boolean): Promise<TlsCredentials> {
  const options: TlsOptions = { requestCert: verifyPeer, rejectUnauthorized: verifyPeer };
  const paths: string[] = [];
  /** The context is rebuilt after each file, so that an error names the file that caused it. */
  const loadFile = async (field: 'cert' | 'key' | 'ca' | 'crl', name: string, required: boolean): Promise<void> => {
    const path = join(directory, name);
    if (!existsSync(path)) {
      if (required) throw new InputError(`--tls-certificates: ${path} does not exist`);
      return;
    }
    const text = await readTextFile(path, FILE_BYTES_MAX);
    if (!text.includes('-----BEGIN ')) throw new InputError(`${path}: it is not a PEM file`);
    options[field] = text;
    paths.push(path);
    try {
      createSecureContext(options);
    } catch (error) {
      const { reason, message } = error as Error & { reason?: string };
      throw new InputError(`${path}: cannot be used for TLS: ${reason ?? message}`);
    }
  };
  await loadFile('cert', 'server-cert.pem', true);
  await loadFile('key', 'server-key.pem', true);
  // Without its own CA, OpenSSL would accept any client with a certificate from a public one.
  await loadFile('ca', 'ca-cert.pem', verifyPeer);
  await loadFile('crl', 'ca-crl.pem', false);
  return { options, authenticatesClients: verifyPeer, paths, uriParameters: { 'tls-certificates': directory } };
}

async function loadPresharedKeys(path: string): Promise<TlsCredentials> {
  const keys = new Map<string, Buffer>();
  for (const [index, line] of (await readTextFile(path, FILE_BYTES_MAX)).split('\n').entries()) {
    if (line.trim() === '') continue;
    // No message quotes the line, which holds a secret.
    const location = `${path}: line ${index + 1}`;
    const [, username, hexKey] = /^([^:]+):([0-9a-f]+)$/i.exec(line.trim()) ?? [];
    if (!username || hexKey.length % 2 !== 0)
      throw new InputError(`${location}: expected USERNAME:KEY, with the key as pairs of hexadecimal digits`);
    if (hexKey.length > 2 * PSK_BYTES_MAX || Buffer.byteLength(username) > PSK_USERNAME_BYTES_MAX)
      throw new InputError(
        `${location}: a username holds at most ${PSK_USERNAME_BYTES_MAX} bytes, and a key ${PSK_BYTES_MAX}`,
      );
    if (keys.has(username)) throw new InputError(`${location}: its username is already on an earlier line`);
    keys.set(username, Buffer.from(hexKey, 'hex'));
  }
  const [username] = keys.keys();
  if (username === undefined) throw new InputError(`${path}: it has no USERNAME:KEY line`);
  return {
    options: { ciphers: PSK_CIPHERS, pskCallback: (_, identity) => keys.get(identity) ?? null },
    authenticatesClients: true,
    paths: [path],
    username,
    uriParameters: { 'tls-psk-file': path },
  };
}
