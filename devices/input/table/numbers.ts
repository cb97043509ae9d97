/** Locale-dependent numbers. Whether 1,234 has a decimal or a thousands mark is decided once per file. */

export type DecimalMark = 'point' | 'comma';

/** The common case, which `Number` parses directly. */
export const NUMERIC_LITERAL = /^\+?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;

const LONGEST_CELL_CHARS = 400;
const NUMBER_THEN_UNIT = /^\+?([\d.,]+(?:[ '’]\d{3}(?!\d)[\d.,]*)*(?:e[+-]?\d+)?)\s*(.*)$/i;
const NUMBER_PATTERNS: Record<DecimalMark, RegExp> = {
  point:
    /^(?:(?:\d+|\d{1,3}(?:[ '’_]\d{3})+|[1-9]\d{0,2}(?:[, '’]\d{3})+|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i,
  comma: /^(?:(?:\d+|\d{1,3}(?:[ '’_]\d{3})+|[1-9]\d{0,2}(?:[. '’]\d{3})+)(?:,\d+)?|,\d+)(?:e[+-]?\d+)?$/i,
};

/** NFKC turns full-width digits and no-break spaces into plain ones. */
export function splitNumber(cell: string): { digits: string; unit: string } | null {
  const match = cell.length > LONGEST_CELL_CHARS ? null : NUMBER_THEN_UNIT.exec(cell.normalize('NFKC').trim());
  return match && { digits: match[1], unit: match[2] };
}

/** Converts `digits` to a numeric literal, or returns null if they are invalid for `mark`. */
export function normalizeDigits(digits: string, mark: DecimalMark): string | null {
  if (!NUMBER_PATTERNS[mark].test(digits)) return null;
  return mark === 'point' ? digits.replace(/[, '’_]/g, '') : digits.replace(/[. '’_]/g, '').replace(',', '.');
}

/** NaN if the digits are not written with this mark. */
export function parseLocalizedNumber(digits: string, mark: DecimalMark): number {
  return Number(normalizeDigits(digits, mark) ?? Number.NaN);
}

/** The mark that a cell proves; `either` if the two give different numbers; null if it makes no difference. */
export function inferDecimalMark(cell: string): DecimalMark | 'either' | null {
  if (!cell.includes('.') && !cell.includes(',')) return null;
  const digits = splitNumber(cell)?.digits ?? '';
  const [point, comma] = [parseLocalizedNumber(digits, 'point'), parseLocalizedNumber(digits, 'comma')];
  if (Number.isNaN(point)) return Number.isNaN(comma) ? null : 'comma';
  if (Number.isNaN(comma)) return 'point';
  return point === comma ? null : 'either';
}
