import { describe, expect, test } from 'vitest';
import { DRIVES } from '../../../devices/disk/drives.ts';
import { importDrive } from '../../../devices/disk/import/import.ts';
import { interpolateSeekMs } from '../../../devices/disk/seek.ts';
import { InputError } from '../../../firmware/errors.ts';
import { createDirectoryWith } from '../../scripts/sweep/support.ts';
import { runEraid } from '../../support/cli.ts';

const OVERHEADS = ['Read hit', 'Read miss', 'Write hit', 'Write miss']
  .flatMap((kind, index) => [`${kind} over. after read = 0.${index + 1}`, `${kind} over. after write = 1.${index + 1}`])
  .join(',\n');

const DISK = `disksim_disk TEST-1 { # a comment, with { and =
Model = source test.model,
Time scale for overheads = 2, Per-request overhead time = 0.01, Write completion overhead = 0.02,
Bulk sector transfer time = 0.1, Scheduler = disksim_ioqueue { Scheduling policy = 1 }, Preseeking level = 0,
Number of buffer segments = 4, Maximum number of write segments = 2, Segment size (in blks) = 300,
Use separate write segment = 1, Enable caching in buffer = 1, Buffer continuous read = 4,
Maximum read-ahead (blks) = 200, Read any free blocks = 0, Allow read hits on write data = 1,
Fast write level = 1, Immediate buffer read = 1, Immediate buffer write = 0,
${OVERHEADS}
}`;

const createZone = (firstCylinder, sectorsPerTrack) => `dm_layout_g1_zone {
First cylinder number = ${firstCylinder}, Last cylinder number = ${firstCylinder + 449},
Blocks per track = ${sectorsPerTrack}, Empty space at zone front = 7, Number of spares = 3,
Skew for track switch = 10, Skew for cylinder switch = 20.0, slips = [ 5,
  6 ], defects = [] }`;

const MODEL = `dm_disk TEST-1_model {
Number of data surfaces = 2, Number of cylinders = 900, Block count = 150000,
Mechanical Model = dm_mech_g1 {
Access time type = trackSwitchPlusRotation, Seek type = extracted, Full seek curve = test.seek,
Single cylinder seek time = 1, Average seek time = 6, Full strobe seek time = 12, Constant seek time = 4,
HPL seek equation values = [100, 2, 0.5, 6, 0.01, 1.5], First ten seek times = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10],
Add. write settling delay = 0.25, Head switch time = 0.5, Rotation speed (in rpms) = 6000 },
Layout Model = dm_layout_g1 {
LBN-to-PBN mapping scheme = 1, Sparing scheme used = 9, Rangesize for sparing = 10,
Zones = [${createZone(0, 100)}, ${createZone(450, 80)}] } }`;

const PARV = `disksim_bus BUS { Read block transfer time = 0.3 }
source test.diskspecs
instantiate [ disk0 .. disk3 ] as TEST-1
topology disksim_iodriver driver0 [ disksim_disk disk0 [] ]`;

/** Imports the test drive, with the first `search` in any of its files replaced. */
function importEdited(search = '', replacement = '', options = {}, entry = 'test.diskspecs') {
  const seek = 'Seek distances measured: 2\n1,\t1.5\n899, 9\n';
  const files = { 'test.diskspecs': DISK, 'test.model': MODEL, 'test.seek': seek, 'test.parv': PARV };
  const edited = Object.entries(files).map(([name, text]) => [name, text.replace(search, replacement)]);
  return importDrive(`${createDirectoryWith(Object.fromEntries(edited))}/${entry}`, options);
}

