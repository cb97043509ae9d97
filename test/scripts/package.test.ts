import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { createTempDirectory } from '../support/cli.ts';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

test('the packed package runs outside the checkout, with its run-time dependencies alone', () => {
  const dir = createTempDirectory();
  const runCommand = (command, ...args) => execFileSync(command, args, { cwd: dir, encoding: 'utf8', stdio: 'pipe' });
  const packageDirectory = join(dir, 'node_modules', 'eraid');
  mkdirSync(packageDirectory, { recursive: true });
  const tarball = runCommand('npm', 'pack', ROOT, '--ignore-scripts', '--silent').trim().split('\n').at(-1);
  runCommand('tar', '-xzf', tarball, '-C', packageDirectory, '--strip-components=1');
  const { dependencies, bin } = JSON.parse(readFileSync(join(packageDirectory, 'package.json'), 'utf8'));
  for (const name of Object.keys(dependencies)) {
    const link = join(dir, 'node_modules', name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules', name), link);
  }

  const load = ['--workload', 'tpcc-like', '--duration', '30s', '--window', '2s', '--level', 'erasure:4,2'];
  const replay = JSON.parse(
    runCommand(
      process.execPath,
      join(packageDirectory, bin.eraid),
      'replay',
      ...load,
      '--verify',
      '--html',
      'a.html',
      '--json',
    ),
  );
  expect(replay.verify).toMatchObject({ readsChecked: replay.reads, mismatches: 0 });

  const [, example] = /```js\n(.*?)```/s.exec(readFileSync(join(packageDirectory, 'docs', 'library.md'), 'utf8'));
  writeFileSync(join(dir, 'example.mjs'), example);
  expect(runCommand(process.execPath, 'example.mjs')).toMatch(/^(true|false) 0\.\d+\n$/);
});
