/** From Linux's events to requests: stacked devices, completions and process names. */
import { describe, expect, test } from 'vitest';
import { Random } from '../../../firmware/random.ts';
import { requireData } from '../../support/prerequisites.ts';
import { buildBlktraceEvent } from './builders.ts';
import { buildLines, expectInputError, readColumns, readFiles, writeTraceFile } from './support.ts';

/** A line of `perf script`. `task` is a name and an id. */
function formatEvent(ms, task, event, device, flags, sector, sectors = 8, tail = `[${task.split(' ')[0]}]`) {
  return `${task} [000] ${(100 + ms / 1000).toFixed(6)}: block:block_${event}: ${device} ${flags} ${sector} + ${sectors} ${tail}`;
}

/** 40 requests at random sectors, each expanded to `[task, device, sector shift]` queue events by `expand(flags)`. */
function buildCapture(expand) {
  const random = new Random(1);
  return buildLines(40, (index) => {
    const [flags, sector] = ['RW'[index % 2], 8 * random.below(1e6)];
    return expand(flags, random)
      .map(([task, device, shift], step) =>
        formatEvent(10 * index + step / 10, task, 'bio_queue', device, flags, sector + shift),
      )
      .join('\n');
  });
}

async function countByDevice(path, stackLevel = 'top', options = {}) {
  const { rows, notes } = await readFiles([path], options, null, 1, { stackLevel });
  const groups = Map.groupBy(rows, (row) => row[1]);
  return { counts: Object.fromEntries([...groups].map(([device, { length }]) => [device, length])), notes };
}

describe('stacked devices are counted at one level', () => {
  const APP = 'app 7';
  test.each([
    [
      'LVM on an md mirror of virtio disks',
      (flags) => [
        [APP, '253,1', 0],
        [APP, '9,0', 2048],
        [APP, '254,0', 4096],
        ...(flags === 'W' ? [[APP, '254,16', 4096]] : []),
      ],
      { '253_1': 40 },
      { '254_0': 40, '254_16': 20 },
    ],
    [
      'dm-crypt, whose thread queues the writes',
      (flags) => [
        [APP, '253,0', 0],
        [flags === 'W' ? 'dmcrypt_write/2 9' : APP, '8,0', 32_768],
      ],
      { '253_0': 40 },
      { '8_0': 40 },
    ],
    [
      'md beside an independent disk that the same task uses',
      (_, random) => [
        [APP, '9,127', 0],
        ['md127_raid5 9', '8,16', 2048],
        [APP, '8,0', 8 * random.below(1e6)],
      ],
      { '9_127': 40, '8_0': 40 },
      { '8_16': 40, '8_0': 40 },
    ],
    ...['8', '254'].map((major) => [
      `a file system's own mirror on major ${major}, which is no stack`,
      () => [
        [APP, `${major},0`, 0],
        [APP, `${major},16`, 0],
      ],
      { [`${major}_0`]: 40, [`${major}_16`]: 40 },
      { [`${major}_0`]: 40, [`${major}_16`]: 40 },
    ]),
  ])('%s', async (_, expand, top, physical) => {
    const path = writeTraceFile(buildCapture(expand));
    expect((await countByDevice(path)).counts).toEqual(top);
    expect((await countByDevice(path, 'physical')).counts).toEqual(physical);
  });

  test('an array whose disks cannot be identified gets a warning', async () => {
    const path = writeTraceFile(
      buildCapture(() => [
        ['a 1', '9,0', 0],
        ['b 2', '8,0', 0],
      ]),
    );
    expect((await countByDevice(path)).notes).toMatch('requests of "9_0" may also be counted on another device');
  });

  test('remap events link devices through partitions, and across the files of a capture', async () => {
    const [array, disk, partition] = [9 << 20, 8 << 20, (8 << 20) | 1];
    const buildRemap = (ns, source) => {
      const payload = Buffer.alloc(16);
      payload.writeUInt32BE(source);
      return buildBlktraceEvent({ ns, action: 15, device: disk, payload });
    };
    const binary = [
      writeTraceFile(Buffer.concat([buildRemap(2, partition), buildBlktraceEvent({ ns: 3, device: disk })])),
      writeTraceFile(buildBlktraceEvent({ ns: 1, device: array })),
    ];
    const text =
      '9,0 0 1 0.1 7 Q W 0 + 8 [a]\n8,1 0 2 0.2 8 A W 8 + 8 <- (9,0) 0\n8,0 0 3 0.3 8 A W 16 + 8 <- (8,1) 8\n8,0 0 4 0.4 8 Q W 16 + 8 [b]';
    const readDevices = async (paths, stackLevel) =>
      (await readFiles(paths, {}, null, 1, { stackLevel })).rows.map((row) => row[1]);
    // A partition's own remap says nothing about the array.
    expect(await readDevices(binary, 'top')).toEqual(['9_0', '8_0']);
    for (const paths of [[writeTraceFile(text)], [...binary, writeTraceFile(buildRemap(2, array))]]) {
      expect(await readDevices(paths, 'top')).toEqual(['9_0']);
      expect(await readDevices(paths, 'physical')).toEqual(['8_0']);
    }
  });

  test('a stack that first appears after the reorder window is found too', async () => {
    const before = buildLines(5000, (index) => formatEvent(index - 5000, 'a 1', 'rq_issue', '8,0', 'R 4096 ()', index));
    const path = writeTraceFile(
      before +
        buildCapture(() => [
          [APP, '9,0', 0],
          [APP, '8,16', 2048],
        ]),
    );
    expect((await countByDevice(path, 'top', { reorder: '100' })).counts).toEqual({ '8_0': 5000, '9_0': 40 });
  });

  test('real captures of md', async (context) => {
    const [queued, all] = ['perf-bio_queue', 'ftrace-all'].map((name) =>
      requireData(context, `inputs/captures/${name}.txt.gz`),
    );
    expect(await countByDevice(queued)).toEqual({
      counts: { '9_0': 170, '9_1': 170 },
      notes: expect.stringMatching('left out 1,190 requests of "254_0", "254_16", "254_32", "254_48", "254_64"'),
    });
    expect(Object.keys((await countByDevice(queued, 'physical')).counts).sort()).toEqual(
      [0, 16, 32, 48, 64].map((minor) => `254_${minor}`),
    );
    expect((await countByDevice(all)).counts).toEqual({ '9_0': 170, '9_1': 170, '43_160': 1 });
    expect((await countByDevice(all, 'top', { device: '9_0' })).counts).toEqual({ '9_0': 170 });
    expect((await countByDevice(queued, 'top', { device: '254_16' })).counts).toEqual({ '254_16': 122 });
    expect(await expectInputError(readFiles([all], { device: '9_5' }))).toMatch(/its devices are .*"9_0"/);
  });
});

