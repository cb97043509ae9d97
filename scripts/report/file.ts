/** Output files: validated before a long run starts, and written atomically. */
import {
  accessSync,
  closeSync,
  constants,
  fchmodSync,
  fstatSync,
  mkdirSync,
  openSync,
  realpathSync,
  renameSync,
  type Stats,
  statSync,
  writeSync,
} from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { InputError } from '../../firmware/errors.ts';
import { type CsvKind, hasForeignContent } from './output-kinds.ts';
import { removeTemporaryFile, trackTemporaryFile } from './temporary-files.ts';

const WRITE_BATCH_CHARS = 1 << 16;
/** Written to the existing descriptor: reopening the path would overwrite the command's other output. */
export const STANDARD_OUTPUTS: readonly string[] = ['-', '/dev/stdout'];

const ERRNO_MESSAGES: Record<string, string> = {
  ENOENT: 'its directory does not exist; create it first',
  ENOTDIR: 'part of its path is a file, not a directory',
  EISDIR: 'it is a directory; name a file in it',
  EACCES: 'permission denied; choose another path',
  EPERM: 'permission denied; choose another path',
  EROFS: 'the file system is read-only; choose another path',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  ENAMETOOLONG: 'the name is too long',
};

function throwWriteError(flag: string, path: string, error: unknown): never {
  const code = (error as NodeJS.ErrnoException).code;
  if (code === undefined) throw error;
  throw new InputError(`${flag}: cannot write ${path}: ${ERRNO_MESSAGES[code] ?? (error as Error).message}`);
}

function tryStat(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

/** Returns a key that is equal for all paths of one file, including links. `-` is standard input. */
function getFileIdentity(path: string): string {
  const stats = path === '-' ? fstatSync(0) : tryStat(path);
  if (stats) return `${stats.dev}:${stats.ino}`;
  const directory = tryStat(dirname(path));
  return directory ? `${directory.dev}:${directory.ino}/${basename(path)}` : resolve(path);
}

export function checkWritable(flag: string, path: string): void {
  if (path === '') throw new InputError(`${flag}: the file name is empty`);
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (stats?.isDirectory() || path.endsWith('/')) throwWriteError(flag, path, { code: 'EISDIR' });
    if (stats) accessSync(path, constants.W_OK);
    if (!stats || stats.isFile()) accessSync(`${dirname(stats ? realpathSync(path) : path)}/`, constants.W_OK);
  } catch (error) {
    throwWriteError(flag, path, error);
  }
}

/** Throws unless each output is writable, and would replace only an earlier one. `outputs` maps each flag to its path. */
export function checkOutputs(
  outputs: Record<string, string | undefined>,
  inputs: readonly string[] = [],
  json = false,
  csvKind?: CsvKind,
): void {
  let stdoutFlag = json ? '--json' : null;
  const usageByFile = new Map(inputs.map((input) => [getFileIdentity(input), 'an input of this run']));
  for (const [flag, path] of Object.entries(outputs)) {
    if (path === undefined) continue;
    if (STANDARD_OUTPUTS.includes(path)) {
      if (stdoutFlag)
        throw new InputError(`${stdoutFlag} and ${flag} cannot share standard output; give ${flag} a file`);
      stdoutFlag = flag;
      continue;
    }
    checkWritable(flag, path);
    const stats = tryStat(path);
    if (stats?.isFile() === false) continue;
    const usage = usageByFile.get(getFileIdentity(path));
    if (usage) throw new InputError(`${flag}: ${path} is ${usage}, and would be overwritten; choose another name`);
    if (stats && hasForeignContent(path, flag, csvKind)) {
      throw new InputError(
        `${flag} names a file to write, and ${path} holds something other than its output. If that is an input, ` +
          `give ${flag} another name; to replace it, delete it first`,
      );
    }
    usageByFile.set(getFileIdentity(path), `also the file of ${flag}`);
  }
}

/** Throws unless `path` is a writable directory, or can be created as one. `outputs` maps the other flags to paths. */
export function checkOutputDirectory(flag: string, path: string, outputs: Record<string, string | undefined>): void {
  const stats = tryStat(path);
  const isOtherOutput = Object.values(outputs).some((other) => other && resolve(other) === resolve(path));
  if (path === '' || STANDARD_OUTPUTS.includes(path) || isOtherOutput || stats?.isDirectory() === false)
    throw new InputError(`${flag}: "${path}" is not a directory; name an existing or a new one`);
  try {
    accessSync(`${stats ? path : dirname(path)}/`, constants.W_OK);
  } catch (error) {
    throwWriteError(flag, path, error);
  }
}

