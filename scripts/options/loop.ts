/** The options that choose between open- and closed-loop replay. */
import { DEFAULT_QUEUE_DEPTH, type OpenWorkload, OUTSTANDING_MAX } from '../../devices/workload/workload.ts';
import { groupOptions, type RawOptions, readOptions } from './option.ts';
import { createChoiceParser, createIntegerParser } from './parsers.ts';

export const LOOP_OPTIONS = groupOptions('Workload', {
  loop: {
    value: 'kind',
    help: 'open, or closed: requests wait for the completions that they depended on (default for a trace: open)',
    parse: createChoiceParser(['open', 'closed']),
  },
  queueDepth: {
    value: 'count',
    help: `most requests outstanding; implies --loop closed (default: as traced, or ${DEFAULT_QUEUE_DEPTH} without completion times)`,
    parse: createIntegerParser(1, OUTSTANDING_MAX),
  },
});

export type LoopOptions = RawOptions<typeof LOOP_OPTIONS>;

/** Marks `workload` for a closed replay if `options` ask for one. */
export function applyLoop(workload: OpenWorkload, options: LoopOptions): OpenWorkload {
  const { loop, queueDepth } = readOptions(LOOP_OPTIONS, options);
  return loop === 'closed' || queueDepth !== undefined ? { ...workload, closedReplay: { queueDepth } } : workload;
}
