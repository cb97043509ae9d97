/** The findings report: a table for each paper. */
import { formatPercent } from '../../../firmware/quantities.ts';
import { formatCsv } from '../../report/csv.ts';
import { type Cell, type Column, createTable, formatNumber, type Report, type Section } from '../../report/report.ts';
import { type Finding, UNEXPLAINED } from './finding.ts';

const CSV_COLUMNS: Column<Finding>[] = [
  'paper',
  'item',
  'published',
  'measured',
  'tolerance',
  'withinTolerance',
  'sameWorkload',
  'unit',
  'note',
  'kind',
  'bound',
  'seeds',
  'low',
  'high',
  'conclusive',
  'reason',
];
const MARGIN_LEGEND = '± is the tolerance of a published value, and the 95% interval of ours.';
const SUBSTITUTE_LEGEND =
  '* marks a stand-in for the workload of the paper: agreement there is no reproduction, and a miss no refutation.';
const INCONCLUSIVE_LEGEND =
  '? marks a result that other seeds could turn: its 95% interval spans an edge of the tolerance, or it has none.';
const BOUND_SIGNS = { 'at-most': '≤ ', 'at-least': '≥ ' };

/** A miss on the paper's own workload. */
export function isFailure(finding: Finding): boolean {
  return finding.sameWorkload && finding.withinTolerance === false;
}

/** `margin` follows as ±, unless it is null. */
function formatAmount(value: number | null, margin: number | null, unit: string): string {
  if (value === null) return '-';
  const text = [value, ...(margin === null ? [] : [margin])]
    .map((each) => (unit === 'fraction' ? formatPercent(each) : formatNumber(each)))
    .join(' ±');
  return unit === 'fraction' ? text : `${text} ${unit}`.trim();
}

function createResultCell(finding: Finding, notes: readonly string[]): Cell {
  const { withinTolerance, sameWorkload, conclusive, reason, note } = finding;
  const status = withinTolerance === null ? 'not judged' : withinTolerance ? 'within' : 'outside';
  const marks = `${conclusive === false ? '?' : ''}${sameWorkload ? '' : '*'}`;
  const tone = isFailure(finding) ? 'bad' : withinTolerance && sameWorkload && conclusive ? 'good' : 'neutral';
  const reference = note ? ` [${notes.indexOf(note) + 1}]` : '';
  return { text: `${status}${marks}${reason === UNEXPLAINED ? `, ${UNEXPLAINED}` : ''}${reference}`, tone };
}

/** Each distinct note is numbered, and given once. */
function createPaperSection(title: string, findings: readonly Finding[]): Section {
  const notes = [...new Set(findings.flatMap((finding) => finding.note || []))];
  const columns: Column<Finding>[] = [
    { heading: 'Item', value: ({ item }) => item },
    {
      heading: 'Published',
      value: ({ published, tolerance, bound, unit }) =>
        `${bound ? BOUND_SIGNS[bound] : ''}${formatAmount(published, tolerance, unit)}`,
    },
    {
      heading: 'Ours',
      value: ({ measured, high, unit }) => formatAmount(measured, high === null ? null : high - measured, unit),
    },
    { heading: 'Result', value: (finding) => createResultCell(finding, notes) },
  ];
  const caption = [
    MARGIN_LEGEND,
    findings.some((each) => !each.sameWorkload) && SUBSTITUTE_LEGEND,
    findings.some((each) => each.conclusive === false) && INCONCLUSIVE_LEGEND,
  ]
    .filter(Boolean)
    .join(' ');
  return {
    title,
    blocks: [createTable(findings, columns, { caption }), ...notes.map((note, index) => `[${index + 1}] ${note}`)],
  };
}

function summariseAgreement(
  label: string,
  findings: readonly Finding[],
): { label: string; value: string; note?: string } {
  const evaluated = findings.filter((each) => each.withinTolerance !== null);
  if (evaluated.length === 0) return { label, value: 'none judged' };
  const inconclusiveCount = evaluated.filter((each) => !each.conclusive).length;
  const value = `${evaluated.filter((each) => each.withinTolerance).length} of ${evaluated.length}`;
  return {
    label,
    value,
    note: `within tolerance${inconclusiveCount > 0 ? `; other seeds could turn ${inconclusiveCount}` : ''}`,
  };
}

export function createFindingsReport(findings: readonly Finding[], subtitle: string): Report {
  const papers = [...new Set(findings.map((finding) => finding.paper))];
  const simulated = findings.filter(({ kind }) => kind === 'simulated');
  const misses = findings.filter(isFailure).length;
  const evaluated = simulated.some((each) => each.sameWorkload && each.withinTolerance !== null);
  const verdict: Report['verdict'] = misses
    ? { tone: 'bad', text: `Outside tolerance on a paper's own workload: ${misses} of the findings` }
    : evaluated
      ? { tone: 'good', text: "Every finding on a paper's own workload is within tolerance" }
      : { tone: 'neutral', text: "No simulated result was judged on a paper's own workload" };
  return {
    title: 'Published values beside ours',
    subtitle: `${papers.join(', ')}; ${subtitle}`,
    verdict,
    summaryFirst: true,
    figures: [
      summariseAgreement(
        'Arithmetic checks',
        findings.filter(({ kind }) => kind === 'arithmetic'),
      ),
      summariseAgreement(
        "Simulated, papers' own workloads",
        simulated.filter(({ sameWorkload }) => sameWorkload),
      ),
      summariseAgreement(
        'Simulated, stand-ins',
        simulated.filter(({ sameWorkload }) => !sameWorkload),
      ),
      { label: 'Unexplained misses', value: String(findings.filter(({ reason }) => reason === UNEXPLAINED).length) },
      { label: 'Not judged', value: String(findings.filter((each) => each.withinTolerance === null).length) },
    ],
    sections: papers.map((paper) =>
      createPaperSection(
        paper,
        findings.filter((finding) => finding.paper === paper),
      ),
    ),
    files: { csv: formatCsv(findings, CSV_COLUMNS) },
  };
}
