import { expect, test } from 'vitest';
import { parseTableWindows } from '../../../../scripts/options/history/table.ts';

test.each([
  ['a quote that is never closed', 'hour,requests\n0,"1200\n1,3400\n2,5600'],
  ['text after a closing quote', 'hour,requests\n0,"12"00\n1,3400"\n2,""5600'],
  ['inch marks on two rows', 'hour,requests,note\n0,1200,"3.5 disks\n1,3400,x\n2,5600,2.5"'],
  ['a stray quote in the title', '"Load\nhour;requests\n0;1200\n1;3400\n2;"5600"'],
  ['a tab inside a number', 'hour,requests\n0,1\t200\n1,"3\t400"\n2,5600'],
  ['no-break spaces between columns', 'hour requests\n0\u00a01200\n1 3400\n2 5600'],
  ['a wide row of totals', 'hour,requests\n0,1200\n1,3400\n2,5600\nTotal,10,200'],
  ['a note of two lines', 'hour,requests,note\n0,1200,"a\nb"\n1,3400\n2,5600'],
])('a table with %s reads like a clean one', (_name, text) => {
  expect(parseTableWindows(text, 'load.csv')).toMatchObject(
    [1200, 3400, 5600].map((requests, hour) => ({ requests, startMs: hour * 3.6e6 })),
  );
});
