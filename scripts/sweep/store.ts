/** A results directory. Every file is written atomically, and has a format version and a checksum. */
import { existsSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { InputError } from '../../firmware/errors.ts';
import { writeOutput } from '../report/file.ts';
import { computeDigest, type Job } from './fingerprint.ts';
import type { Settings } from './grid/grid.ts';
import type { RunOutput } from './kind.ts';

/** Increment only while keeping a reader for every earlier version. */
const FORMAT_VERSION = 1;
const MANIFEST_FILE = 'eraid-sweep.json';
const RUNS_DIRECTORY = 'runs';
const SLURM_DIRECTORY = 'slurm';

/** The sweep that last used the directory. With it, a later release can show results whose keys it cannot compute. */
export interface Manifest {
  readonly name: string;
  readonly description: string;
  readonly kind: string;
  readonly version: string;
  readonly runs: readonly { readonly key: string; readonly settings: Settings }[];
}

export function writeRecord(path: string, body: object): void {
  writeOutput(
    path,
    `${JSON.stringify({ format: FORMAT_VERSION, checksum: computeDigest(body), ...body })}\n`,
    '--results',
  );
}

/**
 * Returns null if the file is missing or corrupt. The checksum replaces fsync: a result torn by a power cut is run
 * again.
 */
export function readRecord<Body>(path: string): Body | null {
  let record: { format?: unknown; checksum?: unknown };
  try {
    record = { ...JSON.parse(readFileSync(path, 'utf8')) };
  } catch (error) {
    if (error instanceof SyntaxError || (error as NodeJS.ErrnoException).code === 'ENOENT') return null;
    throw error;
  }
  const { format, checksum, ...body } = record;
  if (path.endsWith(MANIFEST_FILE) && Number(format) > FORMAT_VERSION) {
    throw new InputError(`${path} has format ${format}, from a later eraid; upgrade, or choose other --results`);
  }
  return format === FORMAT_VERSION && checksum === computeDigest(body) ? (body as Body) : null;
}

export class ResultStore {
  readonly directory: string;
  readonly manifestPath: string;
  readonly slurmDirectory: string;

  constructor(directory: string) {
    if (directory === '') throw new InputError('--results: the directory name is empty');
    this.directory = resolve(directory);
    this.manifestPath = join(this.directory, MANIFEST_FILE);
    this.slurmDirectory = join(this.directory, SLURM_DIRECTORY);
  }

  /** Creates the directory if needed. It may hold other files, unless their names conflict with ours. */
  prepare(): void {
    try {
      mkdirSync(this.directory, { recursive: true });
    } catch (error) {
      throw new InputError(`cannot keep results in ${this.directory} (${(error as Error).message}); choose --results`);
    }
    if (existsSync(this.manifestPath)) {
      // Rejects a directory from a later release before anything in it is overwritten.
      readRecord(this.manifestPath);
      return;
    }
    const conflictingName = [RUNS_DIRECTORY, SLURM_DIRECTORY].find((name) => existsSync(join(this.directory, name)));
    if (conflictingName)
      throw new InputError(
        `${this.directory} holds a "${conflictingName}" that is not a sweep's; choose other --results`,
      );
  }

  begin(manifest: Manifest): void {
    writeRecord(this.manifestPath, manifest);
    mkdirSync(join(this.directory, RUNS_DIRECTORY), { recursive: true });
  }

  readManifest(): Manifest {
    const manifest = readRecord<Manifest>(this.manifestPath);
    if (manifest) return manifest;
    throw new InputError(
      existsSync(this.manifestPath)
        ? `${this.manifestPath} is damaged; run the grid again, which keeps the stored results`
        : `${this.directory} is a directory with no sweep in it; name a grid file, or a directory of results`,
    );
  }

  readOutput(key: string): RunOutput | null {
    return this.read<RunOutput>(key, this.getResultPath(key));
  }

  readFailure(key: string): string | null {
    return this.read<{ error: string }>(key, this.getFailurePath(key))?.error ?? null;
  }

  isDamaged(key: string): boolean {
    return existsSync(this.getResultPath(key)) && this.readOutput(key) === null;
  }

  save({ key, kind, build, options }: Job, output: RunOutput): void {
    writeRecord(this.getResultPath(key), { key, kind, build, options, ...output });
    this.clearFailure(key);
  }

  /** Stored separately from results, so that a failure never overwrites a result from another process. */
  saveFailure({ key, kind, build, options }: Job, error: string): void {
    writeRecord(this.getFailurePath(key), { key, kind, build, options, error });
  }

  clearFailure(key: string): void {
    rmSync(this.getFailurePath(key), { force: true });
  }

  private read<Body>(key: string, path: string): Body | null {
    const record = readRecord<Body & { key: string }>(path);
    return record?.key === key ? record : null;
  }

  private getResultPath(key: string): string {
    return join(this.directory, RUNS_DIRECTORY, `${key}.json`);
  }

  private getFailurePath(key: string): string {
    return join(this.directory, RUNS_DIRECTORY, `${key}.failed.json`);
  }
}
