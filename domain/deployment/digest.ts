// Checkpoints sign a digest of the state, so that two readers who fold one log differently find out.
import { sameBytes, toHex, utf8 } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { approversOf } from '../governance/state.ts';
import { keysIn, verifyingSharesOf } from '../keys/keys.ts';
import type { State } from './state.ts';

/** Enough to reach back to any view that is not late by seconds. */
const rememberedStates = 64;

/** Covers what decides who may do what. It is part of the log's format: see docs/log-format.md. */
export function digestOf(crypto: CryptoProvider, state: State): Uint8Array {
  const { level, roster, sharing, proposals, grants } = state;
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
      each.granted,
    ]),
    ...keysIn(state).map((each) => [
      'key',
      each.id,
      each.key.purpose,
      hex(each.key.publicKey),
      each.key.policy?.certificates ?? '',
      each.key.policy?.principals ?? [],
      each.key.policy?.maxValidityMs ?? 0,
      [...verifyingSharesOf(each)].map(([client, point]) => [client, hex(point)]),
    ]),
    ...[...sharing.groups].map(([name, members]) => ['group', name, members]),
    ...sharing.dealers.map((name) => ['dealer', name]),
    ['jobs', sharing.jobs.map(({ id }) => id), attempt?.id ?? 0, attempt?.awaited ?? []],
    ['recoveries', [...sharing.recoveries.keys()]],
    ...[...proposals.values(), ...grants].map((each) => ['proposal', each.id, approversOf(each)]),
  ];
  return crypto.hash('sha256', utf8(JSON.stringify(rows)));
}

/**
 * Compares others' digests with this reader's own. What it finds is never part of the state: a
 * reader that started from a snapshot cannot check a view from before it.
 */
export class DigestCheck {
  /** The members whose latest digest was wrong, each with the position that it was of. */
  readonly differing = new Map<string, number>();
  readonly #states = new Map<number, State>();

  remember(position: number, state: State): void {
    this.#states.set(position, state).delete(position - rememberedStates);
  }

  compare(crypto: CryptoProvider, sender: string, seen: number, digest: Uint8Array): void {
    const state = this.#states.get(seen);
    if (!state) return;
    if (sameBytes(digestOf(crypto, state), digest)) this.differing.delete(sender);
    else this.differing.set(sender, seen);
  }

  /** One clause for each member that differs. */
  get findings(): string[] {
    return [...this.differing].map(
      ([name, seen]) =>
        `${name} made another state of the log than this hushbus did, at event ${seen}`,
    );
  }
}
