import { POLICIES } from '../../../../firmware/policy/policies.ts';
import { Random } from '../../../../firmware/random.ts';

/** Sets random modes at every tick. */
function createRandomPolicy(random) {
  const modes = ['awake', 'asleep', 'asleep', 'timeout', 'diverted'];
  const onTick = (array) => {
    array.setMode(random.below(array.disks.length), random.pick(modes));
    array.useLog = random.chance(0.9);
    array.bufferBytes = random.pick([0, 50_000, Infinity, Infinity, Infinity]);
  };
  return { name: 'chaos', tickMs: 3000, onTick };
}

/** Keeps the redundant disks in standby for long periods, which fills the logs. */
function createStandbyPolicy(random) {
  const firstGroup = random.below(2);
  let asleep = false;
  const onTick = (array) => {
    const { layout } = array;
    asleep = random.chance(asleep ? 0.9 : 0.7);
    array.useLog = true;
    // Of two pairs, only one can sleep and log: it needs both disks of the other.
    for (let group = layout.groups > 1 ? firstGroup : 0; group < layout.groups; group++) {
      array.setMode(layout.diskOf(group, 0, layout.width - 1), asleep ? 'asleep' : 'awake');
    }
  };
  return { name: 'sleeper', tickMs: 2000, onTick };
}

export function pickPolicy(random, layout, logging = false) {
  if (logging && random.chance(0.8)) return createStandbyPolicy(new Random(random.uint32()));
  const names = Object.keys(POLICIES).filter((name) => name !== 'diverted' || !layout.rotates);
  if (random.chance(0.4)) {
    const create = POLICIES[random.pick(names)];
    return create({ bufferBytes: random.pick([0, 50_000, Infinity]), idleTimersMs: { standby_z: 2000 } });
  }
  return random.pick([createRandomPolicy, createStandbyPolicy])(new Random(random.uint32()));
}
