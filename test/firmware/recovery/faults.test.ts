import { expect, test } from 'vitest';
import { bundleModule } from '../../support/bundle-module.ts';

const FIRST_SEED = Number(process.env.ERAID_FIRST_SEED ?? 1);
const SEEDS = Number(process.env.ERAID_FAULT_SEEDS ?? 250);

let simulator = null;

/** The bundle runs faster than the test runner's loader. */
async function loadSimulator() {
  simulator ??= await import(await bundleModule('test/firmware/recovery/simulator/simulate.ts'));
  return simulator;
}

test(`${SEEDS} seeds of faults give no wrong byte and lose no write`, { timeout: 180_000 + 1000 * SEEDS }, async () => {
  const { createCounters, runSimulation } = await loadSimulator();
  const counters = createCounters();
  const failures = [];
  // Stack traces for simulated faults are slow, so only a single-seed run captures them.
  if (SEEDS > 1) Error.stackTraceLimit = 0;
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS && failures.length < 20; seed++) {
    await runSimulation(seed, counters).catch((error) =>
      failures.push(SEEDS === 1 ? error.cause.stack : error.message),
    );
  }
  if (process.env.ERAID_FAULT_SEEDS) console.log(JSON.stringify(counters));
  expect(failures).toEqual([]);
  if (SEEDS < 250) return;
  const { twoDiskLossesBy, ...counts } = counters;
  for (const [name, count] of Object.entries(counts)) expect(count, name).toBeGreaterThan(0);
});

const skipFlush = (done) => done(null);
const WRONG_BYTES = /holds write|never written/;
const LOSS = /holds write|never written|io-error|rows disagree|is lost|NVRAM is/;

/** Calls `change` on the table of each disk. */
const mutateEachTable = (change) => ({
  controller: ({ store: { checksums } }) => {
    for (const table of checksums.all.values()) change(table);
  },
});

const MUTATIONS = [
  ["the journal's flush", LOSS, { fixture: (fixture) => Object.assign(fixture.nvram, { flush: skipFlush }) }],
  [
    "the members' flush",
    LOSS,
    {
      fixture: (fixture) => {
        for (const medium of fixture.members) medium.flush = skipFlush;
      },
    },
  ],
  [
    'the flush between a commit and its disk writes',
    LOSS,
    { controller: ({ store }) => Object.assign(store, { mayWrite: () => true }) },
  ],
  [
    'the flush behind FLUSH',
    LOSS,
    { controller: ({ store }) => Object.assign(store, { flush: (done) => done('ok') }) },
  ],
  [
    'the update of read-ahead data by a write',
    WRONG_BYTES,
    { controller: ({ reader }) => Object.assign(reader.dependencies.readCache, { update: () => undefined }) },
  ],
  ['verification', WRONG_BYTES, mutateEachTable((table) => Object.assign(table, { check: () => 0 }))],
  [
    "the NVRAM's copy of the checksums",
    WRONG_BYTES,
    mutateEachTable((table) => {
      table.dependencies.inNvram = {
        offsetBytes: 4096,
        medium: { read: (_, bytes) => bytes.fill(0), write: () => undefined },
      };
    }),
  ],
  [
    'the saving of checksums',
    /io-error|failed its checksum|calls \d+ sectors lost/,
    mutateEachTable((table) => Object.assign(table, { save: () => undefined })),
  ],
];

test.each(MUTATIONS)('the simulator notices when %s is removed', { timeout: 180_000 }, async (_, symptom, mutation) => {
  const { createCounters, runSimulation } = await loadSimulator();
  const seen = [];
  for (let seed = 1; seed <= 250 && !seen.some((message) => symptom.test(message)); seed++) {
    await runSimulation(seed, createCounters(), mutation).catch((error) => seen.push(error.message));
  }
  expect(seen.at(-1)).toMatch(symptom);
});