describe('completions and process names', () => {
  test('merged and split requests get the time of the completion that ends them', async () => {
    const events = ['Q W 0 + 8', 'Q W 8 + 8', 'Q R 0 + 64', 'Q R 800 + 8', 'C W 0 + 16', 'C R 0 + 32', 'C R 32 + 32'];
    const text = buildLines(events.length, (index) => `8,0 0 1 0.00${index} 7 ${events[index]} [a]`);
    expect((await readColumns([text])).map((row) => row[2])).toEqual([4, 3, 4, null]);
  });

  test('a request that a kernel worker issues belongs to the process that queued it', async () => {
    const text = [
      formatEvent(0, 'indexer 7', 'bio_queue', '8,0', 'R', 64),
      formatEvent(1, 'kworker/0:1H 9', 'rq_issue', '8,0', 'R 4096 ()', 64),
      formatEvent(3, 'swapper 0', 'rq_complete', '8,0', 'R ()', 64, 8, '[0]'),
    ].join('\n');
    expect(await readColumns([text])).toEqual([['8_0', 'indexer', 2]]);
  });

  test("a name and a completion may be in another CPU's file", async () => {
    const notification = { ns: 1, action: 0, categories: 0x400, payload: 'indexer\0\0x' };
    const files = [
      [{ ns: 1e6 }, { ns: 2e6, pid: 5, sector: 8 }],
      [notification, { ns: 4e6, action: 8 }],
    ];
    expect(
      await readColumns(files.map((events) => Buffer.concat(events.map((event) => buildBlktraceEvent(event))))),
    ).toEqual([
      ['8_16', 'indexer', 3],
      ['8_16', null, null],
    ]);
  });

  test('response times stay right across the releases of the window', async () => {
    const count = 110_000;
    const formatLine = (ms, action, index) => `8,0 0 1 ${(ms / 1000).toFixed(4)} 7 ${action} R ${8 * index} + 8 [a]`;
    const text = buildLines(
      count,
      (index) => `${formatLine(index, 'Q', index)}\n${formatLine(index + 5 + (index % 7), 'C', index)}`,
    );
    const rows = await readColumns([text]);
    expect([rows.length, rows.findIndex((row, index) => row[2] !== 5 + (index % 7))]).toEqual([count, -1]);
  });
});
