// Judges the sides of a fork: what each could recover, and what keeping it would lose.

import { sameBytes, toHex } from '../bytes.ts';
import { native } from '../crypto/native.ts';
import { pointBytes } from '../crypto/ristretto.ts';
import { mattersInFork } from '../deployment/outcome-kinds.ts';
import type { State } from '../deployment/state.ts';
import { encodeCanonical } from '../log/canonical.ts';
import { hasHeld, type Member } from '../log/roster.ts';
import { isValidShare } from '../sharing/commitments.ts';
import { labelOf } from '../sharing/held-shares.ts';
import { decodeShare } from '../sharing/polynomial.ts';
import type { Seat, Secret } from '../sharing/state.ts';
import type { Branch, PlacedOutcome } from './branch.ts';
import { type Told, tell } from './outcomes.ts';

/** A history that no copy continues. */
export interface Side {
  readonly state: State;
  readonly branch: Branch;
}

/** Another side, and how many events the two have in common. */
export interface Rival extends Side {
  readonly common: number;
}

/** What a member's folder really holds. */
export interface Inspected {
  readonly name: string;
  /** By `labelOf`. Pending shares, and those that a drill has set aside, are among them. */
  readonly shares: ReadonlyMap<string, Uint8Array>;
  holdsKey(publicKey: Uint8Array): boolean;
}

export interface Prospect {
  readonly id: number;
  readonly name: string;
  readonly isKey: boolean;
  /** Clients whose share was checked in their folder. */
  readonly checked: readonly string[];
  /** Clients with no folder here, which acknowledged a share and cannot have erased it. */
  readonly presumed: readonly string[];
  readonly isRecoverable: boolean;
}

export interface LostOutcome extends Pick<Told, 'kind' | 'text'> {
  readonly position: number;
}

export interface Judgement {
  readonly threshold: number;
  readonly secrets: readonly Prospect[];
  /** Its own secrets and keys that too few clients still hold, and those of another side only. */
  readonly lostSecrets: readonly string[];
  /** What only other sides logged, and how many more there are than are listed. */
  readonly lostDeeds: readonly LostOutcome[];
  readonly unlistedDeeds: number;
  /** Members that have, or may have, erased the key by which this side knows them. */
  readonly keyless: readonly string[];
}

export function judgeSide(
  side: Side,
  rivals: readonly Rival[],
  folders: readonly Inspected[],
): Judgement {
  const { roster, sharing } = side.state;
  const secrets = [...sharing.secrets.values()].map((secret) =>
    prospectOf(secret, side, rivals, folders),
  );
  const elsewhere = rivals.flatMap((rival) => dealtOnlyOn(rival, side));
  const lost = [...secrets.filter(({ isRecoverable }) => !isRecoverable), ...elsewhere];

  return {
    threshold: sharing.threshold,
    secrets,
    lostSecrets: [...new Set(lost.map(({ name }) => name))],
    lostDeeds: lostOutcomes(side, rivals),
    unlistedDeeds: rivals.reduce((sum, { branch }) => sum + branch.omitted, 0),
    keyless: [...roster.values()]
      .filter((member) => !member.stopped && isKeyless(member, side, rivals, folders))
      .map(({ name }) => name),
  };
}

/**
 * Negative if `a` is the better side to keep. It does not count who holds a side: in 4 of 5, two
 * clients that saw a renewal commit have erased what the other three would need.
 */
export function compareJudgements(a: Judgement, b: Judgement): number {
  const lossesThatMatter = ({ lostDeeds }: Judgement) =>
    lostDeeds.filter(({ kind }) => mattersInFork(kind) !== 'listed').length;
  return (
    a.lostSecrets.length - b.lostSecrets.length ||
    lossesThatMatter(a) - lossesThatMatter(b) ||
    a.keyless.length - b.keyless.length ||
    a.lostDeeds.length - b.lostDeeds.length
  );
}

