import { expect, test } from 'vitest';
import { createManifest, parseManifest, planFromManifest } from '../../../scripts/array/files/manifest.ts';

const baseManifest = JSON.parse(
  JSON.stringify({ ...(await createManifest({ disks: '4', policy: 'timeout' })), formatted: true }),
);
const parseWithChanges = (changes) => parseManifest(JSON.stringify({ ...baseManifest, ...changes }), 'array.json');

test('a manifest is written back as it was read, with whatever a user added', () => {
  const added = { lastRun: { seconds: 1, disks: [{ energyJoules: 2, spinUps: 3 }] }, remark: 'mine' };
  expect(JSON.stringify(parseWithChanges(added))).toBe(JSON.stringify({ ...baseManifest, ...added }));
});

test('damaged figures of the last run do not cost the array', () => {
  expect(parseWithChanges({ lastRun: { disks: 'none' } })).toEqual(baseManifest);
  const endless = JSON.stringify({ ...baseManifest, lastRun: { seconds: 'X', disks: [] } }).replace('"X"', '1e999');
  expect(parseManifest(endless, 'array.json')).toEqual(baseManifest);
});

test.for([
  [{ disks: '4' }, /"disks" is missing or wrong/],
  [{ nvramBytes: 2 ** 53 }, /"nvramBytes" is missing or wrong/],
  [{ shape: {} }, /"shape.chunkSectors" is missing or wrong/],
  [{ drive: undefined }, /"drive" is missing or wrong/],
  [{ defaults: null }, /"defaults" is missing or wrong/],
  [{ id: undefined }, /does not describe an eraid array; restore it/],
  [{ version: 99, shape: undefined }, /is in format 99.*upgrade/],
])('%j is rejected', ([changes, message]) => {
  expect(() => parseWithChanges(changes)).toThrow(message);
});

test('--risk is stored like the limits', async () => {
  expect((await createManifest({ policy: 'guarded', risk: '1%' })).defaults.risk).toBe('1%');
});

test('--as-published is stored, and --history is not', async () => {
  const manifest = parseWithChanges(await createManifest({ asPublished: true, history: 'week.json' }));
  const { plan, options } = await planFromManifest(manifest, {});
  expect([plan.settings.readBalance, options]).toEqual(['even', { asPublished: true }]);
  expect((await planFromManifest(manifest, { readBalance: 'shortest-queue' })).plan.settings.readBalance).toBe(
    'shortest-queue',
  );
});
