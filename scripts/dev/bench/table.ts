import { formatReport } from '../../report/text.ts';

export function printTable(header: string[], rows: (string | number)[][]): void {
  console.log(
    `${formatReport({ sections: [{ blocks: [{ kind: 'table', header, rows: rows.map((row) => row.map(String)) }] }] })}\n`,
  );
}
