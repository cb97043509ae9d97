/** Parses user-written JSON, and reports the line of the first syntax error. */
import { InputError } from '../../firmware/errors.ts';

/** Returns the length of the longest prefix of `text` that could still become valid JSON. */
function findSyntaxErrorOffset(text: string): number {
  let low = 0;
  let high = text.length + 1;
  while (high - low > 1) {
    const length = (low + high) >> 1;
    let isValidPrefix = true;
    try {
      JSON.parse(text.slice(0, length));
    } catch (error) {
      const { message } = error as Error;
      isValidPrefix = /^Unexpected end/.test(message) || Number(/ at position (\d+)/.exec(message)?.[1]) >= length;
    }
    if (isValidPrefix) low = length;
    else high = length;
  }
  return low;
}

export function parseJson(text: string, source: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    if (text.trim() === '') throw new InputError(`${source} is empty`);
    const offset = findSyntaxErrorOffset(text);
    const line = text.slice(0, offset).split('\n').length;
    if (offset === text.length) throw new InputError(`${source}, line ${line}: the JSON is cut short`);
    const found = text.slice(offset, offset + 24).split('\n')[0];
    throw new InputError(
      `${source}, line ${line}: not valid JSON at \`${found}\`; it allows no comments, trailing commas or single quotes`,
    );
  }
}
