/** `--history FILE`: the load before a run, as an earlier run's JSON or as a table or list of windows. */
import { parseJson } from '../../devices/input/json.ts';
import { readTextFile } from '../../devices/input/text.ts';
import { InputError } from '../../firmware/errors.ts';
import type { History } from '../../firmware/policy/eraid/history.ts';
import type { PolicyState } from '../../firmware/policy/guarded/policy-state.ts';
import { MIB } from '../../firmware/units.ts';
import { parseJsonPolicyState, parseJsonWindows } from './history/json.ts';
import { parseTableWindows } from './history/table.ts';
import { createHistory } from './history/windows.ts';

const FILE_BYTES_MAX = 256 * MIB;

/** Includes the saved state of `guarded` as `memory`, if the earlier run used that policy. */
export async function loadHistory(path: string): Promise<History & { readonly memory?: PolicyState }> {
  const source = `--history ${path}`;
  const text = await readTextFile(path, FILE_BYTES_MAX, { json: true });
  const isJson = /^\s*([[{]|\/\/|```json)/.test(text);
  const json = isJson ? parseJson(text, source) : undefined;
  const history = createHistory(isJson ? parseJsonWindows(json, source) : parseTableWindows(text, source));
  const memory = parseJsonPolicyState(json, source);
  if (history.values.length > 0) return memory ? { ...history, memory } : history;
  throw new InputError(`${source} has no windows; give one request count or rate for each`);
}
