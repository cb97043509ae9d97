import { type Finding, getStepOptions, type ReproduceOptions } from '../findings/finding.ts';
import { getTable3Findings } from './design.ts';
import { getTable4Findings, getTable5Findings } from './wide-area.ts';

export async function reproducePaper(options: ReproduceOptions): Promise<Finding[]> {
  return [
    ...(await getTable3Findings()),
    ...(await getTable4Findings(getStepOptions(options, 0, 2))),
    ...(await getTable5Findings(getStepOptions(options, 1, 2))),
  ];
}
