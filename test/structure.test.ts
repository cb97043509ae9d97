import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { createTempDirectory } from './support/cli.ts';

const resolveFromRoot = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));

/** For each rule, imports that violate it. All are type-only, which a check of the built code would miss. */
const VIOLATIONS = {
  'no-file-loop': { 'firmware/cache/a': 'firmware/cache/b', 'firmware/cache/b': 'firmware/cache/a' },
  'no-directory-loop': { 'devices/disk/a': 'devices/clock/a', 'devices/clock/b': 'devices/disk/b' },
  'firmware-stands-alone': { 'firmware/layout/a': 'devices/media/a' },
  'devices-below-scripts': { 'devices/nbd/a': 'scripts/report/a' },
  'only-rows-below': { 'scripts/sweep/a': 'scripts/serve/a', 'firmware/recovery/a': 'firmware/controller/a' },
  'nothing-imports-dev': { 'scripts/commands/a': 'scripts/dev/a' },
  'directory-without-a-row': { 'scripts/stray/a': 'scripts/options/a' },
};

test('the import rules detect each kind of violation', () => {
  const cwd = createTempDirectory();
  const imports = Object.assign({}, ...Object.values(VIOLATIONS));
  for (const file of new Set(Object.entries(imports).flat())) {
    const directory = dirname(file);
    const line = imports[file] ? `import type { T as U } from './${relative(directory, imports[file])}.ts';\n` : '';
    mkdirSync(join(cwd, directory), { recursive: true });
    writeFileSync(join(cwd, `${file}.ts`), `${line}export type T = 1;\n`);
  }
  const args = ['--config', resolveFromRoot('.dependency-cruiser.js'), 'firmware', 'devices', 'scripts'];
  const { status, stdout } = spawnSync(resolveFromRoot('node_modules/.bin/depcruise'), args, { cwd, encoding: 'utf8' });
  expect(status).toBeGreaterThan(0);
  for (const rule of Object.keys(VIOLATIONS)) expect(stdout).toContain(`${rule}:`);
});
