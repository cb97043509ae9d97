import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runPack } from '../../../scripts/simulators/pack/index.ts';
import { withPage } from '../../support/browser.ts';
import { createTempDirectory, expectInputError, runEraid, runEraidJson } from '../../support/cli.ts';

const FILES = 'name,size,rate\n=1+1,300GB,0\n"<b>a, b",1GB,2/min\n007,300GB,1/year\n';

function writeFileList(content, name = 'files.csv') {
  const path = join(createTempDirectory(), name);
  writeFileSync(path, content);
  return path;
}

test('writes the map, the disks and the page, and prints what the function returns', async (context) => {
  const file = writeFileList(FILES, '<i>files.csv');
  const [map, csv, html] = ['map.csv', 'disks.csv', 'page.html'].map((name) => join(createTempDirectory(), name));
  const result = runEraidJson(['pack', file, '--disks', '4', '--map', map, '--csv', csv, '--html', html]);
  expect(result).toEqual(await runPack({ file, disks: 4 }));
  expect(result).toMatchObject({ files: 3, coldFiles: 2, activeDisks: 1, passiveDisks: 2, emptyDisks: 1 });
  expect(readFileSync(map, 'utf8')).toMatch(
    /^name,disk,tier,.*\n'=1\+1,2,passive,.*\n"<b>a, b",0,active,1000000000,.*\n007,1,passive,/,
  );
  expect(readFileSync(csv, 'utf8')).toMatch(/\n3,empty,0,0,0,0,[\d.]+,0\n$/);
  await withPage(context, html, async (page) => {
    expect(await page.textContent('.subtitle')).toBe(file);
    expect(await page.textContent('.verdict')).toContain(`${Math.abs(100 * result.energySaving).toFixed(1)}%`);
    expect(await page.locator('.chart').count()).toBe(3);
  });
});

test('reads standard input, and keeps names exactly in a JSON map', () => {
  const map = join(createTempDirectory(), 'map.json');
  expect(runEraid(['pack', '-', '--map', map], { input: FILES }).stdout).toMatch(/1 active, 2 passive, 0 empty/);
  const { version, files } = JSON.parse(readFileSync(map, 'utf8'));
  expect([version, ...files.map((file) => file.name)]).toEqual([1, '=1+1', '<b>a, b', '007']);
});

test('names a file that is too large or too hot, counting its seeks', () => {
  expect(expectInputError(['pack', writeFileList(`${FILES}huge.tar,501GB,0\n`)])).toMatch(
    /line 5: file "huge.tar" is too large/,
  );
  expect(expectInputError(['pack', writeFileList(`${FILES}tiny.idx,4KB,100/s\nhuge,1TB,0`)])).toMatch(
    /"tiny.idx" is too hot.* 127\.\d%.*1 more file/,
  );
});

test('will not write the map over the list', () => {
  const file = writeFileList(FILES);
  expect(expectInputError(['pack', file, '--map', file])).toMatch(/an input of this run/);
  expect(readFileSync(file, 'utf8')).toBe(FILES);
});
