/** The live page. */
import { formatBytes, formatDuration, formatPercent } from '../../../firmware/quantities.ts';
import { listDiskProblems } from '../../array/admin/status-report.ts';
import { type DiskStatus, getAllowedResponseMs, type Status } from '../../array/lifecycle/status.ts';
import { hasIdleStates, listPowerStates } from '../../replay/report/states.ts';
import { createErrorsFigure } from '../../replay/report/verdicts.ts';
import { decodePayload } from '../../report/browser/controls.ts';
import { escapeHtml, renderBar, renderTextElement } from '../../report/html.ts';
import { renderBlock, renderDocument, renderHeader, renderZoomToolbar } from '../../report/page.ts';
import { getStateColour } from '../../report/palette.ts';
import { createPlots } from '../../report/plot.ts';
import { type Block, createFields, type KeyFigure, type ListItem, type Report } from '../../report/report.ts';
import { encodePayload, renderScripts } from '../../report/script.ts';
import { formatClockTime } from '../../report/time-axis.ts';
import { createServedCharts } from './charts.ts';
import * as client from './client.ts';
import type { Sample } from './history.ts';
import {
  createDegradationFigure,
  createSavingFigure,
  formatClockNote,
  formatElapsed,
  formatRequestRate,
} from './report.ts';

const HEALTH_EVENTS = { failed: 'failed', rebuilding: 'began to rebuild', ok: 'was rebuilt' };
const LISTED_EVENTS_MAX = 12;

const STYLE = `
.disks{display:grid;grid-template-columns:repeat(auto-fill,minmax(112px,1fr));gap:8px}
.disk{padding:8px 10px;border:1px solid var(--line);border-radius:6px}
.disk>*{display:block}
.disk .note{margin:0}
.disk strong{font-size:14px;white-space:nowrap}
.disk strong i{display:inline-block;width:11px;height:11px;margin-right:6px;border-radius:50%;box-shadow:0 0 0 1px var(--muted)}
.disk.failed{border-color:var(--bad)}
.disk.failed strong{color:var(--bad)}
.disk.rebuilding{border-color:var(--text)}
.part{min-width:0}
.disk .bar{margin:2px 0 4px}
#lost{display:none;position:sticky;top:8px;z-index:200;margin:0 44px 16px 0}
.lost #lost{display:block}
.lost .part{opacity:.5}
`;

export interface PageModel {
  readonly description: string;
  readonly status: Status;
  /** Of the whole run, oldest first. The last is of `status`. */
  readonly samples: readonly Sample[];
  readonly timeScale: number;
  readonly recentSeconds: number;
}

/** `headline` is the array's state. It is "Optimal" only while no limit is exceeded and no request has failed. */
function getVerdict(status: Status): NonNullable<Report['verdict']> & { readonly headline: string } {
  const { state, disks, policy, decision, warnings, ioErrors = 0, meanResponseMs = 0 } = status;
  const allowedMs = getAllowedResponseMs(status) ?? Number.POSITIVE_INFINITY;
  const isOverLimit = meanResponseMs > allowedMs;
  const conditions = [state !== 'optimal' && state, ioErrors > 0 && 'I/O errors', isOverLimit && 'limit exceeded'];
  const headline = (conditions.filter(Boolean).join(', ') || state).replace(/^./, (letter) => letter.toUpperCase());
  const problems = disks.flatMap((disk, index) => {
    if (disk.health === 'ok') return [];
    return `disk ${index} ${disk.health === 'failed' ? 'has failed' : `is ${formatPercent(disk.rebuiltShare)} rebuilt`}`;
  });
  if (isOverLimit)
    problems.push(
      `the mean response time is ${formatDuration(meanResponseMs)} where ${formatDuration(allowedMs)} is allowed`,
    );
  const asleep = disks.filter(({ power }) => power === 'standby').length;
  const lowPowerIdleCount = disks.filter(({ idleState }) => idleState).length;
  const powers = `${asleep} of ${disks.length} disks asleep${lowPowerIdleCount > 0 ? `, ${lowPowerIdleCount} in low-power idle` : ''}`;
  const summary = problems.length > 0 ? problems.join(', ') : powers;
  return {
    headline,
    text: `${headline}: ${[summary, ...warnings].join('; ')}`,
    tone: headline === 'Rebuilding' ? 'neutral' : headline === 'Optimal' && warnings.length === 0 ? 'good' : 'bad',
    detail: decision ? `Latest from ${policy}: ${decision.reason}` : `The policy is ${policy}.`,
  };
}

