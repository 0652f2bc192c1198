import { printable } from '../domain/text.ts';

const widestColumn = 40;

/** One line of JSON. What could upset a terminal is escaped, which JSON readers undo. */
export function json(value: unknown): string {
  return `${printable(JSON.stringify(value))}\n`;
}

/** Lines of aligned columns. Cells must be safe to print. */
export function table(rows: readonly (readonly string[])[], indent = ''): string {
  const widths = (rows[0] ?? []).map((_, k) =>
    rows.reduce((widest, row) => Math.max(widest, Math.min(row[k]?.length ?? 0, widestColumn)), 0),
  );
  const line = (row: readonly string[]) =>
    row.map((cell, k) => cell.padEnd(widths[k] ?? 0)).join('  ');
  return rows.map((row) => `${indent}${line(row).trimEnd()}\n`).join('');
}

/** Such as "2031-04-05 06:07:08Z". */
export function moment(time: number | string): string {
  return new Date(time).toISOString().replace('T', ' ').replace(/\.\d+/, '');
}
