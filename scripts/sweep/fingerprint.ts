/** Computes the key of a result: a digest of every input that can change it, excluding the directories of files. */
import { createHash } from 'node:crypto';
import { createReadStream, globSync, readFileSync, statSync } from 'node:fs';
import { basename, extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError } from '../../firmware/errors.ts';
import { MIB } from '../../firmware/units.ts';
import { getPackageVersion } from '../options/package.ts';
import { listModuleFiles } from '../options/policy-module.ts';
import type { GridRun } from './grid/grid.ts';
import type { Options } from './kind.ts';

const KEY_CHARS = 32;
/** The checkout when the source runs, and `dist` when the bundle does. */
const CODE_DIRECTORY = fileURLToPath(new URL('../../', import.meta.url));
const CODE_FILES = `{chunks,firmware,devices,scripts}/**/*${extname(import.meta.url)}`;

/** Everything that a worker needs to execute one run and store its result. */
export interface Job {
  readonly key: string;
  readonly kind: string;
  readonly build: string;
  readonly options: Options;
  /** For each input file, its `getFileFingerprint` at the time it was hashed. */
  readonly stamps: Readonly<Record<string, string>>;
  /** Why the job cannot run, if that is already known. */
  readonly error?: string;
}

interface FileDigest {
  readonly digest?: string;
  readonly fingerprint?: string;
  readonly error?: string;
}

export function computeDigest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, KEY_CHARS);
}

let cachedBuildId: string | undefined;

/** Returns the version plus a digest of the code, so that editing a policy invalidates its stored results. */
export function getBuildId(): string {
  cachedBuildId ??= `${getPackageVersion()}+${computeDigest(
    globSync(CODE_FILES, { cwd: CODE_DIRECTORY })
      .sort()
      .map((name) => readFileSync(join(CODE_DIRECTORY, name), 'latin1')),
  )}`;
  return cachedBuildId;
}

/** Returns the size and modification time, which detect a change without reading the file. */
export function getFileFingerprint(path: string): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  return `${stats?.size}@${stats?.mtimeMs}`;
}

async function digestFile(path: string): Promise<FileDigest> {
  try {
    const stats = statSync(path, { throwIfNoEntry: false });
    if (!stats) throw new InputError(`${path}: no such file`);
    if (stats.isDirectory())
      throw new InputError(`${path} is a directory; name its files, as in ${join(basename(path), '*')}`);
    if (!stats.isFile()) throw new InputError(`${path} is a pipe or a device, which cannot feed several runs`);
    const fingerprint = getFileFingerprint(path);
    const hash = createHash('sha256');
    for await (const chunk of createReadStream(path, { highWaterMark: MIB })) hash.update(chunk);
    return { digest: hash.digest('hex'), fingerprint };
  } catch (error) {
    return { error: (error as Error).message };
  }
}

/** One job for each run, in order. Each file is read once. */
export async function createJobs(kind: string, runs: readonly GridRun[]): Promise<Job[]> {
  const fileDigests = new Map<string, FileDigest>();
  const modules = new Map<string, string[]>();
  function getModuleFiles(path: string): string[] {
    const parts = modules.get(path) ?? listModuleFiles(path);
    modules.set(path, parts);
    return parts;
  }
  const jobs: Job[] = [];
  for (const { options, pathOptions } of runs) {
    const inputs: Record<string, unknown> = { ...options };
    const stamps: Record<string, string> = {};
    let error: string | undefined;
    for (const name of pathOptions) {
      const files = [];
      const paths = [options[name]].flat() as string[];
      for (const path of name === 'policy' ? paths.flatMap(getModuleFiles) : paths) {
        const fileDigest = fileDigests.get(path) ?? (await digestFile(path));
        fileDigests.set(path, fileDigest);
        if (fileDigest.fingerprint) stamps[path] = fileDigest.fingerprint;
        error ??= fileDigest.error;
        // The file name is an input too: it appears in results, and distinguishes the devices of several files.
        files.push([basename(path), fileDigest.digest ?? fileDigest.error]);
      }
      inputs[name] = files;
    }
    const sorted = Object.keys(inputs)
      .sort()
      .map((name) => [name, inputs[name]]);
    jobs.push({ key: computeDigest([getBuildId(), kind, sorted]), kind, build: getBuildId(), options, stamps, error });
  }
  return jobs;
}
