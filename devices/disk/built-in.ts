/** The built-in drives. Values that a datasheet omits are filled in, and marked as assumed, when it is loaded. */
import type { Datasheet } from './datasheet.ts';
import { extendDatasheet } from './inherit.ts';
import type { Provenance } from './profile.ts';

function markSourced(detail: string, ...fields: string[]): Provenance[] {
  return fields.map((field) => ({ field, basis: 'sourced', detail }));
}

function markAssumed(detail: string, ...fields: string[]): Provenance[] {
  return fields.map((field) => ({ field, basis: 'assumed', detail }));
}

const WATTS = ['power.activeWatts', 'power.idleWatts', 'power.standbyWatts'];
const SPIN_TIMES = ['power.spinUpSeconds', 'power.spinDownSeconds'];
const SPIN_JOULES = ['power.spinUpJoules', 'power.spinDownJoules'];

const RATINGS = ['ratedCycles.startStop', 'ratedCycles.loadUnload'];

function listIdleStateFields(key: string): string[] {
  return ['idle_a', 'idle_b', 'idle_c'].map((name) => `idleStates.${name}.${key}`);
}

const IDLE_A_RECOVERY =
  'under 1 ms on Seagate drives, by a user of smartmontools; the drives report no less than 0.1 s';
const DATA_SHEET = "Seagate's data sheet, at second hand";
const EPC_LOG = 'the power conditions log of an ST18000NM000J, as its owner posted it';

const PACK_DISKS = 'Otoo, Pinar, Rotem and Tsao, A File Allocation Strategy for Energy-Efficient Disk Storage Systems';

const CONSTELLATION_ES2: Datasheet = {
  name: 'Seagate Constellation ES.2 (nearline)',
  capacityGB: 2000,
  rpm: 7200,
  averageSeekMs: 8.5,
  transferMBPerSecond: 120,
  heads: 8,
  power: {
    activeWatts: 10.9,
    idleWatts: 7,
    standbyWatts: 1.5,
    spinUpSeconds: 13.5,
    spinUpJoules: 317.25,
    spinDownSeconds: 20,
    spinDownJoules: 30,
  },
  idleStates: [
    { name: 'idle_a', watts: 6.4, recoverySeconds: 0.001 },
    { name: 'idle_b', watts: 5.4, recoverySeconds: 0.4 },
    { name: 'idle_c', watts: 3.7, recoverySeconds: 5 },
  ],
  ratedCycles: { startStop: 50_000, loadUnload: 600_000 },
  provenance: [
    ...markSourced("Seagate's SAS product manual, rev. G, at second hand", 'capacityGB', 'rpm', ...WATTS),
    ...markSourced("Seagate's SATA product manual, rev. H, section 2.7; both are maxima", ...SPIN_TIMES),
    ...markAssumed("the manual's peak of 23.5 W throughout, so an upper bound", 'power.spinUpJoules'),
    ...markSourced('the currents in table 3 of that SAS manual', ...listIdleStateFields('watts')),
    ...markAssumed(IDLE_A_RECOVERY, 'idleStates.idle_a.recoverySeconds'),
    ...markAssumed(
      'as a later Seagate nearline drive reports them',
      ...listIdleStateFields('recoverySeconds').slice(1),
    ),
    ...markAssumed('typical of its class', ...RATINGS),
    ...markAssumed('standby power while the platters coast', 'power.spinDownJoules'),
    ...markAssumed('typical of its class', 'averageSeekMs', 'transferMBPerSecond', 'heads'),
  ],
};