function prospectOf(
  secret: Secret,
  side: Side,
  rivals: readonly Rival[],
  folders: readonly Inspected[],
): Prospect {
  const { seats, threshold } = side.state.sharing;
  const erasing = rivals.filter((rival) => erases(rival, secret));
  const checked: string[] = [];
  const presumed: string[] = [];
  for (const [name, seat] of seats) {
    const own = folders.filter((folder) => folder.name === name);
    if (own.some((folder) => holdsShare(folder, secret, seat))) checked.push(name);
    if (own.length > 0 || seat.lacks.includes(secret.id)) continue;
    if (erasing.every((rival) => hasStayed(name, side, rival))) presumed.push(name);
  }

  const isRecoverable = checked.length + presumed.length >= threshold;
  const { id, name, key } = secret;
  return { id, name, isKey: key !== undefined, checked, presumed, isRecoverable };
}

function holdsShare({ shares }: Inspected, secret: Secret, { index }: Seat): boolean {
  const bytes = shares.get(labelOf({ secret: secret.id, version: secret.version }));
  const share = bytes && decodeShare(bytes, secret.group);
  return (
    share !== undefined && isValidShare(native, secret.commitments, index, share, secret.group)
  );
}

/** Whether a client that followed the rival would erase its share: it is neither current nor pending. */
function erases({ state }: Rival, { id, version, commitments, renewedAt }: Secret): boolean {
  const { secrets, lastCommit } = state.sharing;
  const there = secrets.get(id);
  if (there && sameBytes(there.commitments, commitments)) return false;
  const isFromDeal = renewedAt === undefined;
  return version <= lastCommit || !(there || isFromDeal);
}

/** A client erases without a word, so one that has signed for neither side may have done so. */
function hasStayed(name: string, side: Side, rival: Rival): boolean {
  const hasRead = ({ branch }: Side) => (branch.readBy.get(name) ?? 0) > rival.common;
  return hasRead(side) && !hasRead(rival);
}

/** One that was dealt before they parted, and is missing here, was deleted here on purpose. */
function dealtOnlyOn(rival: Rival, { state }: Side): Secret[] {
  const scalarOf = ({ commitments }: Secret) => commitments.subarray(0, pointBytes);
  return [...rival.state.sharing.secrets.values()].filter((secret) => {
    const here = state.sharing.secrets.get(secret.id);
    if (here && sameBytes(scalarOf(here), scalarOf(secret))) return false;
    return (rival.branch.dealtAt.get(secret.id) ?? 0) > rival.common;
  });
}

/** A bus may show one event to both sides, at different positions. That is no loss. */
function lostOutcomes(side: Side, rivals: readonly Rival[]): LostOutcome[] {
  const lost = new Map<string, PlacedOutcome>();
  for (const { branch, common } of rivals) {
    const isAfter = ({ position }: PlacedOutcome) => position > common;
    const kept = side.branch.outcomes.filter(isAfter).map(identityOf);
    for (const placed of branch.outcomes.filter(isAfter)) {
      const identity = identityOf(placed);
      const twin = kept.indexOf(identity);
      if (twin >= 0) kept.splice(twin, 1);
      else lost.set(`${placed.position} ${identity}`, placed);
    }
  }
  return [...lost.values()]
    .sort((a, b) => a.position - b.position)
    .map(({ position, outcome }) => {
      const { kind, text } = tell(outcome);
      return { position, kind, text };
    });
}

/** All its fields but the request that it settles, whose position differs from side to side. */
function identityOf({ outcome }: PlacedOutcome): string {
  const proposal = outcome.kind === 'enacted' && { proposal: undefined };
  return toHex(encodeCanonical({ ...outcome, ...proposal, ends: undefined, recovery: undefined }));
}

function isKeyless(
  { name, key, keySince }: Member,
  side: Side,
  rivals: readonly Rival[],
  folders: readonly Inspected[],
): boolean {
  const own = folders.filter((folder) => folder.name === name);
  if (own.length > 0) return !own.some((folder) => folder.holdsKey(key));

  return rivals.some((rival) => {
    const there = rival.state.roster.get(name);
    const hasMovedOn = there && !sameBytes(there.key, key) && there.keySince > rival.common;
    const wasKnown = there && (keySince <= rival.common || hasHeld(there, key));
    return hasMovedOn && wasKnown && !hasStayed(name, side, rival);
  });
}
