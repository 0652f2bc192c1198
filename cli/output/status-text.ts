import type { ProxyStatus } from '../../api/calling/status.ts';
import { describeCascade } from '../../domain/report/cascade-status.ts';
import type { Status } from '../../domain/report/status.ts';
import { describeMaker } from '../../domain/report/words/governance.ts';
import { counted, listed } from '../../domain/text.ts';
import { moment, table } from './format.ts';
import { endLines, proposalText, suspensionLines } from './governance-text.ts';

export function statusText(status: Status, proxies: readonly ProxyStatus[]): string {
  const { epoch, renewedAt, secrets, events, proposals, erasures, threshold, activity, junk } =
    status;
  const round = `Round ${epoch}, since ${moment(renewedAt)}`;
  const keys = status.keys.length > 0 ? `${counted(status.keys.length, 'key')}, ` : '';
  return [
    standingText(status),
    `\n${round}: ${counted(secrets.length, 'secret')}, ${keys}${counted(events, 'event')}.\n`,
    `${status.tolerance}\n`,
    junk.records > 0
      ? `The bus also holds ${counted(junk.records, 'record')} of junk, in ${counted(junk.bytes, 'byte')}.\n`
      : '',
    ...status.advice.map((advice) => `${advice}\n`),
    activity && !status.isCutOff ? `Just now, ${activity}.\n` : '',
    // An actor of an earlier release gives neither.
    ...[...suspensionLines(status.suspensions ?? []), ...endLines(status.ends ?? [])].map(
      (line) => `${line}\n`,
    ),
    ...proposals.map((proposal) => {
      const { id, approvals, expiresAt } = proposal;
      const { what, rejected, parts } = proposalText(proposal);
      return `Proposal ${id}, by ${describeMaker(proposal)}, to ${what}: ${approvals.length} of ${threshold} approvals (${listed(approvals)})${until(expiresAt)}${rejected}.\n${parts}`;
    }),
    ...status.approvedRecoveries.map(
      ({ id, change, expiresAt }) =>
        `Proposal ${id}, to ${change}, is approved${until(expiresAt)}.\n`,
    ),
    ...erasures.map(
      ({ what, owing, complete }) =>
        `Yet to attest erasure of ${what}: ${listed(owing)}${complete ? ' (too few to be of use)' : ''}.\n`,
    ),
    status.isCutOff ? '\n' : `\n${describeCascade(status.cascade).join('\n')}\n`,
    ...proxies.map((proxy) => `  ${describeProxy(proxy)}\n`),
  ].join('');
}

function until(expiresAt: string | undefined): string {
  return expiresAt ? `, until ${moment(expiresAt)}` : '';
}

/** The headline, all else that needs attention, and then the clients. */
export function standingText(status: Status): string {
  const { headline, alarms, troubles, warnings, safety, clients, isCutOff } = status;
  const lines = [
    headline,
    ...alarms.map((alarm) => `ALARM: ${alarm}`),
    ...troubles,
    ...warnings.map((warning) => `Warning: ${warning}`),
  ];
  const rows = clients.map(({ name, state, note }) => [
    name,
    isCutOff && state !== 'excluded' ? 'unknown' : state,
    note ?? '',
  ]);
  const rest = [...new Set(lines)].map((line) => `${line}\n`);
  const listing = table(rows, '  ');
  if (headline === safety) return [rest[0], listing, ...rest.slice(1)].join('');
  return [...rest, `\n${safety}\n`, listing].join('');
}

export function describeProxy({ user, port, problem }: ProxyStatus): string {
  return `${user}: ${problem ?? `SOCKS5 and CONNECT proxy on 127.0.0.1:${port}`}`;
}
