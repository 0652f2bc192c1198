import { sameBytes } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { type AtLevel, allows } from './level.ts';

/** How far back an event's view of the log can be checked. An older one comes too late. */
const viewWindow = 4096;
const maxDisputes = 256;

/** An authentic event whose sender had read some other log. */
export interface Dispute {
  readonly position: number;
  /** The two logs differ somewhere after this position. */
  readonly covered: number;
  readonly dissenter: string;
  /** The clients that have since signed this log, with the disputed event in it. */
  readonly witnesses: string[];
}

/**
 * What tells junk from damage. Junk that was really on the bus is part of the running hash, so
 * later events vouch for it. An edit made afterwards has nobody to vouch for it.
 */
export interface History {
  position: number;
  /** The running hash after each recent record, at its position modulo the window. */
  readonly hashes: Uint8Array[];
  /** Every record up to here has been signed for by some actor. */
  covered: number;
  /** Where the first and the latest record stand that are of no chain, and are not yet covered. */
  suspects?: { readonly first: number; readonly last: number };
  disputes: Dispute[];
}

export function emptyHistory(): History {
  return { position: 0, hashes: [new Uint8Array(32)], covered: 0, disputes: [] };
}

/** Undefined if that position is in the future or too long ago. */
export function hashAt(history: History, position: number): Uint8Array | undefined {
  const known = position <= history.position && position > history.position - viewWindow;
  return known ? history.hashes[position % viewWindow] : undefined;
}

/** A build that lacks the level gets another hash, takes that for a fork, and so stops. */
export function hashAfter(crypto: CryptoProvider, at: AtLevel, before: Uint8Array, id: Uint8Array) {
  const level = allows(at, 'level-in-hash') ? [at.level] : [];
  return crypto.hash('sha256', before, id, Uint8Array.from(level));
}

export function extend(history: History, hash: Uint8Array): void {
  history.position++;
  history.hashes[history.position % viewWindow] = hash;
}

/** Marks the latest record as one that no chain accounts for. */
export function suspect(history: History): void {
  const last = history.position;
  history.suspects = { first: history.suspects?.first ?? last, last };
}

/** Compares the view in the next record with the log as it really is. */
export function compareView(
  history: History,
  seen: number,
  seenHash: Uint8Array,
): 'same' | 'different' | 'too-old' {
  if (seen > history.position) return 'different';

  const hash = seen > history.position + 1 - viewWindow && hashAt(history, seen);
  if (!hash) return 'too-old';
  return sameBytes(hash, seenHash) ? 'same' : 'different';
}

export function cover(history: History, seen: number): void {
  history.covered = Math.max(history.covered, seen);
  const { suspects } = history;
  if (!suspects || seen < suspects.first) return;
  const { last } = suspects;
  history.suspects = seen < last ? { first: last, last } : undefined;
}

export function dispute(history: History, dissenter: string): void {
  const isNew = !history.disputes.some((each) => each.dissenter === dissenter);
  if (!isNew || history.disputes.length >= maxDisputes) return;
  const { position, covered } = history;
  history.disputes.push({ position, covered, dissenter, witnesses: [] });
}

/** One liar can sign any hash. Once an honest client must be among the witnesses, it is outvoted. */
export function witness(history: History, client: string, seen: number, needed: number): void {
  if (history.disputes.length === 0) return;
  for (const { position, dissenter, witnesses } of history.disputes) {
    if (seen >= position && client !== dissenter && !witnesses.includes(client)) {
      witnesses.push(client);
    }
  }
  history.disputes = history.disputes.filter(({ witnesses }) => witnesses.length < needed);
}