const EXOS_X18: Datasheet = {
  name: 'Seagate Exos X18 (helium nearline)',
  sectors: 35_156_656_128,
  rpm: 7200,
  averageSeekMs: 8,
  transferMBPerSecond: 208,
  heads: 18,
  power: {
    activeWatts: 9.4,
    idleWatts: 5.3,
    standbyWatts: 0.82,
    spinUpSeconds: 11,
    spinUpJoules: 264,
    spinDownSeconds: 23,
    spinDownJoules: 18.86,
  },
  idleStates: [
    { name: 'idle_a', watts: 5.3, recoverySeconds: 0.001, parksHeads: false, timerSeconds: 0.1 },
    { name: 'idle_b', watts: 3.24, recoverySeconds: 0.4, parksHeads: true, timerSeconds: 120 },
    { name: 'idle_c', watts: 2.43, recoverySeconds: 2, parksHeads: true, timerSeconds: 600 },
  ],
  standbyTimerSeconds: 900,
  ratedCycles: { startStop: 50_000, loadUnload: 600_000 },
  provenance: [
    ...markSourced('what an ST18000NM000J reports, as its owner posted it', 'capacityGB', 'rpm'),
    ...markSourced(EPC_LOG, 'power.spinUpSeconds', ...listIdleStateFields('recoverySeconds').slice(1)),
    ...markSourced(
      `${EPC_LOG}; it comes with the last two off`,
      ...listIdleStateFields('timerSeconds'),
      'standbyTimerSeconds',
    ),
    ...markSourced("PowerChoice, in Seagate's product manuals", ...listIdleStateFields('parksHeads')),
    ...markSourced(`${DATA_SHEET}: random reads, and "Idle A"`, ...WATTS.slice(0, 2), 'idleStates.idle_a.watts'),
    ...markSourced(DATA_SHEET, 'heads'),
    ...markSourced("Seagate's SAS product manual, rev. D, section 4.2; a maximum", 'power.spinDownSeconds'),
    ...markAssumed(IDLE_A_RECOVERY, 'idleStates.idle_a.recoverySeconds'),
    ...markAssumed(
      'in proportion to idle power, as on the Exos 36 TB',
      ...listIdleStateFields('watts').slice(1),
      WATTS[2],
    ),
    ...markAssumed('2 A at 12 V throughout', 'power.spinUpJoules'),
    ...markAssumed('standby power while the platters coast', 'power.spinDownJoules'),
    ...markAssumed("0.77 of the data sheet's 270 MB/s in the outermost zone", 'transferMBPerSecond'),
    ...markAssumed('typical of its class', 'averageSeekMs', ...RATINGS),
  ],
};

function createExos(terabytes: number, idleWatts: number, activeWatts: number): Datasheet {
  return extendDatasheet(EXOS_X18, {
    name: `Seagate Exos X${terabytes} (helium nearline)`,
    capacityGB: 1000 * terabytes,
    power: { activeWatts, idleWatts },
    provenance: markSourced(DATA_SHEET, 'capacityGB', ...WATTS.slice(0, 2)),
  });
}

