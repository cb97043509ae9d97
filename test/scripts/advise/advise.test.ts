import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { downloadFile, withPage } from '../../support/browser.ts';
import { createTempDirectory, ERAID, expectInputError, runEraid, runEraidJson } from '../../support/cli.ts';
import { requireData } from '../../support/prerequisites.ts';

const HOUR_S = 3600;

/** Rows of the MSR format, one every `gapSeconds`, at scattered addresses. */
function createRows(op, fromHours, toHours, gapSeconds) {
  const getAddress = (ms) => createHash('sha1').update(String(ms)).digest().readUInt16LE() * 65_536;
  return Array.from({ length: Math.round(((toHours - fromHours) * HOUR_S) / gapSeconds) }, (_, index) => {
    const ms = Math.round((fromHours * HOUR_S + index * gapSeconds) * 1000);
    const ticks = 128_166_372_000_000_000n + BigInt(ms) * 10_000n;
    return `${ticks},host,0,${op},${getAddress(ms)},4096,100`;
  });
}

function writeTrace(lines, name = 'load.csv') {
  const path = join(createTempDirectory(), name);
  writeFileSync(path, `${lines.join('\n')}\n`);
  return path;
}

/** Two minutes of requests in each of `hours`. */
const createBursts = (op, ...hours) => hours.flatMap((hour) => createRows(op, hour, hour + 1 / 30, 1));

const WRITES = createBursts('Write', 0, 1, 2, 3, 3.9);
const WRITES_THEN_READS = [...createBursts('Write', 0, 1), ...createBursts('Read', 2, 3, 3.9)];

function expectReproducible(files, candidate) {
  const { held, energySaving } = runEraidJson(['validate', ...files, ...candidate.arguments], [0, 1]);
  expect({ held, energySaving }).toEqual({ held: candidate.held, energySaving: candidate.energySaving });
}

