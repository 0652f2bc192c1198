import type { Unread } from '../../domain/report/audit.ts';
import { listed, printable } from '../../domain/text.ts';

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

export function describeLostEnd(holders: readonly string[]): string {
  return `the bus has lost the end of the log, which is held by ${listed(holders)}. Run this again once that is put back.`;
}

export function describeUnread({ from, to, signedBy, signers }: Unread): string {
  return `Events ${from} to ${to} are not here, and were not checked. This starts from a snapshot that ${listed(signedBy)} signed. The fingerprint of the clients' keys at that time is ${signers.slice(0, 32)}.`;
}
