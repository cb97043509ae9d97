/** The system calls that Node lacks. On a host that does not support one, arrays work without it. */
import type { DynamicLibraryResult } from 'node:ffi';
import { createRequire } from 'node:module';
import { getSystemErrorMessage, getSystemErrorName } from 'node:util';
import type { Allocator } from '../firmware/ports.ts';
import { KIB, MIB } from '../firmware/units.ts';

const SOL_SOCKET = 1;
const SO_SNDBUF = 7;
const F_DUPFD_CLOEXEC = 1030;
const SEEK_DATA = 3;
const PR_SET_IO_FLUSHER = 57;
const MADV_HUGEPAGE = 14;
const HOST_PAGE_BYTES = 4 * KIB;
const HUGE_PAGE_BYTES = 2 * MIB;

const LIBC_FUNCTIONS = {
  setsockopt: { arguments: ['i32', 'i32', 'i32', 'buffer', 'u32'], return: 'i32' },
  prctl: { arguments: ['i32', 'u64', 'u64', 'u64', 'u64'], return: 'i32' },
  fcntl: { arguments: ['i32', 'i32', 'i32'], return: 'i32' },
  madvise: { arguments: ['pointer', 'u64', 'i32'], return: 'i32' },
  lseek: { arguments: ['i32', 'i64', 'i32'], return: 'i64' },
  posix_fallocate: { arguments: ['i32', 'i64', 'i64'], return: 'i32' },
} as const;

let libc: DynamicLibraryResult<typeof LIBC_FUNCTIONS> | undefined;

/** Undefined except on Linux. */
function loadLibc(): NonNullable<typeof libc>['functions'] | undefined {
  if (!libc && process.platform === 'linux') {
    // Loading node:ffi emits an ExperimentalWarning, which a user cannot act on.
    const { emitWarning } = process;
    process.emitWarning = (): void => {};
    libc = process.getBuiltinModule('node:ffi')?.dlopen(null, LIBC_FUNCTIONS);
    process.emitWarning = emitWarning;
  }
  return libc?.functions;
}

/** Linux caps `bytes` at net.core.wmem_max. */
export function setSendBufferBytes(socket: number, bytes: number): void {
  const value = Buffer.from(Int32Array.of(bytes).buffer);
  loadLibc()?.setsockopt(socket, SOL_SOCKET, SO_SNDBUF, value, value.length);
}

/**
 * Starts on a page boundary. A large array otherwise starts 16 bytes after one, and an AMD EPYC copies to it from aligned
 * memory six times as slowly. A slab also asks for huge pages, which cut the time of a copy from it by a third.
 */
export const allocateAligned: Allocator = (bytes) => {
  const functions = loadLibc();
  if (!functions) return new Uint8Array(bytes);
  const alignmentBytes = bytes >= HUGE_PAGE_BYTES ? HUGE_PAGE_BYTES : HOST_PAGE_BYTES;
  const buffer = new ArrayBuffer(bytes + alignmentBytes);
  const address = process.getBuiltinModule('node:ffi').getRawPointer(buffer);
  const paddingBytes = -address & BigInt(alignmentBytes - 1);
  if (alignmentBytes === HUGE_PAGE_BYTES) functions.madvise(address + paddingBytes, BigInt(bytes), MADV_HUGEPAGE);
  return new Uint8Array(buffer, Number(paddingBytes), bytes);
};

/** Returns -1 on failure. */
export function duplicateDescriptor(descriptor: number): number {
  return loadLibc()?.fcntl(descriptor, F_DUPFD_CLOEXEC, 0) ?? -1;
}

/**
 * Tells Linux that the calling thread completes block I/O, so that it is not throttled behind the dirty pages of its
 * own clients. Later threads and child processes inherit that. Without CAP_SYS_RESOURCE it has no effect.
 */
export function setIoFlusher(): void {
  loadLibc()?.prctl(PR_SET_IO_FLUSHER, 1n, 0n, 0n, 0n);
}

/** The first offset from `offsetBytes` on that is not in a hole. Returns `offsetBytes` if the host finds none. */
export function seekData(file: number, offsetBytes: number): number {
  return Math.max(offsetBytes, Number(loadLibc()?.lseek(file, BigInt(offsetBytes), SEEK_DATA) ?? 0));
}

/** Allocates host space for a range, without changing its content. Throws as Node's own calls do. */
export function allocateFileSpace(file: number, offsetBytes: number, lengthBytes: number): void {
  const errno = loadLibc()?.posix_fallocate(file, BigInt(offsetBytes), BigInt(lengthBytes));
  if (!errno) return;
  const code = getSystemErrorName(-errno);
  if (code !== 'ENOTSUP')
    throw Object.assign(new Error(`${code}: ${getSystemErrorMessage(-errno)}`), { code, syscall: 'fallocate' });
}

/** Of fs-native-extensions, which is prebuilt. */
interface Binding {
  trimSync(file: number, offsetBytes: number, lengthBytes: number): void;
  unlock(file: number): void;
  tryLock(file: number, options: { shared: boolean }): boolean;
}

let binding: Binding | null | undefined;

function loadBinding(): Binding | null {
  if (binding !== undefined) return binding;
  try {
    binding = createRequire(import.meta.url)('fs-native-extensions') as Binding;
  } catch {
    binding = null;
  }
  return binding;
}

/** False if the host does not support it. Throws for an I/O error, as Node's own calls do. */
export function punchHole(file: number, offsetBytes: number, lengthBytes: number): boolean {
  try {
    loadBinding()?.trimSync(file, offsetBytes, lengthBytes);
    return binding !== null;
  } catch (error) {
    if (['ENOTSUP', 'ENOSYS', 'EINVAL', 'ENODEV'].includes((error as NodeJS.ErrnoException).code ?? '')) return false;
    throw Object.assign(error as Error, { syscall: 'fallocate' });
  }
}

/** False if another open file holds the lock, which lasts until that is closed. True on a host without locks. */
export function tryLock(file: number, shared: boolean): boolean {
  try {
    return loadBinding()?.tryLock(file, { shared }) ?? true;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'EACCES';
  }
}

export function unlockFile(file: number): void {
  try {
    loadBinding()?.unlock(file);
  } catch {
    // Closing the file also releases the lock.
  }
}
