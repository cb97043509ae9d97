import { expect, test } from 'vitest';
import { MemoryMedium } from '../../../devices/media/memory.ts';
import { Verifier } from '../../../scripts/replay/verifier.ts';

function countMismatches(fault) {
  const medium = new MemoryMedium();
  let writes = 0;
  const verifier = new Verifier({
    capacitySectors: 100,
    submit(request) {
      const { write, sector, data } = request;
      if (fault.startsWith('unwritten') && write) return request.done('io-error');
      if (write && !(fault === 'lost write' && ++writes === 2)) medium.write(sector * 512, data);
      if (!write && fault !== 'no data') medium.read((fault === 'wrong sector' ? sector + 1 : sector) * 512, data);
      if (!write && fault.endsWith('flipped bit')) data[700] ^= 4;
      request.done('ok');
    },
  });
  for (const write of [true, true, false])
    verifier.submit({ write, sector: 8, sectors: write ? 4 : 3, arrivalMs: 0, done() {} });
  return verifier.result.mismatches;
}

test.each(['none', 'unwritten'])('a correct target passes: %s', (fault) => expect(countMismatches(fault)).toBe(0));
test.each(['lost write', 'no data', 'wrong sector', 'flipped bit', 'unwritten, with a flipped bit'])(
  'catches: %s',
  (fault) => expect(countMismatches(fault)).toBe(1),
);