describe('the choice', () => {
  test('an early best candidate that violates a limit in the later part is not confirmed, and the next best is recommended', () => {
    const trace = writeTrace(WRITES_THEN_READS);
    const { recommended, earlyFavourite, splitSeconds, candidates } = runEraidJson(['advise', trace]);
    expect(splitSeconds).toBe(2 * HOUR_S);
    expect(earlyFavourite).toMatchObject({ confirmed: false, earlier: { held: true }, later: { held: false } });
    expect(earlyFavourite.earlier.energySaving).toBeGreaterThan(recommended.earlier.energySaving);
    expect(recommended).toMatchObject({ held: true, confirmed: true });
    expect(recommended).toEqual(candidates.find((candidate) => candidate.confirmed));
    expect(recommended.energySaving).toBeGreaterThan(0.3);
    expectReproducible([trace], recommended);
    expectReproducible([trace], earlyFavourite);
    expect(runEraid(['advise', trace]).stdout.replaceAll('\n', ' ')).toContain(
      `The early favourite, ${earlyFavourite.setting}, saved`,
    );
  });

  test('the ranking is independent of the later part', () => {
    const getRanking = (lines) =>
      runEraidJson(['advise', writeTrace(lines), '--map', 'identity']).candidates.map(({ setting, earlier }) => [
        setting,
        earlier.energySaving,
      ]);
    expect(getRanking(WRITES_THEN_READS)).toEqual(getRanking(WRITES));
  });

  test('says so when the load is too short to confirm anything', () => {
    const trace = writeTrace(createBursts('Write', 0, 0.9));
    const { recommended, splitSeconds, earlyFavourite, candidates } = runEraidJson(['advise', trace]);
    expect([splitSeconds, earlyFavourite, recommended.held]).toEqual([null, null, true]);
    expect(candidates.filter((candidate) => candidate.confirmed)).toEqual([]);
    expect(runEraid(['advise', trace]).stdout).toContain('too short to confirm');
  });

  test('says so when staying on is best', () => {
    const args = ['advise', writeTrace(createRows('Read', 0, 4, 5)), '--policy', 'timeout', '--level', 'raid5'];
    const { recommended, yearly, commands } = runEraidJson(args);
    expect([recommended.policy, yearly, commands.timers]).toEqual(['always-on', null, []]);
    expect(runEraid(args).stdout).toContain('Staying on is best');
  });

  test("on a short load, a setting that spends a day's cycles in hours is not recommended", () => {
    const args = ['advise', writeTrace(createRows('Write', 0, 4, 30)), '--policy', 'timeout', '--timeout', '20s'];
    const { recommended, earlyFavourite } = runEraidJson(args);
    expect(earlyFavourite).toMatchObject({ policy: 'timeout', held: true, sustainable: false, confirmed: false });
    expect(recommended.policy).toBe('always-on');
    expect(runEraidJson([...args, '--cycles-per-day', 'unlimited']).recommended.policy).toBe('timeout');
  });

  test('a setting that is given is not searched, and goes only to the policies that read it', () => {
    const { candidates } = runEraidJson([
      'advise',
      writeTrace(WRITES),
      '--timeout',
      '45s',
      '--policy',
      'timeout,eraid',
    ]);
    expect(candidates.map((candidate) => candidate.arguments.join(' ')).sort()).toEqual([
      '--policy always-on',
      '--policy eraid',
      '--policy timeout --timeout 45s',
    ]);
  });

  test('listed arrays are all tried, and ranked by watts', () => {
    const trace = writeTrace(WRITES);
    const lists = ['--level', 'raid1,erasure:5,3', '--disks', '4', '--disks', '5', '--policy', 'diverted'];
    const { recommended, candidates, notes } = runEraidJson(['advise', trace, ...lists]);
    expect(candidates.filter(({ policy }) => policy === 'always-on').map(({ setting }) => setting)).toEqual([
      'always-on --level raid1 --disks 4',
      'always-on --level erasure:5,3 --disks 5',
    ]);
    expect(notes.filter((note) => note.includes('not tried'))).toHaveLength(2);
    expect(recommended.array).toContain('raid1, 4');
    expectReproducible([trace], recommended);
  });

  test('a pipe and a file give the same result', () => {
    const trace = writeTrace(WRITES_THEN_READS);
    const input = readFileSync(trace);
    expect(JSON.parse(runEraid(['advise', '-', '--json'], { input }).stdout).candidates).toEqual(
      runEraidJson(['advise', trace]).candidates,
    );
    expect(expectInputError(['advise', '-', '--disks', '4,6'], { input })).toContain('save it to a file');
  });

  test('tries a module, and a closed-loop load', () => {
    const module = join(createTempDirectory(), 'mine.mjs');
    writeFileSync(module, "export default () => ({ name: 'mine', start: (array) => array.setMode(1, 'asleep') });");
    const load = '--workload s14 --only reads --duration 4min --window 1min --limit-response 100%'.split(' ');
    const { recommended } = runEraidJson(['advise', ...load, '--limit-throughput', '50%', '--policy', module]);
    expect(recommended).toMatchObject({ policy: module, confirmed: true });
    expectReproducible([], recommended);
  });

  test('a violating candidate is dropped early from a long load, and also fails validate', () => {
    const trace = writeTrace([
      ...createRows('Read', 0, 1, 25),
      ...createRows('Write', 1, 2, 0.03),
      ...createRows('Write', 2, 3, 1),
    ]);
    const { candidates } = runEraidJson(['advise', trace, '--policy', 'timeout', '--timeout', '5s']);
    const dropped = candidates.find(({ policy }) => policy === 'timeout');
    expect(dropped).toMatchObject({ droppedAtSeconds: HOUR_S, held: false, confirmed: false, later: null });
    expect(runEraidJson(['validate', trace, ...dropped.arguments], [1]).windows[0].violated).toBe(true);
  });

  test.for([
    ['msr/hm_1_part_write.csv.gz', 0.6],
    ['hp-srt/ajw.1week.srt.gz', 0.37],
  ])('on %s it saves at least %s, and validate agrees', ([name, saving], context) => {
    const trace = requireData(context, `traces/${name}`);
    const { recommended } = runEraidJson(['advise', trace]);
    expect(recommended).toMatchObject({ held: true, confirmed: true });
    expect(recommended.energySaving).toBeGreaterThan(saving);
    expectReproducible([trace], recommended);
  });
});

