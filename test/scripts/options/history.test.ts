import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { InputError } from '../../../firmware/errors.ts';
import { resampleHistory } from '../../../firmware/policy/eraid/history.ts';
import { HOUR_MS } from '../../../firmware/units.ts';
import { loadHistory } from '../../../scripts/options/history.ts';
import { createTempDirectory } from '../../support/cli.ts';

function loadHistoryContent(content) {
  const path = join(createTempDirectory(), 'history');
  writeFileSync(path, content);
  return loadHistory(path);
}

const windows = [1, 2.5, 0].map((iops, hour) => ({ startSeconds: hour * 3600, requests: iops * 3600, iops }));
const partialWindow = { startSeconds: 10_800, requests: 50, iops: 25 };

test.each(
  Object.entries({
    'a replay': JSON.stringify({ windows }),
    'a replay that ends just inside a window': JSON.stringify({ windows: [...windows, partialWindow] }),
    'a validation': JSON.stringify({ baseline: { windows }, windows: [] }),
    'a comparison': JSON.stringify({ policies: [{ run: { windows } }] }),
    'JSON from PowerShell': Buffer.from(`\uFEFF${JSON.stringify({ windows })}`, 'utf16le'),
    'a JSON list': '[3600, 9000, 0]',
    'a count a line': '3600\r\n9000\r\n\r\n0\r\n',
    'counts on one line': '3600, 9000, 0',
    'grouped counts': '# last week\n3,600\n9,000\n0\n',
    'one headed column': 'Requests\n"3,600"\n"9,000"\n0\n',
    'rates with a byte-order mark': '\uFEFFstartSeconds,iops\n0,1\n3600,2.5\n7200,0\n,\n',
    'a European spreadsheet with a title': 'Load, May;\nHour;Requests/s\n23;1\n0;2,5\n1;0\n',
    'headings that begin like comments': '"#",% busy,requests\n"#1",5,3600\n"#2",9,9000\n"#3",0,0\n',
    'a title that names the load': 'Requests\nhour;requests\n1;3600\n2;9000\n3;0\n',
    'one heading of two words': 'Request count\n3 600\n9 000\n0\n',
    'columns with spaces': ' hour  count\n 1  3600\n 2  9000\n 3  0\n',
    'units and a total': 'startSeconds;requests\ns;count\n0;3.600\n3.600;9.000\n7.200;0\nTotal;12.600\n',
    'half hours': 'time,requests\n23:00,1000\n23:30,2600\n0:00,9000\n0:30,0\n1:00,0\n1:30,0\n',
    dates: 'timestamp\tIOPS\n2024-05-31 23:00\t1\n2024-06-01 00:00\t2.5\n2024-06-01 01:00\t0\n',
  }),
)('reads %s', async (_name, content) => {
  expect(resampleHistory(await loadHistoryContent(content), HOUR_MS, 100)).toEqual(
    [1, 2.5, 0].map((rate) => expect.closeTo(rate, 9)),
  );
});

test.each([
  ['', /has no windows/],
  ['{"windows": [', /line 1: the JSON is cut short/],
  ['{"requests": 5}', /has no "windows"/],
  ['[{"iops": 1}, {"iops": -1}]', /window 2: iops must be a number from 0/],
  ['100\n2.5\n', /line 2: "2.5" is not a count of requests; rates go under the heading iops/],
  ['1,100\n2,200\n3,300\n', /line 1: .*heading row/],
  ['hour,load\n1,100\n', /line 1: .*heading row/],
  ['hour,iops\n1,5\n2,\n', /line 3: "" is not a number/],
  ['hour,iops\n1,5\n2,5\n4,5\n', /line 4: starts 2 h after the window before, not 1 h/],
  ['hour,iops\n3,5\n2,5\n', /line 3: .*oldest first/],
  ['hour;iops\n1;1,234\n', /line 2: "1,234" could be 1234 or 1.234/],
  ['timestamp,iops\n45443.9167,1\n45443.9583,2\n', /line 2: the unit of "45443.9167" is not clear/],
  ['iops\n1\n#N/A\n2\n', /line 3: "#N\/A" is not a number/],
  ['hour,requests\n1,1,234\n', /line 2: more fields than the header/],
  [Buffer.from([0x7f, 0x45, 8, 0, 0, 0]), /is not text/],
])('rejects %j', async (content, message) => {
  await expect(loadHistoryContent(content)).rejects.toThrow(message);
});

test('a missing file is bad input', async () => {
  await expect(loadHistory(join(createTempDirectory(), 'none.csv'))).rejects.toBeInstanceOf(InputError);
});

test('windows are resampled to the run’s window length, aligned to the end', () => {
  const history = { windowMs: HOUR_MS, values: [9, 2, 4, 6, 8], unit: 'iops' };
  expect(resampleHistory(history, 2 * HOUR_MS, 100)).toEqual([3, 7]);
  expect(resampleHistory(history, HOUR_MS / 2, 3)).toEqual([6, 8, 8]);
  expect(resampleHistory(history, 24 * HOUR_MS, 100)).toEqual([5.8]);
});
