// A client's part in a backup. It takes its shares as it reads the request, before any later renewal,
// and keeps them only encrypted to its recipient. They leave once its answer is durably in the log.

import {
  type BackupPiece,
  inOrder,
  type Moment,
  type Plaintext,
  partBytes,
  partContext,
  partRequestSchema,
} from '../../domain/backup/piece.ts';
import { recipientsIn } from '../../domain/backup/recipients.ts';
import { type DeclineReason, requestOf } from '../../domain/backup/rules.ts';
import { seal } from '../../domain/crypto/hybrid.ts';
import { encodeState } from '../../domain/deployment/encoding.ts';
import { encode } from '../../domain/log/codec.ts';
import { encodeShares, type Share } from '../../domain/sharing/polynomial.ts';
import { TokenBucket } from '../../domain/token-bucket.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';
import { causeOf } from '../runtime/trouble.ts';
import type { ShareStore } from './share-store.ts';

/** For each member: ten backups at once, and then one every five minutes. */
const allowance = { burst: 10, perSecond: 1 / 300 };
const holdMs = 300_000;
/** Each member has at most one. */
const maxHeld = 16;
/** How often each part of a piece may be sent, on average. */
const maxSends = 20;

interface HeldPiece {
  readonly backup: number;
  readonly piece: Uint8Array;
  /** The asker's, for this request alone. */
  readonly key: Uint8Array;
  sendsLeft: number;
  cancelExpiry(): void;
}

export function backupPieces(actor: Actor, store: ShareStore): Behaviour {
  const { clock, crypto, random, logger, encryptTo = encryptWithAge } = actor.world;
  const buckets = new Map<string, TokenBucket>();
  /** By the member that asked. */
  const held = new Map<string, HeldPiece>();

  async function answer(asked: Omit<Moment, 'state'>, key: Uint8Array): Promise<void> {
    const { state } = actor;
    const { position: backup, member } = asked;
    const seat = state.sharing.seats.get(actor.name);
    if (!seat) return;
    const decline = async (reason: DeclineReason) =>
      void (await actor.write({ type: 'backup.declined', backup, reason }));

    const bucket = buckets.get(member) ?? new TokenBucket(allowance, clock.now());
    buckets.set(member, bucket);
    if (!bucket.take(1, clock.now())) return decline('too-often');
    const recipient = recipientsIn(state).get(actor.name);
    if (!recipient) return decline('no-recipient');

    store.reload();
    const shares: Share[] = [];
    const lacks: number[] = [];
    for (const entry of inOrder(state.sharing.secrets.values())) {
      const share = store.validShare(entry, seat.index);
      if (share) shares.push(share);
      else lacks.push(entry.id);
    }
    if (shares.length === 0 && lacks.length > 0) return decline('no-shares');

    const moment = { ...asked, state: crypto.hash('sha256', encodeState(state)) };
    const plaintext = encode({ moment, shares: encodeShares(shares) } satisfies Plaintext);
    const encrypted = await encryptTo(recipient, plaintext);
    const piece = encode({ recipient, lacks, encrypted } satisfies BackupPiece);
    const made = { state: moment.state, piece: crypto.hash('sha256', piece), bytes: piece.length };
    await actor.write({ type: 'backup.answered', backup, ...made });
    actor.copy.sync();
    hold(member, { backup, piece, key, sendsLeft: maxSends * Math.ceil(piece.length / partBytes) });
  }

  function hold(member: string, piece: Omit<HeldPiece, 'cancelExpiry'>): void {
    drop(member);
    held.set(member, { ...piece, cancelExpiry: clock.after(holdMs, () => drop(member)) });
    for (const oldest of [...held.keys()].slice(0, -maxHeld)) drop(oldest);
  }

  function drop(member: string): void {
    held.get(member)?.cancelExpiry();
    held.delete(member);
  }

  function send(member: string, { backup, offset }: { backup: number; offset: number }): void {
    const own = held.get(member);
    if (own?.backup !== backup || own.sendsLeft-- <= 0) return;
    const part = own.piece.subarray(offset, offset + partBytes);
    const sealed = seal(crypto, random, own.key, partContext(backup, actor.name, offset), part);
    actor.live.send(member, 'backup.part', { backup, offset, sealed });
  }

  const stopSending = actor.live.listen('backup.ask', partRequestSchema, send);
  const stopReading = actor.onEntry(({ event, sender: member = '', position, time = 0 }) => {
    for (const [name, { backup }] of held) if (!requestOf(actor.state, backup)) drop(name);
    // A request that it meets while it catches up is one that nobody waits for.
    if (event?.type !== 'backup.requested' || actor.inStepSince === undefined) return;
    answer({ position, time, member }, event.key).catch((error: unknown) => {
      if (actor.stopping.aborted) return;
      logger.warn(`made no piece for the backup of ${member}: ${causeOf(error)}`);
    });
  });

  return {
    stop() {
      stopSending();
      stopReading();
      for (const member of held.keys()) drop(member);
    },
  };
}

async function encryptWithAge(recipient: string, plaintext: Uint8Array): Promise<Uint8Array> {
  const { Encrypter } = await import('age-encryption');
  const encrypter = new Encrypter();
  encrypter.addRecipient(recipient);
  return encrypter.encrypt(plaintext);
}