export const BUILT_IN = {
  'ibm-36z15': {
    name: 'IBM Ultrastar 36Z15',
    capacityGB: 18.4,
    rpm: 15_000,
    averageSeekMs: 3.4,
    singleCylinderSeekMs: 0.65,
    fullStrokeSeekMs: 6.7,
    transferMBPerSecond: 55,
    busMBPerSecond: 160,
    heads: 8,
    zoneCount: 8,
    innerToOuterRate: 0.85,
    cache: { segments: 8, segmentSectors: 512, writeBack: 'off' },
    power: {
      activeWatts: 13.5,
      idleWatts: 10.2,
      standbyWatts: 2.5,
      spinUpSeconds: 10.9,
      spinUpJoules: 135,
      spinDownSeconds: 1.5,
      spinDownJoules: 13,
    },
    ratedCycles: { startStop: 50_000 },
    provenance: [
      ...markSourced(
        'Li and Wang, eRAID, table 3',
        'capacityGB',
        'rpm',
        'transferMBPerSecond',
        ...WATTS,
        ...SPIN_TIMES,
      ),
      ...markSourced("heise online, February 2001, on IBM's datasheet", 'averageSeekMs', 'zoneCount', 'busMBPerSecond'),
      ...markSourced('Zhu et al., Hibernator, at second hand', 'power.spinUpJoules', 'ratedCycles.startStop'),
      ...markSourced('the rest of the 148 J cycle in Diverted Accesses', 'power.spinDownJoules'),
      ...markAssumed('both faces of its four platters', 'heads'),
      ...markAssumed('typical of its class', 'singleCylinderSeekMs', 'fullStrokeSeekMs'),
      ...markAssumed('typical of its class', 'cache.segments', 'cache.segmentSectors'),
      ...markAssumed('it uses only the outer part of each platter', 'innerToOuterRate'),
      ...markAssumed('off, as behind a RAID controller', 'cache.writeBack'),
    ],
  },
  'seagate-st3500630as': {
    name: 'Seagate ST3500630AS',
    capacityGB: 500,
    rpm: 7200,
    averageSeekMs: 8.5,
    transferMBPerSecond: 72,
    busMBPerSecond: 300,
    power: {
      activeWatts: 13,
      idleWatts: 9.3,
      standbyWatts: 0.8,
      spinUpSeconds: 15,
      spinUpJoules: 360,
      spinDownSeconds: 10,
      spinDownJoules: 93,
    },
    ratedCycles: { startStop: 50_000 },
    provenance: [
      ...markSourced(PACK_DISKS, 'capacityGB', 'rpm', 'averageSeekMs', 'transferMBPerSecond', ...WATTS, ...SPIN_TIMES),
      ...markSourced('the same paper: 24 W up and 9.3 W down, for those times', ...SPIN_JOULES),
      ...markAssumed('SATA at 3 Gbit/s', 'busMBPerSecond'),
      ...markAssumed('typical of its class', 'ratedCycles.startStop'),
    ],
  },
  'seagate-constellation-es2': CONSTELLATION_ES2,
  'seagate-constellation-es3': extendDatasheet(CONSTELLATION_ES2, {
    name: 'Seagate Constellation ES.3 (nearline)',
    capacityGB: 4000,
    power: { activeWatts: 11.27, idleWatts: 7.4, standbyWatts: 0.87, spinUpJoules: 384.75 },
    idleStates: [
      { name: 'idle_a', watts: 6.73 },
      { name: 'idle_b', watts: 6.2 },
      { name: 'idle_c', watts: 3.99 },
    ],
    provenance: [
      ...markSourced(
        "Seagate's SATA product manual, rev. E, table 2",
        'capacityGB',
        ...WATTS,
        ...listIdleStateFields('watts'),
      ),
      ...markAssumed("the manual's peak of 28.5 W throughout, so an upper bound", 'power.spinUpJoules'),
    ],
  }),
  'seagate-exos-x16': createExos(16, 5, 10),
  'seagate-exos-x18': EXOS_X18,
  'seagate-exos-x20': createExos(20, 5.4, 9.4),
  'seagate-exos-x22': createExos(22, 5.74, 9.4),
  'seagate-exos-x24': createExos(24, 6.3, 8.9),
  'seagate-exos-36tb': extendDatasheet(EXOS_X18, {
    name: 'Seagate Exos 36 TB (helium nearline)',
    capacityGB: 36_000,
    power: { activeWatts: 9.5, idleWatts: 6.53, standbyWatts: 1.01, spinUpSeconds: 30 },
    idleStates: [
      { name: 'idle_a' },
      { name: 'idle_b', watts: 3.99, timerSeconds: 600 },
      { name: 'idle_c', watts: 2.99 },
    ],
    provenance: [
      ...markSourced(
        "Seagate's product manual 210960600, rev. C, at second hand",
        ...['capacityGB', ...WATTS.slice(1), 'power.spinUpSeconds', 'idleStates.idle_b.timerSeconds'],
        ...listIdleStateFields('watts').slice(1),
      ),
      ...markAssumed('random reads on the Exos M 30 TB', 'power.activeWatts'),
    ],
  }),
  'seagate-ironwolf': extendDatasheet(EXOS_X18, {
    name: 'Seagate IronWolf 10 TB (NAS)',
    capacityGB: 10_000,
    averageSeekMs: 8.5,
    transferMBPerSecond: 162,
    heads: 14,
    power: { activeWatts: 7, idleWatts: 4.5 },
    provenance: [
      ...markSourced("Seagate's SATA product manual for the ST10000VN0008, rev. F", 'capacityGB'),
      ...markAssumed("0.77 of that manual's 210 MB/s, taken to be the outermost zone's", 'transferMBPerSecond'),
      ...markAssumed("Seagate's figures for its close relative, the SkyHawk 10 TB", 'heads', ...WATTS.slice(0, 2)),
      ...markAssumed('typical of its class', 'averageSeekMs'),
    ],
  }),
  'wd-red-plus': {
    name: 'WD Red Plus 4 TB (NAS)',
    capacityGB: 4000,
    rpm: 5400,
    averageSeekMs: 12,
    transferMBPerSecond: 140,
    power: {
      activeWatts: 4.7,
      idleWatts: 3.1,
      standbyWatts: 0.3,
      spinUpSeconds: 11,
      spinUpJoules: 198,
      spinDownSeconds: 10,
      spinDownJoules: 3,
    },
    ratedCycles: { startStop: 50_000 },
    provenance: [
      ...markSourced("WD's product brief for the WD40EFPX, at second hand", 'capacityGB', ...WATTS),
      ...markAssumed('1.5 A at 12 V up, and standby power down', ...SPIN_JOULES),
      ...markAssumed('typical of its class', 'rpm', 'averageSeekMs', 'transferMBPerSecond', ...SPIN_TIMES, RATINGS[0]),
    ],
  },
} satisfies Record<string, Datasheet>;

export type DriveName = keyof typeof BUILT_IN;