export function createOutputDirectory(flag: string, path: string): void {
  try {
    mkdirSync(path, { recursive: true });
  } catch (error) {
    throwWriteError(flag, path, error);
  }
}

/**
 * Blocks until `bytes` is written. A Node stream would buffer without bound if the reader is slow and the writer never
 * yields.
 */
function writeBlocking(descriptor: number, bytes: Uint8Array): void {
  for (let bytesWritten = 0; bytesWritten < bytes.length;) {
    try {
      bytesWritten += writeSync(descriptor, bytes, bytesWritten);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
    }
  }
}

/** A file that is written incrementally, so its content is never all in memory. */
export class OutputFile implements Disposable {
  private batch = '';
  private descriptor: number | null = null;
  private pendingRename: { from: string; to: string } | null = null;
  private readonly path: string;
  private readonly flag: string;

  /**
   * `flag` is the option name for error messages. Unless `inPlace` is set, writes a temporary file that `close` renames
   * to `path`.
   */
  constructor(path: string, flag: string, inPlace = false) {
    this.path = path;
    this.flag = flag;
    if (STANDARD_OUTPUTS.includes(path)) return;
    checkWritable(flag, path);
    const stats = tryStat(path);
    // A rename would replace a pipe, device or symbolic link instead of writing to its target.
    if (!inPlace && (!stats || stats.isFile())) {
      const to = stats ? realpathSync(path) : path;
      this.pendingRename = {
        from: join(dirname(to), `.eraid-${process.pid}-${Math.random().toString(36).slice(2)}.tmp`),
        to,
      };
    }
    this.runOrAbort(() => {
      if (this.pendingRename) trackTemporaryFile(this.pendingRename.from);
      this.descriptor = openSync(this.pendingRename?.from ?? path, 'w', stats?.mode);
      if (this.pendingRename && stats) fchmodSync(this.descriptor, stats.mode);
    });
  }

  write(text: string): void {
    this.batch += text;
    if (this.batch.length >= WRITE_BATCH_CHARS) this.flush();
  }

  writeBytes(bytes: Uint8Array): void {
    this.flush();
    this.writeNow(bytes);
  }

  close(): void {
    this.flush();
    this.runOrAbort(() => {
      this.closeDescriptor();
      if (this.pendingRename) renameSync(this.pendingRename.from, this.pendingRename.to);
    });
    this.abort();
  }

  /** Deletes the temporary file. Has no effect after `close`. */
  abort(): void {
    this.closeDescriptor();
    if (this.pendingRename) removeTemporaryFile(this.pendingRename.from);
    this.pendingRename = null;
  }

  [Symbol.dispose](): void {
    this.abort();
  }

  private closeDescriptor(): void {
    const { descriptor } = this;
    this.descriptor = null;
    if (descriptor !== null) closeSync(descriptor);
  }

  private flush(): void {
    this.writeNow(Buffer.from(this.batch));
    this.batch = '';
  }

  private writeNow(bytes: Uint8Array): void {
    this.runOrAbort(() => writeBlocking(this.descriptor ?? process.stdout.fd, bytes));
  }

  private runOrAbort(operation: () => void): void {
    try {
      operation();
    } catch (error) {
      this.abort();
      // EPIPE: a reader such as `head` closed the pipe.
      if ((error as NodeJS.ErrnoException).code === 'EPIPE' && STANDARD_OUTPUTS.includes(this.path)) process.exit();
      throwWriteError(this.flag, this.path, error);
    }
  }
}

/** `content` may be an iterable of chunks. `flag` is the option name for error messages. */
export function writeOutput(path: string, content: string | Iterable<string>, flag = 'output'): void {
  const file = new OutputFile(path, flag);
  try {
    for (const chunk of typeof content === 'string' ? [content] : content) file.write(chunk);
    file.close();
  } catch (error) {
    file.abort();
    throwWriteError(flag, path, error);
  }
}
