// The fold says where a snapshot is due, and when the clients' keys have changed. The clients then
// log their signatures, which the state gathers into a certificate or a handover.

import { sameBytes } from '../bytes.ts';
import { required } from '../errors.ts';
import { sameData } from '../log/canonical.ts';
import { bytes, count, hash } from '../log/fields.ts';
import { allows } from '../log/level.ts';
import { type EventContext, late, refused, rulesOver } from '../log/rule.ts';
import { isCreating } from '../sharing/state.ts';
import {
  type Handover,
  handoverStatement,
  idOfSigners,
  isSignedBy,
  keyOf,
  snapshotStatement,
} from './certificate.ts';
import {
  firstSnapshots,
  isComplete,
  type SnapshotState,
  signersIn,
  snapshotsOf,
  usualSnapshotEvery,
  withSnapshots,
} from './state.ts';

const rule = rulesOver<SnapshotState>();

/** A snapshot is also due after so many bytes. Small events are not counted, which spares the state. */
const dueBytes = 2 ** 20;
const smallBytes = 1024;
/** A snapshot holds the record at its position. */
const maxOpeningBytes = 16 * 1024;
const keptHandovers = 8;

/** `serial` names the signers, since a vote may cross a change of keys. */
const snapshotSigned = rule(
  'snapshot.signed',
  { position: count, serial: count, digest: hash, signature: bytes(64) },
  {
    from: ['client'],
    allowance: 'answer',
    needs: 'snapshots',
    check(state, { position, serial }, { name }) {
      const { open, signers } = snapshotsOf(state);
      if (open?.position !== position) return late('that snapshot is no longer being signed');
      if (signers.serial !== serial) return late("the clients' keys have changed");
      if (!keyOf(signers, name)) return refused(`${name} has no key of this period`);
      const isRepeat = open.votes.some(({ client }) => client === name);
      return isRepeat ? refused(`${name} has already signed it`) : undefined;
    },
    evolve(state, { position, digest, signature }, at) {
      const { crypto, sender } = at;
      const { open, signers } = snapshotsOf(state);
      const terms = { position, digest, signers };
      const statement = snapshotStatement({ crypto, deployment: state.deployment }, terms);
      const isValid = isSignedBy(crypto, signers, statement, { client: sender.name, signature });
      const vote = { client: sender.name, digest, signature: isValid ? signature : undefined };
      const votes = [...required(open, 'the snapshot').votes, vote];

      const signatures = votes.flatMap(({ client, signature, digest: signed }) =>
        signature && sameBytes(signed, digest) ? { client, signature } : [],
      );
      if (signatures.length < signers.quorum) {
        return withSnapshots(state, { open: { position, votes } });
      }
      const latest = { signatures, ...terms };
      return withSnapshots(state, { open: undefined, latest, since: at.position, bytes: 0 });
    },
  },
);

/** The signature is by the key that the sender had in that set, which it then erases. */
const handoverSigned = rule(
  'handover.signed',
  { serial: count, signature: bytes(64) },
  {
    from: ['client'],
    allowance: 'other',
    needs: 'snapshots',
    isForDeparted: true,
    // One with a bad signature changes nothing, so only the first after each change is free.
    charge: ({ sharing }) => ({ askedAt: sharing.changedAt }),
    check(state, { serial }, { name }) {
      const handover = handoverAt(state, serial);
      if (!handover || isComplete(handover)) return late('that handover needs no more signatures');
      if (!keyOf(handover.signers, name)) return refused(`${name} had no key in that set`);
      const isRepeat = handover.signatures.some(({ client }) => client === name);
      return isRepeat ? refused(`${name} has already signed it`) : undefined;
    },
    evolve(state, { serial, signature }, { crypto, sender }) {
      const handover = required(handoverAt(state, serial), 'the handover');
      const statement = handoverStatement({ crypto, deployment: state.deployment }, handover);
      const own = { client: sender.name, signature };
      if (!isSignedBy(crypto, handover.signers, statement, own)) return state;

      const signed = { ...handover, signatures: [...handover.signatures, own] };
      const handovers = snapshotsOf(state).handovers.map((old) =>
        old === handover ? signed : old,
      );
      return withSnapshots(state, { handovers });
    },
  },
);

export const snapshotRules = [snapshotSigned, handoverSigned];

/** What any event means for snapshots. `isChained` is false for an operator's. */
export function snapshotsAfter<S extends SnapshotState>(
  before: SnapshotState,
  after: S,
  isChained: boolean,
  at: EventContext,
): S {
  if (!allows(after, 'snapshots')) return after;
  if (!after.snapshots) return { ...after, snapshots: firstSnapshots(after) };

  const mayDiffer = after.roster !== before.roster || after.sharing.seats !== before.sharing.seats;
  let state = mayDiffer ? withPresentSigners(after, at) : after;
  if (at.bytes > smallBytes) {
    state = withSnapshots(state, { bytes: snapshotsOf(state).bytes + at.bytes });
  }
  if (!isChained || !isDue(state, at)) return state;
  return withSnapshots(state, { open: { position: at.position, votes: [] } });
}

/**
 * Readers find their place on the bus by a snapshot's record. It is a client's, so no other member
 * can store a copy of it beforehand. A renewal's contributions would double the snapshot's size.
 */
function isDue(state: SnapshotState, at: EventContext): boolean {
  const { every, since, bytes, open } = snapshotsOf(state);
  const { seats, attempt } = state.sharing;
  const hasGrown = open
    ? at.position - open.position >= usualSnapshotEvery
    : at.position - since >= every || bytes >= dueBytes;
  return (
    hasGrown &&
    seats.has(at.sender.name) &&
    at.bytes <= maxOpeningBytes &&
    (!attempt || isCreating(attempt.kind))
  );
}

function withPresentSigners<S extends SnapshotState>(state: S, { crypto }: EventContext): S {
  const { signers: old, handovers, open } = snapshotsOf(state);
  const present = signersIn(state);
  if (sameData({ ...old, ...present }, old)) return state;

  const signers = { serial: old.serial + 1, previous: idOfSigners(crypto, old), ...present };
  const handover = { signers: old, next: idOfSigners(crypto, signers), signatures: [] };
  return withSnapshots(state, {
    signers,
    handovers: [...handovers, handover].slice(-keptHandovers),
    // A reader learns from a snapshot whom to ask, so a new committee signs one at once.
    ...(state.outcomes.some(({ kind }) => kind === 'reshared')
      ? { open: undefined, since: 0 }
      : { open: open && { position: open.position, votes: [] } }),
  });
}

function handoverAt(state: SnapshotState, serial: number): Handover | undefined {
  return snapshotsOf(state).handovers.find(({ signers }) => signers.serial === serial);
}
