/** Renders a table as HTML. */
import type { Cell, Table } from './content.ts';
import { escapeHtml, renderRangeButton, renderTextElement } from './html.ts';
import { formatCell } from './report.ts';
import { encodePayload } from './script.ts';

const NUMERIC_TEXT = /^(?:[-+−±<>]? ?\d.{0,22}|-?)$/;
const LONG_TEXT_CHARS = 28;
const PAGE_ROWS = 500;

function getTone(cell: Cell): string {
  return typeof cell === 'object' && cell ? cell.tone : '';
}

/** The column that stays in view when the table scrolls: that of the limits, or else the last with a tone. */
function findVerdictColumn({ header, rows }: Table): number {
  const column = header.findIndex((heading) => /^limits\b/i.test(heading));
  return column >= 0 ? column : header.findLastIndex((_, index) => rows.some((row) => getTone(row[index])));
}

/** Only the first page of a long table is in the document. The others are compressed until they are selected. */
function renderPageSelector({ rows }: Table, pages: readonly string[]): string {
  if (pages.length < 2) return '';
  const options = pages.map((_, page) => {
    const [first, end] = [page * PAGE_ROWS, Math.min(rows.length, (page + 1) * PAGE_ROWS)];
    return renderTextElement('option', `${first + 1}–${end} of ${rows.length}, from ${formatCell(rows[first][0])}`);
  });
  return `<label class="note">Rows <select autocomplete="off" data-pages="${encodePayload(pages)}">${options.join('')}</select></label>`;
}

export function renderTable(table: Table): string {
  const { header, rows, ranges } = table;
  const numeric = header.map((_, column) => rows.every((row) => NUMERIC_TEXT.test(formatCell(row[column]))));
  const verdictColumn = findVerdictColumn(table);
  const renderCell = (tag: string, cell: Cell, column: number, html = escapeHtml(formatCell(cell))): string => {
    const width = numeric[column] ? 'number' : formatCell(cell).length > LONG_TEXT_CHARS ? 'long' : '';
    const className = [width, getTone(cell), column === verdictColumn && 'pinned'].filter(Boolean).join(' ');
    return `<${tag}${className && ` class="${escapeHtml(className)}"`}>${html}</${tag}>`;
  };
  const rowsHtml = rows.map((row, index) => {
    const range = ranges?.[index];
    const cells = row.map((cell, column) =>
      renderCell('td', cell, column, range && column === 0 ? renderRangeButton(formatCell(cell), range) : undefined),
    );
    return `<tr${range ? ` data-range="[${range}]"` : ''}>${cells.join('')}</tr>`;
  });
  const pages = Array.from({ length: Math.ceil(rows.length / PAGE_ROWS) }, (_, page) =>
    rowsHtml.slice(page * PAGE_ROWS, (page + 1) * PAGE_ROWS).join('\n'),
  );
  const head = header.map((heading, column) => renderCell('th', heading, column)).join('');
  const body = `${renderPageSelector(table, pages)}<div class="scroll" tabindex="0"><table class="data"><thead><tr>${head}</tr></thead><tbody>${pages[0] ?? ''}</tbody></table></div>`;
  return table.folded
    ? `<details class="table">${renderTextElement('summary', table.title ?? 'Table')}${body}${renderTextElement('p', table.caption, 'note')}</details>`
    : `<figure class="table">${renderTextElement('h3', table.title)}${body}${renderTextElement('figcaption', table.caption)}</figure>`;
}