describe('a DiskSim drive', () => {
  test('is converted field by field, with a list of what was ignored', async () => {
    const { profile, warnings } = await importEdited('', '', { powerProfile: DRIVES['seagate-exos-x18'] });
    expect(profile).toMatchObject({
      ...{ name: 'TEST-1', sectors: 150_000, rpm: 6000, heads: 2, cylinders: 900, headOrder: 'alternating' },
      ...{ headSwitchMs: 0.5, writeSettleMs: 0.25, busMsPerSector: 0.1, notes: [] },
      seekCurve: [
        [1, 1.5],
        [899, 9],
      ],
      overheadMs: { readMiss: { afterRead: 0.42, afterWrite: 2.42 }, writeHit: { afterRead: 0.66, afterWrite: 2.66 } },
      power: DRIVES['seagate-exos-x18'].power,
      idleStates: DRIVES['seagate-exos-x18'].idleStates,
    });
    expect(Object.values(profile.cache)).toEqual([
      4,
      300,
      2,
      true,
      'one-track-ahead',
      200,
      false,
      true,
      'appending-only',
      true,
      false,
    ]);
    expect(Object.values(profile.zones[1])).toEqual([450, 899, 80, 89_990, 10, 20, 7, 3]);
    expect(warnings).toEqual([expect.stringMatching(/: Single cylinder seek time; .*; slips; Scheduler$/)]);
  });

  test.each([
    [0, 'none', 0],
    [1, 'end-of-zone', 300],
    [2, 'end-of-every-1-cylinders', 1350],
    [3, 'end-of-every-1-cylinders', 2700],
    [6, 'end-of-every-1-cylinders', 1352],
    [7, 'end-of-disk', 2],
    [8, 'end-of-every-10-cylinders', 135],
    [10, 'end-of-zone', 5],
  ])('with sparing scheme %i has spares at %s, and loses %i sectors', async (scheme, sparesAt, lostSectors) => {
    const { profile } = await importEdited('used = 9', `used = ${scheme}`);
    expect([profile.sparesAt, profile.zones[1].firstLba]).toEqual([sparesAt, 90_000 - 7 - lostSectors]);
  });

  test.each([
    ['constant', { 1: 4, 899: 4 }],
    ['linear', { 1: 1, 300: 6, 899: 12 }],
    ['curve', { 1: 1, 401: 1 + (20 * 20) / 90 + (13 * 400) / 2700 }],
    ['hpl', { 1: 1.5, 4: 3, 64: 6, 100: 7, 500: 11 }],
    ['hplplus10', { 1: 1, 10: 10, 16: 4, 500: 11 }],
  ])('with the seek type %s follows its equation', async (type, expectedMs) => {
    const { profile } = await importEdited('extracted', type);
    for (const [distance, ms] of Object.entries(expectedMs))
      expect(interpolateSeekMs(profile.seekCurve, Number(distance))).toBeCloseTo(ms, 2);
  });

  test('takes the bus time from a .parv file, and warns without one', async () => {
    const edit = ['transfer time = 0.1', 'transfer time = 0'];
    expect((await importEdited(...edit)).profile.notes).toContainEqual(expect.stringContaining('.parv'));
    expect((await importEdited(...edit, {}, 'test.parv')).profile.busMsPerSector).toBe(0.3);
  });

  test('is selected by name among several', async () => {
    const edit = ['disksim_disk TEST-1', 'disksim_disk OTHER { }\ndisksim_disk TEST-1'];
    await expect(importEdited(...edit)).rejects.toThrow('--name: OTHER, TEST-1');
    expect((await importEdited(...edit, { name: 'TEST-1' })).profile.rpm).toBe(6000);
  });

  test.each([
    ['source test.model', 'source absent.model', /test.diskspecs, line 2: .*absent.model/],
    ['source test.model', 'source test.diskspecs', /look for a cycle/],
    ['level = 1', 'level = 3', /line 8: "Fast write level" must be an integer from 0 to 2/],
    ['= 6000', '= fast', /test.model, line 7: "Rotation speed \(in rpms\)" must be a number, not "fast"/],
    ['Block count', 'Blocks', /test.model, line 1: "Block count" is missing/],
    ['dm_layout_g1 {', 'dm_layout_g4 {', /must be a dm_layout_g1 block, not dm_layout_g4/],
    ['899, 9', '899, x', /test.seek, line 3/],
    ['] } }', '] }', /expected NAME = VALUE or "}", found the end of the file/],
    ['defects = []', `defects = ${'['.repeat(99)}`, /levels of nesting/],
    ['disksim_disk TEST-1', 'Disk brand name:', /no drive was found/],
  ])('with %j as %j is rejected', async (search, replacement, message) => {
    const error = await importEdited(search, replacement).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(message);
  });
});

describe('smartctl --json', () => {
  const REPORT = { model_name: 'TEST 18', user_capacity: { bytes: 18_000_207_937_536 }, rotation_rate: 7200 };
  const writeReport = (changes) =>
    `${createDirectoryWith({ 's.json': JSON.stringify({ ...REPORT, ...changes }) })}/s.json`;
  const getBasis = ({ provenance }, name) => provenance.filter(({ field }) => field === name).map(({ basis }) => basis);

  test('gives the identity and used cycles, and the nearest drive gives the rest as assumed', async () => {
    const table = [
      { id: 4, raw: { value: 120, string: '120' } },
      { id: 193, raw: { value: 2 ** 24 * 900 + 901, string: '900/901' } },
    ];
    const { stdout, stderr } = runEraid(['drive', 'import', writeReport({ ata_smart_attributes: { table } })]);
    const profile = JSON.parse(stdout);
    expect(profile).toMatchObject({
      name: 'TEST 18',
      sectors: 35_156_656_128,
      power: DRIVES['seagate-exos-x18'].power,
    });
    expect(profile.usedCycles).toEqual({ startStop: 120, loadUnload: 900 });
    expect([getBasis(profile, 'rpm'), getBasis(profile, 'power.idleWatts')]).toEqual([['sourced'], ['assumed']]);
    expect(stderr).toMatch(/assumed from the Seagate Exos X18/);
  });

  test('of a SAS drive has ratings, and may lack the speed', async () => {
    const counter = {
      accumulated_start_stop_cycles: 0,
      specified_cycle_count_over_device_lifetime: 10_000,
      specified_load_unload_count_over_device_lifetime: 0,
    };
    const path = writeReport({ rotation_rate: undefined, scsi_start_stop_cycle_counter: counter });
    const { profile } = await importDrive(path, { powerProfile: DRIVES['wd-red-plus'] });
    expect([profile.ratedCycles, profile.usedCycles]).toEqual([
      { startStop: 10_000, loadUnload: 600_000 },
      { startStop: 0 },
    ]);
    expect([getBasis(profile, 'rpm'), profile.power.idleWatts, profile.idleStates]).toEqual([
      ['assumed'],
      3.1,
      undefined,
    ]);
  });

  test.each([
    [{ rotation_rate: 0 }, 'solid-state'],
    [{ user_capacity: undefined, smartctl: { messages: [{ string: 'Permission denied' }] } }, 'Permission denied'],
    [{ rotation_rate: 'fast' }, 'rotation_rate'],
    [{ user_capacity: { bytes: 0 } }, 'sectors must be'],
  ])('with %j is rejected', async (changes, message) => {
    await expect(importDrive(writeReport(changes))).rejects.toThrow(message);
  });
});
