import { describe, expect, test } from 'vitest';
import { POLICIES } from '../../../firmware/policy/policies.ts';
import { Random } from '../../../firmware/random.ts';
import { computeExpectedJoules, writeIdleStateDrive } from '../../support/idle-state-drive.ts';
import { createTestController } from '../../support/test-controller.ts';

const SEEDS = Number(process.env.ERAID_SEEDS ?? 2);
const ARRAYS = [
  ['raid1', 2],
  ['raid1', 4],
  ['raid10', 6],
  ['raid5', 5],
  ['raid4', 4],
  ['raid6', 5],
  ['erasure:3,1', 6],
  ['erasure:5,3', 10],
];

/** Sets random modes at random times, as a user's faulty policy might. */
function createChaosPolicy(seed) {
  const random = new Random(seed, 9);
  return {
    name: 'chaos',
    tickMs: 5000,
    onTick(array) {
      array.setMode(
        random.below(array.disks.length),
        random.pick(['awake', 'asleep', 'asleep', 'timeout', 'diverted']),
      );
      array.useLog = random.chance(0.9);
      array.bufferBytes = random.pick([0, 100_000, Infinity, Infinity, Infinity]);
    },
  };
}

/** Like `createChaosPolicy`, for a drive with idle states. */
function createIdleChaosPolicy(seed) {
  const random = new Random(seed, 10);
  const states = ['idle_a', 'idle_b', 'idle_c'];
  const { onTick } = createChaosPolicy(seed);
  return {
    name: 'restless',
    tickMs: 2000,
    onTick(array) {
      onTick(array);
      array.setMode(
        random.below(array.disks.length),
        random.pick(['asleep', 'timeout', 'diverted']),
        random.pick(states),
      );
      array.idleTimersMs = Object.fromEntries(states.map((name) => [name, random.pick([0, 5, 700, 9000, Infinity])]));
    },
  };
}

/** Uses every control from inside every event and timer callback. */
function createEventChaosPolicy(seed) {
  const random = new Random(seed, 11);
  const { onTick } = createChaosPolicy(seed);
  let cancelTimer = () => {};
  function setRandomControls(array) {
    if (!random.chance(0.05)) return;
    onTick(array);
    array.setIdleTimeout(random.below(array.disks.length), random.pick([0, 3, 900, 20_000, Infinity, null]));
    if (random.chance(0.3)) cancelTimer();
    cancelTimer = array.setTimer(random.pick([0, 2, 4000]), () => setRandomControls(array));
  }
  return {
    name: 'events',
    onRequest(array, request) {
      Object.assign(request, { write: !request.write, offsetBytes: -1, lengthBytes: 0 });
      setRandomControls(array);
    },
    onDiskIdle: setRandomControls,
    onPowerChange: setRandomControls,
  };
}

const RANDOM_POLICIES = { chaos: createChaosPolicy, restless: createIdleChaosPolicy, events: createEventChaosPolicy };

function createRandomBytes(random, sectors) {
  const words = new Uint32Array(sectors * 128);
  for (let at = 0; at < words.length; at += 16) words[at + random.below(16)] = random.uint32();
  return new Uint8Array(words.buffer);
}

/**
 * Runs random I/O, pauses, failures and rebuilds against a reference copy of the acknowledged writes. Returns all
 * timing.
 */
