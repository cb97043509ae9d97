import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished } from 'vitest';

export const ERAID = fileURLToPath(new URL('../../dist/scripts/eraid.js', import.meta.url));

/** The library, as its users import it. */
export function loadBuiltLibrary() {
  return import(new URL('../../dist/scripts/index.js', import.meta.url).href);
}

/** Runs the built command line. */
export function runEraid(args, options = {}) {
  return spawnSync(process.execPath, [ERAID, ...args], { encoding: 'utf8', maxBuffer: 1 << 28, ...options });
}

/** Runs the command line with `--json`, and parses its output. */
export function runEraidJson(args, statuses = [0]) {
  const result = runEraid([...args, '--json']);
  expect(statuses, result.stderr).toContain(result.status);
  return JSON.parse(result.stdout);
}

/** Expects exit 2 with a message and no stack trace, and returns the message. */
export function expectInputError(args, options = {}) {
  const result = runEraid(args, options);
  expect(result.status, result.stderr).toBe(2);
  expect(result.stdout).toBe('');
  expect(result.stderr).not.toMatch(/\n\s+at /);
  return result.stderr;
}

/** Creates a directory that is removed when the running test ends. */
export function createTempDirectory() {
  const directory = mkdtempSync(join(tmpdir(), 'eraid-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
}
