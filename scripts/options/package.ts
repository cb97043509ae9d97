/** Locates this package, whether it runs from its source or from the bundle. */
import { readFileSync } from 'node:fs';
import { findPackageJSON } from 'node:module';
import { dirname } from 'node:path';

const MANIFEST_PATH = findPackageJSON('.', import.meta.url) as string;

export const PACKAGE_DIRECTORY: string = dirname(MANIFEST_PATH);

export function getPackageVersion(): string {
  return JSON.parse(readFileSync(MANIFEST_PATH, 'utf8')).version;
}