function getKeyFigures({ status, samples, timeScale }: PageModel): KeyFigure[] {
  const { nvramUsedBytes = 0, nvramBytes = 1, outstanding = 0, ioErrors = 0 } = status;
  const to = samples[samples.length - 1];
  const from = samples.at(-2) ?? to;
  const seconds = to.seconds - from.seconds;
  const completed = to.completed - from.completed;
  const watts = (joules: number): string => (seconds > 0 ? `${(joules / seconds).toFixed(1)} W` : '-');
  return [
    {
      label: 'Power',
      value: watts(to.joules - from.joules),
      note: `always-on ${watts(to.alwaysOnJoules - from.alwaysOnJoules)}`,
    },
    ioErrors > 0 ? createErrorsFigure(ioErrors) : createSavingFigure(status),
    {
      label: 'Response time',
      value: completed > 0 ? formatDuration(Math.max(0, to.responseMs - from.responseMs) / completed) : '-',
      note:
        completed > 0
          ? formatRequestRate(completed / seconds, timeScale)
          : `${outstanding > 0 ? outstanding : 'no'} requests waiting`,
    },
    createDegradationFigure(status),
    {
      label: 'NVRAM',
      value: formatPercent(nvramUsedBytes / nvramBytes),
      note: `${formatBytes(nvramUsedBytes)} of ${formatBytes(nvramBytes)}`,
      fraction: nvramUsedBytes / nvramBytes,
    },
  ];
}

function renderDisk(disk: DiskStatus, index: number): string {
  const { health, spinUps, parks, owedBytes = 0, loggedBytes = 0 } = disk;
  const state = health === 'ok' ? (disk.idleState ?? disk.power) : health;
  const lines = [
    renderTextElement('span', `disk ${index}`, 'note'),
    `<strong><i style="background:light-dark(${getStateColour(listPowerStates([disk]), state)})"></i>${escapeHtml(state)}</strong>`,
    renderBar(disk.rebuiltShare),
    renderTextElement('span', `${spinUps} spin-up${spinUps === 1 ? '' : 's'}`, 'note'),
    hasIdleStates([disk]) ? renderTextElement('span', `${parks} park${parks === 1 ? '' : 's'}`, 'note') : '',
    renderTextElement('span', `${formatBytes(owedBytes + loggedBytes)} pending`, 'note'),
  ];
  return `<div class="disk ${health}">${lines.join('')}</div>`;
}

/** The latest failures and rebuilds, oldest first. */
function listHealthEvents({ disks }: Status): ListItem[] {
  return disks
    .flatMap(({ healthChanges = [] }, disk) => healthChanges.map((change) => ({ ...change, disk })))
    .sort((a, b) => a.seconds - b.seconds)
    .slice(-LISTED_EVENTS_MAX)
    .map(({ seconds, disk, health }) => ({
      text: `At ${formatClockTime(seconds)}, disk ${disk} ${HEALTH_EVENTS[health]}.`,
      range: [seconds, seconds],
    }));
}

export function createLiveUpdate(model: PageModel): client.LiveUpdate {
  const { description, status, samples, timeScale, recentSeconds } = model;
  const { timeline, charts } = createServedCharts(samples, status);
  const plots = createPlots([timeline, ...charts]);
  const renderBlocks = (...blocks: Block[]): string => blocks.map((block) => renderBlock(block, plots)).join('');
  const verdict = getVerdict(status);
  const head = {
    title: 'eraid',
    subtitle: `${description}; up ${formatElapsed(status)}${formatClockNote(timeScale)}`,
    verdict,
    figures: getKeyFigures(model),
    sections: [],
  };
  const details = createFields({
    URI: status.uri,
    Clients: `${status.connections}${status.readOnly ? ', who may only read' : ''}`,
    Spares: status.spares || false,
    Degradation: status.degradationUnknown && `unknown: ${status.degradationUnknown}`,
    Scrub: status.scrubbedShare !== undefined && formatPercent(status.scrubbedShare),
  });
  const parts = {
    head: renderHeader(head),
    disks: `<div class="disks">${status.disks.map(renderDisk).join('')}</div>${renderBlocks(...listDiskProblems(status))}`,
    timeline: renderBlocks(timeline, { kind: 'list', items: listHealthEvents(status) }),
    charts: renderBlocks(...charts),
    details: renderBlocks(details),
  };
  return { title: `${verdict.headline} – eraid`, parts, plots: [...plots.values()], recentSeconds };
}

export function renderLivePage(update: client.LiveUpdate): string {
  const renderPart = (id: string, className = 'part'): string =>
    `<div class="${className}" id="${id}">${update.parts[id]}</div>`;
  const body = `<div id="lost" class="verdict bad" role="alert"><strong class="bad">The server does not respond</strong><p>This is its last status. The page resumes when the server is back.</p></div>
${renderPart('head')}
<section><h2>Disks</h2>${renderPart('disks')}</section>
${renderZoomToolbar('<button data-recent>Latest</button>')}
<section><h2>Over time</h2>${renderPart('timeline')}${renderPart('charts', 'part panels')}</section>
<section><h2>Details</h2>${renderPart('details')}<p class="note">Also here: <a href="status">/status</a> as JSON, and <a href="metrics">/metrics</a> for Prometheus.</p></section>`;
  const script = `void ${client.pollServer.name}(await ${decodePayload.name}('${encodePayload(update)}'));`;
  return renderDocument({
    title: update.title,
    body,
    scripts: renderScripts(script, [client]),
    style: STYLE,
    live: true,
  });
}
