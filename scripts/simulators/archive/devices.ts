/** The devices of an archive: a user's CSV, or drawn from the ranges of the paper's Table I. */

import { readTable, type TableSpec, type TextOptions } from '../../../devices/input/table/read.ts';
import { AGE, BYTE_RATE, POWER, SIZE } from '../../../devices/input/table/units.ts';
import type { DeviceSpec } from '../../../firmware/placement/archive/layout.ts';
import type { Random } from '../../../firmware/random.ts';
import { DAY_MS, SECOND_MS, TIB } from '../../../firmware/units.ts';

export const MAX_DEVICES = 20_000;

/** A smaller bare number is far more likely to be in GB or MB/s than to be meant in bytes. */
const MIN_UNITLESS = { capacity: 1e8, bandwidth: 1e5 };
const MAX_VALUES = { capacity: 1024 * TIB, bandwidth: 1e12, active: 1e5, standby: 1e5 };
const MAX_GENERATED_AGE_MS = 4 * 365 * DAY_MS;

/** The paper gives no ages. They matter only to `--max-age` and `--cull-age`. */
export function generateDevices(count: number, random: Random): DeviceSpec[] {
  const drawUniform = (low: number, high: number): number => low + (high - low) * random.uniform();
  return Array.from({ length: count }, (_, index) => ({
    name: `device-${index + 1}`,
    capacityBytes: Math.round(drawUniform(500e9, 1500e9)),
    bytesPerSecond: Math.round(drawUniform(25e6, 125e6)),
    activeWatts: drawUniform(5, 18),
    standbyWatts: drawUniform(1, 4),
    ageMs: drawUniform(0, MAX_GENERATED_AGE_MS),
  }));
}

const DEVICE_TABLE: TableSpec = {
  example: 'name,capacity_gb,bandwidth_mb_per_s,active_watts,standby_watts',
  maxRows: MAX_DEVICES,
  columns: {
    name: {
      names: ['name', 'device name', 'device', 'device id', 'id', 'serial', 'disk', 'drive', 'model'],
      optional: true,
    },
    capacity: { names: ['capacity', 'space', 'size', 'total space'], kind: SIZE },
    bandwidth: { names: ['bandwidth', 'transfer rate', 'throughput', 'transfer', 'speed', 'bw'], kind: BYTE_RATE },
    active: { names: ['active power draw', 'active power', 'active', 'power active'], kind: POWER },
    standby: { names: ['standby power draw', 'standby power', 'standby', 'power standby'], kind: POWER },
    age: { names: ['age'], namesRequiringUnit: ['age'], kind: AGE, optional: true },
  },
};

export async function readDevices(
  path: string,
  options: TextOptions,
): Promise<{ specs: DeviceSpec[]; warnings: string[] }> {
  const table = await readTable(path, DEVICE_TABLE, options);
  const names = table.getTexts('name');
  const [capacity, bandwidth, active, standby, age] = ['capacity', 'bandwidth', 'active', 'standby', 'age'].map((key) =>
    table.getNumbers(key),
  );
  const columns = { capacity, bandwidth, active, standby };
  const specs = Array.from(capacity, (_, row): DeviceSpec => {
    for (const key of ['capacity', 'bandwidth'] as const) {
      if (columns[key][row] < 1) table.rejectCell(key, row, 'is too small; leave out a device that cannot be used');
      if (columns[key][row] < MIN_UNITLESS[key] && table.lacksUnit(key, row)) {
        table.rejectCell(key, row, `is too small to be in bytes; name the unit, as in ${DEVICE_TABLE.example}`);
      }
    }
    for (const key of Object.keys(MAX_VALUES) as (keyof typeof MAX_VALUES)[]) {
      if (columns[key][row] > MAX_VALUES[key])
        table.rejectCell(key, row, 'is too large for one device; check its unit');
    }
    if (active[row] === 0) table.rejectCell('active', row, 'must be above zero');
    if (standby[row] > active[row]) table.rejectCell('standby', row, 'is above the active power; are the two swapped?');
    return {
      name: names?.[row] || `device-${row + 1}`,
      capacityBytes: Math.round(capacity[row]),
      bytesPerSecond: Math.round(bandwidth[row]),
      activeWatts: active[row],
      standbyWatts: standby[row],
      ageMs: age[row] * SECOND_MS,
    };
  });
  return { specs, warnings: table.warnings };
}