describe('what it prints', () => {
  test('the printed commands run unmodified, for any file name', () => {
    const trace = writeTrace(WRITES, "it's a $(load).csv");
    const flags = ['--policy', 'timeout', '--disks', '4', '--disk-size', '1GiB', '--seed', '3', '--only', 'writes'];
    const { recommended, commands } = runEraidJson(['advise', trace, ...flags]);
    const runShell = (line) =>
      spawnSync('sh', ['-c', `eraid() { "$0" "$E" "$@"; }; ${line}`, process.execPath], {
        encoding: 'utf8',
        cwd: createTempDirectory(),
        env: { ...process.env, E: ERAID },
      });
    expect(JSON.parse(runShell(`${commands.validate} --json`).stdout).energySaving).toBe(recommended.energySaving);
    const served = runShell(`${commands.serve} --run true`);
    expect(served.status, served.stderr).toBe(0);
    expect(runEraid(['advise', trace, ...flags]).stdout).toContain(`  ${commands.validate}\n  ${commands.serve}\n`);
  });

  test('a year of energy, money, CO2 and wear follows from the run', () => {
    const trace = writeTrace(createBursts('Write', 0, 6, 12, 18, 24));
    const flags = ['--policy', 'timeout', '--timeout', '1min'];
    const { yearly, recommended } = runEraidJson(['advise', trace, ...flags, '--price', '0,30€', '--carbon', '0.5kg']);
    const { baseline, run } = runEraidJson(['validate', trace, ...flags]);
    const kwh = ((baseline.meanWatts - run.meanWatts) * 8760) / 1000;
    expect(yearly.saved).toEqual({
      kwh: expect.closeTo(kwh),
      money: expect.closeTo(0.3 * kwh),
      co2Kg: expect.closeTo(kwh / 2),
    });
    const cycles = (Math.max(...run.disks.map((disk) => disk.spinUps)) * 8760 * HOUR_S) / run.simulatedSeconds;
    expect(recommended.wear).toMatchObject([
      { cyclesPerYear: expect.closeTo(cycles), yearsToRating: expect.closeTo(50_000 / cycles) },
    ]);
  });

  test('on a drive with idle states it searches their timers, and counts parking', () => {
    const trace = writeTrace(createRows('Read', 0, 4, 25));
    const flags = ['--drive', 'seagate-constellation-es2', '--level', 'raid5', '--limit-response', '50ms'];
    const { bestTimers, commands } = runEraidJson(['advise', trace, ...flags, '--controller', 'none']);
    expect(bestTimers.policy).toBe('epc');
    expect(bestTimers.wear.map(({ kind }) => kind)).toEqual(['start-stop', 'parking']);
    expect(commands.timers).toContainEqual(expect.stringContaining('-d /dev/sdX --idle_a 100ms'));
    expectReproducible([trace], bestTimers);
  });

  test('the page plots every candidate, and the CSV has a row for each', async (context) => {
    const dir = createTempDirectory();
    const [html, csv] = [join(dir, 'advice.html'), join(dir, 'advice.csv')];
    const trace = writeTrace(WRITES_THEN_READS, '<img src=x>.csv');
    const { candidates, commands } = runEraidJson(['advise', trace, '--html', html, '--csv', csv]);
    expect(readFileSync(csv, 'utf8').trim().split('\n')).toHaveLength(1 + candidates.length);
    await withPage(context, html, async (page) => {
      const rows = (await downloadFile(page, page.locator('figure').first(), 'CSV')).text.trimEnd().split('\n');
      expect(rows.filter((row) => !/^(series|best trade-offs|recommended|limit)/.test(row))).toHaveLength(
        candidates.length,
      );
      expect(rows.at(-1)).toBe('limit 20.0%,,0.2,');
      expect(await page.locator('pre').first().textContent()).toContain(commands.validate);
    });
  });
});

test('--history is read once, so it may be a pipe, and it reaches the candidates', () => {
  const trace = writeTrace(createRows('Read', 0, 0.5, 4));
  const history = writeTrace([JSON.stringify(runEraidJson(['replay', trace, '--policy', 'guarded']))], 'earlier.json');
  const args = [process.execPath, ERAID, 'advise', trace, '--policy', 'guarded', '--json', '--history', '/dev/stdin'];
  const { stdout, status } = spawnSync('sh', ['-c', 'cat "$0" | "$@"', history, ...args], { encoding: 'utf8' });
  expect(status).toBe(0);
  const { energySaving } = JSON.parse(stdout).candidates.find(({ policy }) => policy === 'guarded');
  const getSaving = (...flags) => runEraidJson(['validate', trace, '--policy', 'guarded', ...flags]).energySaving;
  expect(energySaving).toBe(getSaving('--history', history));
  expect(energySaving).toBeGreaterThan(getSaving());
});

test.each([
  [['--policy', 'timeout', '--fail', '0@1h'], /--fail 0@1h has no effect/],
  [['--policy', 'eraid', '--limit-p99', '50%'], /does not steer by --limit-p99/],
])('warns of %j, as validate does', (flags, message) => {
  expect(runEraid(['advise', writeTrace(createBursts('Write', 0)), ...flags]).stderr).toMatch(message);
});

test.each([
  [['--price', 'cheap'], /--price.*like 0\.30/],
  [['--price', '1,500'], /ambiguous/],
  [['--carbon', '0.4'], /400g or 0\.4kg/],
  [['--level', 'raid1,raid7'], /"raid7"/],
  [['--disks', '4,x'], /--disks/],
  [['--disks', '3,5'], /even/],
  [['--policy', 'srcmap'], /--policy/],
  [['--policy', 'diverted', '--level', 'raid5'], /raid4/],
  [['--disks', Array.from({ length: 25 }, (_, index) => 2 + index).join()], /at most 24/],
])('rejects %j', (flags, message) => {
  expect(expectInputError(['advise', writeTrace(WRITES), ...flags])).toMatch(message);
});
