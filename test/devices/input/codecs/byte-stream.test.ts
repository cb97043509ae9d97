import { expect, test } from 'vitest';
import { ByteReader } from '../../../../devices/input/codecs/byte-stream.ts';

test('readRemaining() closes its source when the consumer stops at the buffered chunk', async () => {
  const chunks = (async function* () {
    yield Buffer.of(1);
    yield Buffer.of(2);
  })();
  const input = new ByteReader(chunks);
  await input.fill(1);
  const rest = input.readRemaining();
  await rest.next();
  await rest.return();
  expect((await chunks.next()).done).toBe(true);
});
