import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runEraid } from '../../support/cli.ts';
import { requireTools } from '../../support/prerequisites.ts';
import { createArrayPath, SMALL } from './server.ts';

test('a served guarded learns a burst, and still knows it after a restart', (context) => {
  requireTools(context, 'fio');
  const dir = createArrayPath();
  function readStateAfter(command, ...options) {
    const { status, stderr } = runEraid(['serve', dir, ...options, '--time-scale', '100', '--run', command]);
    expect(status, stderr).toBe(0);
    return JSON.parse(readFileSync(join(dir, 'policy.json'), 'utf8')).memory;
  }
  const burst = 'fio --name=burst --ioengine=nbd --uri="$uri" --rw=randread --iodepth=64 --number_ios=2000';
  const array = [...SMALL, '--disks', '2', '--read-cache', '0', '--policy', 'guarded'];
  const first = readStateAfter(`sleep 0.2 && ${burst} && sleep 0.5`, ...array);
  expect(first.bursts[0].length).toBeGreaterThan(0);
  const second = readStateAfter('sleep 0.1');
  expect(second.bursts).toEqual(first.bursts);
  expect(second.seenMs).toBeGreaterThan(first.seenMs);
});
