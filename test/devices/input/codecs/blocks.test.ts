import { expect, test } from 'vitest';
import {
  decompressLz4,
  decompressLzf,
  decompressLzo,
  decompressSnappy,
} from '../../../../devices/input/codecs/blocks.ts';
import { Random } from '../../../../firmware/random.ts';

const WORDS = Array.from({ length: 30 }, (_, index) => index ** 3).join(' ');
/** Has near, far and long matches. */
const DECOMPRESSED = `${WORDS}${'.'.repeat(2500)} 27;${WORDS.slice(40, 90)}ab-ab+abc${'.'.repeat(15_000)}${WORDS.slice(0, 70)}`;

/** `DECOMPRESSED`, as compressed by each format's reference library. */
const COMPRESSED = [
  [
    'LZF',
    decompressLzf,
    'HzAgMSA4IDI3IDY0IDEyNSAyMTYgMzQzIDUxMiA3MjkgDDEwMDAgMTMzMSAxNzIgKAIxOTcgLQ80NCAzMzc1IDQwOTYgNDkxIC8JODMyIDY4NTkgOEAxAjkyNiAxAzA2NDggVQIxNjcgQgE4MiBhATU2IGMKMTc1NzYgMTk2ODNAUAg1MiAyNDM4OS7g/wDg/wDg/wDg/wDg/wDg/wDg/wDg/wDg/wDgcgAqGwA7KfjqJioIYWItYWIrYWJj4HK54P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4P8A4FQAHzAgMSA4IDI3IDY0IDEyNSAyMTYgMzQzIDUxMiA3MjkgAjEwMCAiBjMzMSAxNzIgKAIxOTcgLQ80NCAzMzc1IDQwOTYgNDkx',
  ],
  [
    'LZO1X-999',
    decompressLzo,
    'NDAgMSA4IDI3IDY0IDEyNSAyMTYgMzQzIDUxMiA3MjkgMTAwSgQzMwUJMQgDQwUxOTdVBTQDCzMzNwcLNDA5Cws0OTFeBTgzAww2ODUFDDhnBjkyNkUGMAEVOFcKMTY3Sgg4MkYMNTZNDDEFDjcJDTEKDjgzYQo1AQ4yBxw4OS4gAAAAAAAAAOYAACAAowAAIW0oOyARqyhhYi0JACsJAGMgAAAAAAAAAOb4ICAAAAAAAAAA5gAAIAAAAAAAAADmAAAgAAAAAAAAAOYAACAAAAAAAAAA5gAAIAAAAAAAAADmAAAgAAAAAAAAAOYAACAAAHkAABA9mBQRAAA=',
  ],
  [
    'LZO1X-1',
    decompressLzo,
    'AH4wIDEgOCAyNyA2NCAxMjUgMjE2IDM0MyA1MTIgNzI5IDEwMDAgMTMzMSAxNzI4IDIxOTcgMjc0NCAzMzc1IDQwOTYgNDkxMyA1ODMyIDY4NTkgODAwMCA5MjYxIDEwNjQ4IDEyMTY3IDEzODI0IDE1NjI1IDE3NTc2IDE5NjgzIDIxOTUyIDI0Mzg5Li4uLi4gAAAAAAAAAAAApxAAASAyNzsgEagoBmFiLWFiK2FiYyAAAAAAAAAAAACn9CcgAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA6PgmECuYFA8yNzQ0IDMzNzUgNDA5NiA0OTERAAA=',
  ],
  [
    'LZ4',
    decompressLz4,
    '8EQwIDEgOCAyNyA2NCAxMjUgMjE2IDM0MyA1MTIgNzI5IDEwMDAgMTMzMSAxNzI4IDIxOTcgMjc0NCAzMzc1IDQwOTYgNDkxMyA1ODMyIDY4NTkgODIA8Bk5MjYxIDEwNjQ4IDEyMTY3IDEzODI0IDE1NjI1IDE3NTc2IDE5NjgzUQCfNTIgMjQzODkuAQD///////////+5TyAyNzsrCh+vYWItYWIrYWJjLgEA/////////////////////////////////////////////////////////////////////////////74PJkUuUDYgNDkx',
  ],
  [
    'Snappy',
    decompressSnappy,
    '7IoB8FIwIDEgOCAyNyA2NCAxMjUgMjE2IDM0MyA1MTIgNzI5IDEwMDAgMTMzMSAxNzI4IDIxOTcgMjc0NCAzMzc1IDQwOTYgNDkxMyA1ODMyIDY4NTkgOAEy2DkyNjEgMTA2NDggMTIxNjcgMTM4MjQgMTU2MjUgMTc1NzYgMTk2ODMgMjE5NTIgMjQzODkuLi7+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgD+AgDuAgAFAhAgMjc7McIrCiBhYi1hYithYmP+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAr+AAruAAoSAAr+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQD+AQBaAQD+JkUWJkU=',
  ],
];

test.each(COMPRESSED)('%s decompresses, and never beyond the given size', (_name, decompress, base64) => {
  const compressed = Buffer.from(base64, 'base64');
  expect(decompress(compressed, DECOMPRESSED.length).toString()).toBe(DECOMPRESSED);
  expect(() => decompress(compressed, DECOMPRESSED.length - 1)).toThrow('longer than it should be');
});

test.each(COMPRESSED)('damaged %s stays within its buffers', (_name, decompress, base64) => {
  for (let seed = 0; seed < 300; seed++) {
    const random = new Random(seed);
    const compressed = Buffer.from(base64, 'base64');
    for (let corruptionCount = 0; corruptionCount < 3; corruptionCount++)
      compressed[random.below(compressed.length)] = random.below(256);
    try {
      expect(
        decompress(compressed.subarray(0, compressed.length - random.below(3)), DECOMPRESSED.length).length,
      ).toBeLessThanOrEqual(DECOMPRESSED.length);
    } catch (error) {
      expect(error.message, `seed ${seed}`).toMatch(/^(unexpected end|it refers to bytes before|it is longer)/);
    }
  }
});
