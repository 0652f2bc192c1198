// The digest that checkpoints sign at level 2. It is frozen: see docs/reference/log-format.md.

import { toHex, utf8 } from '../../bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { keysIn, verifyingSharesOf } from '../../keys/keys.ts';
import type { Policy } from '../../keys/purposes/table.ts';
import { approversOf, grantsIn } from '../../sharing/grants.ts';
import type { State } from '../state.ts';

/** Covers what decides who may do what. */
export function partialDigestOf(crypto: CryptoProvider, state: State): Uint8Array {
  const { level, roster, sharing, proposals } = state;
  const unused = sharing.grants.toSorted((a, b) => a.heldSince - b.heldSince);
  const { attempt } = sharing;
  const hex = (bytes?: Uint8Array) => (bytes ? toHex(bytes) : '');
  const rows = [
    ['level', level],
    ...[...roster.values()].map((each) => [
      'member',
      each.name,
      each.role,
      hex(each.key),
      hex(each.operatorKey),
      each.level,
      each.stopped ?? '',
    ]),
    ['committee', sharing.threshold, sharing.epoch],
    ...[...sharing.seats].map(([name, { index, away, lacks }]) => [
      'seat',
      name,
      index,
      away,
      lacks,
    ]),
    ...[...sharing.secrets.values()].map((each) => [
      'secret',
      each.id,
      each.version,
      hex(each.commitments),
      each.readers,
      each.needsApproval,
      unused.filter(({ secret }) => secret === each.id).map(({ reader }) => reader),
    ]),
    ...keysIn(state).map((each) => [
      'key',
      each.id,
      each.key.purpose,
      hex(each.key.publicKey),
      ...policyFields(each.key.policy),
      [...verifyingSharesOf(each)].map(([client, point]) => [client, hex(point)]),
    ]),
    ...[...sharing.groups].map(([name, members]) => ['group', name, members]),
    ...sharing.dealers.map((name) => ['dealer', name]),
    ['jobs', sharing.jobs.map(({ id }) => id), attempt?.id ?? 0, attempt?.awaited ?? []],
    ['recoveries', [...sharing.requests.keys()]],
    ...[...proposals.values(), ...grantsIn(state)].map((each) => [
      'proposal',
      each.id,
      approversOf(each),
    ]),
  ];
  return crypto.hash('sha256', utf8(JSON.stringify(rows)));
}

/** These levels have only OpenSSH's authorities. */
function policyFields(policy: Policy | undefined) {
  if (!policy || !('principals' in policy)) return ['', [], 0];
  return [policy.certificates, policy.principals, policy.maxValidityMs];
}
