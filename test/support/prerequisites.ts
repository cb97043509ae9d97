import { existsSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';

export function findTool(name) {
  const dirs = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];
  return dirs.map((dir) => join(dir, name)).find((path) => existsSync(path));
}

/** Skips the test where a tool is missing, and fails it in CI. */
export function requireTools(context, ...names) {
  const missing = names.filter((name) => !findTool(name)).join(', ');
  if (missing && process.env.CI === 'true') throw new Error(`CI requires ${missing}`);
  if (missing) context.skip(`${missing} not installed`);
}

/** The path of a real data file, or a skip where ERAID_DATA is not set. */
export function requireData(context, relativePath) {
  if (!process.env.ERAID_DATA) context.skip('ERAID_DATA is not set');
  return resolve(process.env.ERAID_DATA, relativePath);
}
