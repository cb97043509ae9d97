import { formatBytes } from '../../../firmware/quantities.ts';
import type { ScrubResult } from '../../../firmware/recovery/scrub.ts';
import { createFields, createTable, type Report } from '../../report/report.ts';

export function createScrubReport(result: ScrubResult): Report {
  const { checkedBytes, complete, uncheckedGroups } = result;
  const totals = createFields({
    Checked: `${formatBytes(checkedBytes)}${complete ? '' : ', and then it was aborted'}`,
    Mismatches: String(result.mismatches),
    Repaired: String(result.repaired),
    'Bad sectors': result.badSectors > 0 && String(result.badSectors),
    'Beyond repair':
      result.lostSectors > 0 && `${result.lostSectors} sectors, which give EIO until they are written again`,
    Ambiguous:
      result.ambiguousSectors > 0 &&
      `${result.ambiguousSectors} sectors from format 1 on which the disks disagreed; --repair keeps the data (of a mirror, the primary)`,
    Unchecked: uncheckedGroups.length > 0 && `group ${uncheckedGroups.join(', ')}: no redundancy is left`,
  });
  const findings = createTable(result.findings, [
    { heading: 'offset on disk', value: ({ offsetBytes }) => String(offsetBytes) },
    { heading: 'disk at fault', value: ({ disks }) => disks.join(', ') },
  ]);
  return { sections: [{ blocks: [totals, findings] }] };
}
