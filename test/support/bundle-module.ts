import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'rolldown';
import { onTestFinished } from 'vitest';

const ROOT = fileURLToPath(new URL('../../', import.meta.url));

/**
 * Bundles a source module and returns its URL, for a child process to import. Our packages resolve from that location.
 */
export async function bundleModule(path) {
  const cache = join(ROOT, 'node_modules/.cache');
  mkdirSync(cache, { recursive: true });
  const directory = mkdtempSync(join(cache, 'eraid-'));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const file = join(directory, 'module.mjs');
  await build({
    input: join(ROOT, path),
    external: /^[^./]/,
    platform: 'node',
    output: { file, codeSplitting: false },
  });
  return pathToFileURL(file).href;
}
