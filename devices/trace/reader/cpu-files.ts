/** blktrace writes one file for each CPU, and any one of them is only part of the load. */
import { readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { formatCountedNoun, toPrintable } from '../../input/errors.ts';

const CPU_FILE = /^(.*\.blktrace\.)\d+(\.\w+)?$/;

/** The absolute path without any compression suffix, which identifies one CPU's file. */
function getCpuFileKey(path: string): string {
  return resolve(path).replace(/(?<=\.blktrace\.\d+)\.\w+$/, '');
}

function listCaptureFiles(capture: string): string[] {
  try {
    return readdirSync(dirname(capture))
      .filter((name) => CPU_FILE.exec(name)?.[1] === basename(capture))
      .map((name) => join(dirname(capture), name))
      .filter((path) => statSync(path).size > 0);
  } catch {
    // A directory may allow its files to be read, but not listed.
    return [];
  }
}

/** Returns a warning for each capture of which `paths` name only a part. */
export function findPartialCaptures(paths: readonly string[]): string[] {
  const named = new Set(paths.map(getCpuFileKey));
  const captures = paths.flatMap((path) => CPU_FILE.exec(path)?.[1] ?? []);
  return [...new Set(captures)].flatMap((capture) => {
    const missing = listCaptureFiles(capture).filter((path) => !named.has(getCpuFileKey(path)));
    const hint = `name them all, as ${toPrintable(capture)}*`;
    if (missing.length > 0) {
      const files = `${toPrintable(missing[0])}${missing.length > 1 ? ` and ${formatCountedNoun(missing.length - 1, 'more file')}` : ''}`;
      return `this is only part of the load: blktrace writes a file for each CPU, and also wrote ${files}; ${hint}`;
    }
    const alone = captures.indexOf(capture) === captures.lastIndexOf(capture);
    return alone ? `this is the load of one CPU; if the capture has files for others, ${hint}` : [];
  });
}
