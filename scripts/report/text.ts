/** Formats a report for the terminal. */
import type { Block, Fields, ListItem, Report, Section } from './content.ts';
import { filterEmptyBlocks, formatCell } from './report.ts';
import { replaceControlCharacters } from './terminal.ts';
import { formatTable, LINE_COLUMNS, toSingleLine, wrapText } from './text-table.ts';

function formatParagraph(text: string | undefined): string[] {
  return text
    ? replaceControlCharacters(text)
        .split('\n')
        .flatMap((line) => wrapText(line, LINE_COLUMNS))
    : [];
}

function formatFields(fields: Fields['fields']): string[] {
  const width = Math.max(...fields.map(([label]) => label.length));
  return fields.flatMap(([label, value]) =>
    formatHangingIndent(`${toSingleLine(label).padEnd(width)}  `, formatCell(value)),
  );
}

function formatHangingIndent(prefix: string, text: string): string[] {
  return wrapText(toSingleLine(text), Math.max(LINE_COLUMNS - prefix.length, LINE_COLUMNS / 3)).map(
    (line, index) => (index === 0 ? prefix : ' '.repeat(prefix.length)) + line,
  );
}

function formatList(items: readonly ListItem[] = []): string[] {
  return items.flatMap((item) => formatHangingIndent('- ', typeof item === 'string' ? item : item.text));
}

function formatBlock(block: Block): string[] {
  if (typeof block === 'string') return formatParagraph(block);
  switch (block.kind) {
    case 'list':
      return formatList(block.items);
    case 'commands':
      return block.lines.map((line) => `  ${replaceControlCharacters(line)}`);
    case 'fields':
      return formatFields(block.fields);
    case 'table':
      return [
        ...formatParagraph(block.title && `${block.title}:`),
        ...formatTable(block),
        ...formatParagraph(block.caption),
      ];
    default:
      return [];
  }
}

function formatSection({ blocks = [], terminal = [] }: Section): string[][] {
  return filterEmptyBlocks([...blocks, ...terminal])
    .map(formatBlock)
    .filter((lines) => lines.length > 0);
}

/** The title is omitted if there is only one section. */
function formatSections(sections: readonly Section[]): string[][] {
  const visibleSections = sections
    .map((section) => ({ title: section.title, parts: formatSection(section) }))
    .filter(({ parts }) => parts.length > 0);
  return visibleSections.flatMap(({ title, parts }) =>
    title && visibleSections.length > 1 ? parts.with(0, [...formatParagraph(`== ${title}`), ...parts[0]]) : parts,
  );
}

export function formatReport({ title, subtitle, sections, figures = [], verdict, summaryFirst }: Report): string {
  const summary = [
    formatFields(figures.map(({ label, value, note }) => [label, note ? `${value} (${note})` : value])),
    [
      ...formatParagraph(verdict && `${verdict.text}.`),
      ...formatParagraph(verdict?.detail),
      ...formatList(verdict?.items),
    ],
  ];
  const body = formatSections(sections);
  return [
    [...formatParagraph(title), ...formatParagraph(subtitle)],
    ...(summaryFirst ? [...summary, ...body] : [...body, ...summary]),
  ]
    .filter((lines) => lines.length > 0)
    .map((lines) => lines.join('\n'))
    .join('\n\n');
}