async function runRandomWorkload(level, disks, policyName, seed, payload) {
  const random = new Random(seed);
  const bytes = new Random(seed, 1);
  const usesIdleStates = policyName === 'restless' || policyName === 'epc';
  const options = {
    level,
    disks: String(disks),
    diskSize: '768KiB',
    chunk: random.pick(['4KiB', '24KiB', '64KiB', '128KiB']),
    nvram: random.pick(['1280KiB', '2MiB', '8MiB']),
    readCache: random.pick(['0', '256KiB']),
    readBalance: random.pick(['even', 'shortest-queue']),
    destageAge: random.pick(['0', '2s', '30s', 'never']),
    cyclesPerDay: random.pick(['2', '45']),
    window: '2min',
    writeThrough: seed % 3 === 0,
    ...(usesIdleStates && {
      drive: writeIdleStateDrive({ cache: { writeBack: random.pick(['on', 'off']) } }),
      parksPerDay: random.pick(['5', '547']),
    }),
  };
  const policy =
    RANDOM_POLICIES[policyName]?.(seed) ?? POLICIES[policyName]({ bufferBytes: random.pick([0, 200_000, Infinity]) });
  const { controller, clock, send, advanceTime, runWhile, ops } = await createTestController(options, {
    policy,
    payload,
  });
  const { capacitySectors, members, nvram } = controller;
  const { width, dataWidth } = controller.geometry.layout;
  const model = new Uint8Array(capacitySectors * 512);
  const inFlight = new Set();
  const responses = [];

  function submitIo(write, sector, sectors) {
    const conflicts = (other) =>
      (write || other.write) && sector < other.sector + other.sectors && other.sector < sector + sectors;
    runWhile(() => [...inFlight].some(conflicts));
    const data = payload ? createRandomBytes(bytes, sectors) : null;
    const request = send(write, sector, sectors, data, ({ status, responseMs }) => {
      inFlight.delete(request);
      responses.push(responseMs);
      if (status !== 'ok') throw new Error(`${status} at sector ${sector}`);
      const range = model.subarray(sector * 512, (sector + sectors) * 512);
      if (payload && write) range.set(data);
      else if (payload && Buffer.compare(range, data) !== 0) throw new Error(`wrong bytes at ${sector}+${sectors}`);
    });
    inFlight.add(request);
  }

  const canFail = (member) =>
    controller.groups[member.group].filter((other) => !other.healthy && other !== member).length < width - dataWidth &&
    // Any two failures are tolerated, but a third might destroy the last copy of a log.
    (members.filter((other) => !other.healthy).length < 2 || !members.some((other) => other.hostsLog));

  for (let step = 0; step < 500; step++) {
    const sectors = 1 + random.below(random.pick([8, 40, 500]));
    submitIo(random.chance(0.6), random.below(capacitySectors - sectors + 1), sectors);
    advanceTime(random.exponential(random.pick([0, 1, 1, 20, 300, 8000])));
    const member = random.pick(members);
    if (random.chance(0.004) && canFail(member)) controller.fail(member.index);
    else if (random.chance(0.1) && member.health === 'failed')
      controller.replace(member.index, payload ? new member.medium.constructor() : null);
    if (nvram.usedPages > nvram.capacityPages) throw new Error('the NVRAM is overfull');
    if (nvram.pending.pages > nvram.capacityPages / 2) throw new Error('pending writes exceed half of the NVRAM');
  }
  // Whichever disks are in standby, the array must tolerate every failure that its layout can.
  for (let tries = 0; tries < 3 * disks; tries++) {
    const member = random.pick(members);
    if (canFail(member)) controller.fail(member.index);
  }
  for (let sector = 0; sector < capacitySectors; sector += 512)
    submitIo(false, sector, Math.min(512, capacitySectors - sector));
  runWhile(() => inFlight.size > 0);

  const usage = members.map((member) => member.disk.getUsage());
  for (const { seconds } of usage) {
    expect(Object.values(seconds).reduce((sum, each) => sum + each)).toBeCloseTo(clock.nowMs / 1000, 6);
  }
  for (const member of members)
    expect(member.spinUpBudget.peakPerDay).toBeLessThanOrEqual(Number(options.cyclesPerDay));
  for (const [index, disk] of usesIdleStates ? usage.entries() : []) {
    expect(disk.energyJoules).toBeCloseTo(computeExpectedJoules(disk), 5);
    expect(Object.values(disk.idleSeconds).reduce((sum, each) => sum + each)).toBeLessThanOrEqual(disk.seconds.idle);
    expect(members[index].parkBudget.peakPerDay).toBeLessThanOrEqual(Number(options.parksPerDay));
  }
  if (usesIdleStates) expect(usage.some(({ idleSeconds }) => Math.max(...Object.values(idleSeconds)) > 0)).toBe(true);
  return { responses, usage, ops };
}

describe.each(ARRAYS)('%s on %i disks', (level, disks) => {
  const policies = [...Object.keys(POLICIES), ...Object.keys(RANDOM_POLICIES)].filter(
    (name) => !(name === 'diverted' && /raid[56]/.test(level)),
  );
  test.each(policies)('%s returns what was written, and takes the same time without payload', async (policy) => {
    for (let run = 0; run < SEEDS * (policy === 'chaos' ? 2 : ['epc', 'events'].includes(policy) ? 0.5 : 1); run++) {
      const seed = 1000 * run + 10 * disks + policies.indexOf(policy);
      try {
        const timing = await runRandomWorkload(level, disks, policy, seed, true);
        expect(JSON.stringify(await runRandomWorkload(level, disks, policy, seed, false))).toBe(JSON.stringify(timing));
      } catch (error) {
        throw new Error(`seed ${seed}: ${error.message.slice(0, 300)}`, { cause: error });
      }
    }
  });
});
