import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatCsv } from '../../../scripts/report/csv.ts';
import { createFields, createFixedFormatter, createTable } from '../../../scripts/report/report.ts';
import { formatReport } from '../../../scripts/report/text.ts';

const formatBlocks = (...blocks) => formatReport({ sections: [{ blocks }] }).split('\n');
const getMaxWidth = (lines) => Math.max(...lines.map((line) => line.length));

test('one list of columns gives formatted text and a raw CSV', () => {
  const rows = [
    { name: '=a', watts: 1.2345, bytes: 5000 },
    { name: 'b', watts: null, bytes: 1 },
  ];
  const columns = [
    { heading: '#', value: (_, index) => index },
    { heading: 'Name', csv: 'name' },
    { heading: 'Power', csv: 'watts', format: createFixedFormatter(1) },
    'bytes',
  ];
  expect(formatBlocks(createTable(rows, columns))).toEqual(['#  Name  Power', '0  =a      1.2', '1  b         -']);
  expect([...formatCsv(rows, columns)].join('')).toBe("name,watts,bytes\n'=a,1.2345,5000\nb,,1\n");
});

test('the terminal omits empty blocks, and never computes HTML-only blocks', () => {
  const page = () => expect.unreachable();
  const text = formatReport({
    title: 'Title',
    verdict: { text: 'Fine', tone: 'good' },
    figures: [{ label: 'Power', value: '3 W', note: 'mean' }],
    sections: [
      { title: 'Nothing', blocks: [false, createTable([], ['a'], { title: 'Empty' })], page },
      { title: 'One', blocks: [createFields({ Shown: 0, Hidden: false })] },
      { title: 'Two', blocks: [], terminal: ['A hint.'] },
    ],
  });
  expect(text).toBe('Title\n\n== One\nShown  0\n\n== Two\nA hint.\n\nPower  3 W (mean)\n\nFine.');
});

test('control characters reach the terminal from no part of a report', () => {
  const text = 'a\u001b[2J\u009bb';
  const blocks = [
    text,
    createFields({ [text]: text }),
    { kind: 'list', items: [text] },
    {
      kind: 'table',
      title: text,
      caption: text,
      header: [text],
      rows: [[text], [text], [text]],
      quiet: [null, text, text],
    },
  ];
  const section = { title: text, blocks };
  const figures = [{ label: text, value: text, note: text }];
  const verdict = { text, detail: text };
  const printed = formatReport({ title: text, subtitle: text, figures, verdict, sections: [section, section] });
  expect(printed).not.toMatch(/[^\P{Cc}\n]/u);
});

test('headings wrap before a table is split', () => {
  const header = Array.from({ length: 8 }, (_, index) => `Response degradation ${index}`);
  const lines = formatBlocks({ kind: 'table', header, rows: [header.map(() => '12.5%')] });
  expect(lines.at(-1).match(/12\.5%/g)).toHaveLength(8);
  expect(getMaxWidth(lines)).toBeLessThanOrEqual(120);
});

test('a wide sweep is split, and each part names its rows', () => {
  const metrics = Array.from({ length: 9 }, (_, index) => `1${index}.25% ± 0.125%`);
  const header = ['trace', 'policy', ...metrics.map((_, index) => `Metric ${index}`)];
  const lines = formatBlocks({ kind: 'table', header, keyColumns: 2, rows: [['web.csv', 'eraid', ...metrics]] });
  const rows = lines.filter((line) => /^web\.csv +eraid /.test(line));
  expect(rows).toHaveLength(2);
  expect(rows.join(' ').match(/\S+ ± \S+/g)).toEqual(metrics);
});

test('any table stays within 120 columns, with no number wrapped and no text lost', async () => {
  const words = fc.stringMatching(/^x{1,150}( x{1,12}){0,12}$/, { size: 'large' });
  const figure = fc.tuple(fc.integer(), fc.nat()).map(([mean, half]) => `${mean} ± ${half}%`);
  const column = fc.oneof(fc.tuple(figure, figure), fc.tuple(words, words));
  const columns = fc.array(fc.tuple(fc.stringMatching(/^h{1,60}( h{1,9}){0,5}$/), column), {
    minLength: 1,
    maxLength: 25,
    size: 'max',
  });
  const countMarkers = (text) => text.split('x').length;
  const property = fc.property(columns, fc.nat(6), (all, keyColumns) => {
    const rows = [0, 1].map((row) => all.map(([, cells]) => cells[row]));
    const lines = formatBlocks({ kind: 'table', header: all.map(([heading]) => heading), rows, keyColumns });
    expect(getMaxWidth(lines)).toBeLessThanOrEqual(120);
    const text = lines.join('\n');
    for (const cell of rows.flat().filter((cell) => cell.includes('±'))) expect(text).toContain(cell);
    expect(countMarkers(text)).toBeGreaterThanOrEqual(countMarkers(rows.join()));
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});
