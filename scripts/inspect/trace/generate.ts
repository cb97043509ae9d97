import { BUILT_IN_LOADS } from '../../../devices/synthetic/built-in.ts';
import type { Load } from '../../../devices/synthetic/loads.ts';
import { SPAN_MS_MAX } from '../../../devices/trace/formats/sink.ts';
import { InputError } from '../../../firmware/errors.ts';
import { type Given, inGroup, namesOf, notFor, readOptions, refuseUnused } from '../../options/option.ts';
import { integerIn, oneOf } from '../../options/parsers.ts';
import { BUILT_IN_NAMES, LOAD_OPTIONS, openLoad } from '../../options/workload.ts';
import { CUSTOM_NAMES, CUSTOM_OPTIONS, customLoad } from './custom.ts';
import { asRequests, contextOf, contextOptions } from './reading.ts';
import { parseOutput, WRITING_OPTIONS, writeTrace } from './writing.ts';

const NAMES = [...BUILT_IN_NAMES, ...CUSTOM_NAMES];

const CHOICE_OPTIONS = inGroup('Workload', {
  workload: { value: 'name', help: NAMES.join(', '), parse: oneOf(NAMES) },
  requests: { value: 'count', help: 'stop after this many', parse: integerIn(1, 1e12) },
});

export const GENERATE_OPTIONS = {
  ...contextOptions('the size of the array to address (default: that of replay)'),
  ...WRITING_OPTIONS,
  ...LOAD_OPTIONS,
  ...CHOICE_OPTIONS,
  ...CUSTOM_OPTIONS,
};

type GenerateOptions = Given<typeof GENERATE_OPTIONS>;

/** Bare words stand for `--workload` and `--output`, whichever are missing. */
function withArguments(words: string[], flags: GenerateOptions): GenerateOptions {
  const workload = flags.workload ?? words.shift();
  const output = flags.output ?? words.shift();
  if (words.length > 0) throw new InputError(`"${words[0]}" is one word too many; name one workload and one output`);
  return { ...flags, workload, output };
}

function loadOf(name: string | undefined, options: GenerateOptions): Load {
  if (name === undefined) throw new InputError(`give --workload, one of ${NAMES.join(', ')}`);
  const builtIn = BUILT_IN_LOADS.find((load) => load.name === name);
  if (!builtIn) return customLoad(name, options);
  refuseUnused(options, namesOf(CUSTOM_OPTIONS), notFor(`${name}, whose parameters are fixed`));
  return builtIn;
}

export async function generateTrace(
  first: string | undefined,
  second: string | undefined,
  flags: GenerateOptions,
): Promise<void> {
  const words = [first, second].filter((word) => word !== undefined);
  const options = withArguments(words, flags);
  const output = parseOutput(options, []);
  const context = await contextOf(options, true);
  const { workload: name, requests: requestsMax } = readOptions(CHOICE_OPTIONS, options);
  const load = loadOf(name, options);
  const endless = requestsMax === undefined ? load : { ...load, durationMs: SPAN_MS_MAX };
  const workload = await openLoad(endless, { ...options, rate: undefined }, context, requestsMax);
  await writeTrace(await asRequests(workload, context, requestsMax), output);
}
