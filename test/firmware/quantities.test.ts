import { expect, test } from 'vitest';
import {
  allowInfinite,
  formatCount,
  parseBoundedFraction,
  parseBytes,
  parseDurationMs,
  parseFraction,
  parseInteger,
} from '../../firmware/quantities.ts';

test.each([
  [parseBytes, '512MiB', 2 ** 29],
  [parseBytes, '18.4 GB', 18.4e9],
  [parseBytes, '64k', 65536],
  [parseDurationMs, '5.4ms', 5.4],
  [parseDurationMs, '1h', 3.6e6],
  [parseDurationMs, '0', 0],
  [parseFraction, '20%', 0.2],
  [parseFraction, '150%', 1.5],
  [parseFraction, '0.05', 0.05],
])('%o reads %s', (parse, text, value) => expect(parse(text, '--x')).toBe(value));

test.each([
  [parseBytes, '-1MiB'],
  [parseBytes, '1,5GiB'],
  [parseBytes, '1constructor'],
  [parseBytes, ''],
  [parseDurationMs, '60'],
  [parseDurationMs, '1e999s'],
  [parseFraction, '20'],
  [(text, parameterName) => parseInteger(text, parameterName, 1, 9), '2.5'],
])('%o rejects "%s" and names the parameter', (parse, text) =>
  expect(() => parse(text, '--x')).toThrow(`--x: "${text}" is not`),
);

test('counts are written as in English', () => {
  const counts = [0, 7, 999, 1000, 12_345, 100_000, 1_234_567, Number.MAX_SAFE_INTEGER];
  expect(counts.map(formatCount)).toEqual(counts.map((count) => count.toLocaleString('en-US')));
});

test('a bounded fraction is checked against its range', () => {
  expect([parseBoundedFraction('100%', '--x'), parseBoundedFraction('0', '--x')]).toEqual([1, 0]);
  expect(() => parseBoundedFraction('101%', '--x')).toThrow('--x: "101%" is not a fraction from 0% to 100%');
  expect(() => parseBoundedFraction('5%', '--x', 0.1)).toThrow('from 10% to 100%');
});

test('each keyword for infinity is accepted, and anything else goes to the parser', () => {
  const parse = (text) => allowInfinite(parseBytes)(text, '--x');
  expect(['never', ' Unlimited ', 'unbounded', 'inf', '1KiB'].map(parse)).toEqual([...Array(4).fill(Infinity), 1024]);
  expect(() => parse('information')).toThrow('--x');
});
