import type { Exposure } from '../../domain/report/exposure/exposure-report.ts';
import { intermediateMark, revocationCauses } from '../../domain/report/words/certificates.ts';
import { counted, plainOrQuoted, printable, quoted } from '../../domain/text.ts';
import { moment, table } from './format.ts';

const usesShown = 20;

type Value = Pick<Exposure['secrets'][number], 'name' | 'revision' | 'state'>;

export function exposureText(exposure: Exposure): string {
  const { member, events, since, secrets, mayHaveRecovered, importedKeys, gaps, notes } = exposure;
  const period = since ? `, since ${moment(since)}` : '';
  const parts = [
    `The exposure of ${member}, up to event ${events}${period}.\n`,
    ...gaps.map((gap) => `NOT WHOLE: ${printable(gap)}\n`),
    section('Secrets that it read or wrote. Replace these', secrets.map(valueRow)),
    section(
      'Secrets of which it got some shares, and may have recovered. Replace these too',
      mayHaveRecovered.map(valueRow),
    ),
    unknownText(exposure),
    importedKeys.length > 0 &&
      section(
        'Keys that it imported, and so had whole. Replace these',
        importedKeys.map((name) => [plainOrQuoted(name)]),
      ),
    section('Its certificates that have not ended', exposure.certificates.map(certificateRow)),
    section('Keys that it used. It never held them', exposure.keys.map(keyRow)),
    usesText(exposure),
    notes.map((note) => `${note}\n`).join(''),
  ];
  return parts.filter(Boolean).join('\n');
}

function section(title: string, rows: readonly (readonly string[])[]): string {
  if (rows.length === 0) return `${title.replace(/\..*/, '')}: none.\n`;
  return `${title}:\n${table(rows, '  ')}`;
}

function nameOf({ name, revision, state }: Value): string {
  const standing = {
    current: '',
    old: ` (old revision ${revision})`,
    waiting: ' (not yet in force)',
  };
  return plainOrQuoted(name) + standing[state];
}

function valueRow(value: Exposure['secrets'][number]): string[] {
  const { wroteAt, reads, incompleteReads, lastReadAt } = value;
  const acts = [
    wroteAt && `written at ${moment(wroteAt)}`,
    reads > 0 && counted(reads, 'read'),
    incompleteReads > 0 && counted(incompleteReads, 'incomplete read'),
    lastReadAt && `last at ${moment(lastReadAt)}`,
  ];
  return [nameOf(value), acts.filter(Boolean).join(', ')];
}

function unknownText({ unknown }: Exposure): string {
  if (unknown.length === 0) return '';
  const rows = unknown
    .toSorted((a, b) => Number(b.isReader) - Number(a.isReader))
    .map((each) => [nameOf(each), each.isReader ? 'it is a reader' : 'it is not a reader now']);
  return section('Secrets that it could have read in events that are not here', rows);
}

function certificateRow(certificate: Exposure['certificates'][number]): string[] {
  const { id, authority, serial, subject, validBefore, revoked } = certificate;
  return [
    String(id),
    `${quoted(subject)}${intermediateMark(certificate)} from ${quoted(authority)}`,
    `serial ${serial}`,
    `until ${moment(validBefore)}`,
    revoked ? `${revocationCauses[revoked]}; servers need the new list` : 'not revoked',
  ];
}

function keyRow({ name, isDeleted, uses, incompleteUses }: Exposure['keys'][number]): string[] {
  const incomplete = incompleteUses > 0 ? `, and ${incompleteUses} incomplete` : '';
  return [plainOrQuoted(name) + (isDeleted ? ' (deleted)' : ''), counted(uses, 'use') + incomplete];
}

function usesText({ uses }: Exposure): string {
  if (uses.length === 0) return '';
  const rows = uses
    .slice(-usesShown)
    .map(({ time, name, text, result }) => [
      time ? moment(time) : '',
      `${quoted(name)}, to ${text}${result === 'done' ? '' : ' (incomplete)'}`,
    ]);
  const more = `The latest ${usesShown} of those uses (--json has the others)`;
  return section(uses.length > usesShown ? more : 'Those uses', rows);
}
