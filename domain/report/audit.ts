import { sameBytes, toHex } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import type { DigestCheck } from '../deployment/digest.ts';
import type { Finding } from '../deployment/doubts.ts';
import type { Entry } from '../deployment/entry.ts';
import { traitsOf } from '../deployment/outcome-kinds.ts';
import { HaltError, Replay } from '../deployment/replay.ts';
import { sizeLimit } from '../deployment/size-limit.ts';
import { progressAt } from '../deployment/snapshot.ts';
import type { State } from '../deployment/state.ts';
import { HushbusError, messageOf, required } from '../errors.ts';
import { hashAt } from '../log/history.ts';
import { fileHeader, maxRecordBytes } from '../log/log-file.ts';
import { LostRaces } from '../log/lost-races.ts';
import { isMiscopied, pastedValue } from '../pasted.ts';
import { beyondFaultBudget } from '../sharing/condition.ts';
import { idOfSigners } from '../snapshots/certificate.ts';
import type { Segment } from '../snapshots/segment.ts';
import { quoted } from '../text.ts';
import { describeOutcome } from './outcomes.ts';

const maxAlarms = 100;

export interface AuditOptions {
  /** Judge and describe the log only as far as this event. */
  readonly until?: number;
  /** A checkpoint from an earlier audit, which this log must contain. */
  readonly expect?: string;
}

export interface Verdict {
  readonly clean: boolean;
  readonly events: number;
  /** Events after this one have been signed for by nobody but their own senders. */
  readonly covered: number;
  /** Records that changed nothing, other than those that merely lost a race. */
  readonly refused: number;
  /** What the bus holds that is no part of the log, with the same exception. In a file, it is damage. */
  readonly junk: number;
  /** Why this build could not read to the end. */
  readonly halt?: string;
  /** The members that hold more of the log than the bus does. */
  readonly heldOnlyBy?: readonly string[];
  /** The first sign that history was changed. */
  readonly damage?: Finding;
  readonly alarms: readonly string[];
  /** What to pass to a later audit as `expect`. */
  readonly checkpoint?: string;
  /** Set if it did not read every event from the founding. */
  readonly unread?: Unread;
  /** How many certified snapshots it made again from the events, and found the same, if any. */
  readonly snapshots?: number;
  /** Undefined if there is no sound founding event. */
  readonly state?: State;
}

/** For these events, an audit has only a snapshot that these clients signed. */
export interface Unread {
  readonly from: number;
  readonly to: number;
  readonly signedBy: readonly string[];
  /** In hex, the id of their set of keys. */
  readonly signers: string;
}

/** Judges a log, one record at a time, with no key and in constant memory. */
export class Audit {
  readonly #crypto: CryptoProvider;
  readonly #until: number;
  readonly #expected: { position: number; hash: string } | undefined;
  readonly #alarms: string[] = [];
  readonly #lostRaces = new LostRaces();
  #replay: Replay | undefined;
  #reached: { position: number; hash: Uint8Array; state: State } | undefined;
  #damage: Finding | undefined;
  #hasHalted = false;
  #refused = 0;
  #snapshots = 0;
  #unread: Unread | undefined;
  #junk: { readonly first: Finding; count: number } | undefined;

  /** Throws a usage error if `expect` is no checkpoint. */
  constructor(crypto: CryptoProvider, { until, expect }: AuditOptions = {}) {
    this.#crypto = crypto;
    this.#until = until ?? Number.POSITIVE_INFINITY;
    this.#expected = expect === undefined ? undefined : parseCheckpoint(expect);
  }

  get position(): number {
    return this.#replay?.position ?? 0;
  }

  /** The state after the latest entry that `take` gave. */
  get state(): State {
    return required(this.#reached, 'an entry').state;
  }

  /** Where the next record starts in a file that holds the log so far. */
  get offset(): number {
    return this.#replay?.progress.offset ?? fileHeader.length;
  }

  /** Whether this record could come next in the log. */
  wouldTake(record: Uint8Array): boolean {
    return !this.isDone && this.#replay !== undefined && !this.#replay.whyJunk(record);
  }

  get isDamaged(): boolean {
    return this.#damage !== undefined;
  }

  /** Whether further records could change the verdict. */
  get isDone(): boolean {
    if (!this.#replay) return this.#damage?.position === 1;
    if (this.#hasHalted) return true;
    const { covered, disputes } = this.#replay.progress.history;
    const isVouchedFor = covered >= this.#until && disputes.length === 0;
    return isVouchedFor && this.position >= (this.#expected?.position ?? 0);
  }

  /** Gives the entry if it is within `until`. `id` and `signed` are as for `Replay.apply`. */
  take(record: Uint8Array, id?: Uint8Array, signed?: boolean): Entry | undefined {
    const entry = this.#replay
      ? this.#apply(this.#replay, record, id, signed)
      : this.#start(record);
    if (!entry || !this.#replay) return undefined;

    const { position, hash, state } = this.#replay;
    if (position === this.#expected?.position) this.#compareWithExpected(hash);
    if (entry.event?.type === 'snapshot.signed') this.#checkCertified(entry, this.#replay);
    if (position > this.#until) return undefined;

    this.#reached = { position, hash, state };
    if (entry.refusal && !entry.refusal.late) this.#refused++;
    for (const outcome of entry.outcomes) {
      if (traitsOf(outcome).level !== 'alarm' || this.#alarms.length >= maxAlarms) continue;
      this.#alarms.push(describeOutcome(outcome));
    }
    return entry;
  }

  /**
   * Takes the snapshot that a segment starts with. If the audit has got there by itself, the two must
   * be the same. If not, it goes on from there. It throws if it was asked about an event before that.
   */
  meet(segment: Segment): void {
    const { start, after } = segment;
    const from = this.position + 1;
    let progress: ReturnType<typeof progressAt>;
    try {
      progress = progressAt(this.#crypto, segment);
    } catch (error) {
      if (!(error instanceof HushbusError)) throw error;
      this.noteDamage(after + 1, error.message);
      return;
    }
    const { certificate } = required(start, 'the start');
    if (after < from) {
      const own = this.#replay?.ownSnapshot;
      if (own && sameBytes(own.digest, certificate.digest)) return;
      this.noteDamage(from, 'its snapshot is not of the events before it');
      return;
    }

    const expected = this.#expected?.position ?? 0;
    const known = hashAt(progress.history, expected);
    const lacked =
      this.#until < after
        ? this.#until
        : expected >= from && expected <= after && !known && expected;
    if (lacked) {
      throw new HushbusError(
        `event ${lacked} is not here, since this copy of the log lacks events ${from} to ${after}. Add the archive: \`hushbus audit ARCHIVE FOLDER\`.`,
      );
    }
    if (known && expected >= from) this.#compareWithExpected(known);

    this.#replay = new Replay(this.#crypto, progress);
    this.#reached = { position: after, hash: this.#replay.hash, state: progress.state };
    this.#unread = {
      from: this.#unread?.from ?? from,
      to: after,
      signedBy: certificate.signatures.map(({ client }) => client).sort(),
      signers: toHex(idOfSigners(this.#crypto, certificate.signers)),
    };
  }

  /** For what only the source can see, such as a torn file. The earliest is kept. */
  noteDamage(position: number, cause: string): void {
    if (!this.#damage || position < this.#damage.position) this.#damage = { position, cause };
  }

  /** Junk at the end of a live log may yet be vouched for. At the end of a file it never will. */
  verdict(source: 'file' | 'bus'): Verdict {
    const expected = this.#expected?.position ?? 0;
    if (this.position === 0) this.noteDamage(1, 'the log is empty');
    const halt = this.#hasHalted ? this.#replay?.halt : undefined;
    if (this.position < expected && !halt) {
      const cause = `the log ends here, but the checkpoint is of event ${expected}: its end was cut off`;
      this.noteDamage(this.position + 1, cause);
    }

    const history = this.#replay?.progress.history;
    const doubts = this.#replay?.doubts;
    const doubt = source === 'file' ? doubts?.first : doubts?.firstDispute;
    // Junk gets no position, so the event that it spoils has the same. The junk is the cause.
    const found = [source === 'file' ? this.#junk?.first : undefined, doubt, this.#damage].filter(
      (each) => each !== undefined,
    );
    const [damage] = found
      .filter(({ position }) => position <= Math.max(this.#until, expected))
      .sort((a, b) => a.position - b.position);

    const { position: events = 0, hash, state } = this.#reached ?? {};
    const thefts = [...(state?.roster.values() ?? [])]
      .filter(({ alarm }) => alarm !== undefined)
      .map(({ name }) => `someone else has a copy of the folder of ${name}`);
    const alarms = [...thefts, ...this.#alarms, ...this.#divergences()];
    return {
      clean: !damage && !halt && alarms.length === 0,
      events,
      covered: Math.min(events, history?.covered ?? 0),
      refused: this.#refused,
      junk: this.#junk?.count ?? 0,
      halt,
      damage,
      alarms,
      unread: this.#unread,
      snapshots: this.#snapshots || undefined,
      checkpoint: hash && !damage ? `${events}:${toHex(hash)}` : undefined,
      state,
    };
  }

  /** The most bytes in the next record, if it starts with `head`. Larger ones are junk. */
  readonly sizeLimit = (head: Uint8Array): number =>
    this.#replay ? sizeLimit(this.#replay.state, this.position + 1, head) : maxRecordBytes;

  noteJunk(cause: string, isExcused = false): void {
    this.#junk ??= { first: { position: this.position + 1, cause }, count: 0 };
    if (!isExcused) this.#junk.count++;
  }

  #apply(replay: Replay, record: Uint8Array, id?: Uint8Array, signed?: boolean): Entry | undefined {
    try {
      const entry = replay.apply(record, { id, signed });
      if (!entry.isJunk) return entry;
      const { reason } = required(entry.refusal, 'the reason');
      this.noteJunk(reason, this.#lostRaces.excuses(entry.id, entry.refusal));
    } catch (error) {
      if (!(error instanceof HaltError)) throw error;
      this.#hasHalted = true;
    }
    return undefined;
  }

  #compareWithExpected(hash: Uint8Array): void {
    const expected = required(this.#expected, 'the checkpoint');
    if (toHex(hash) === expected.hash) return;
    const cause = isMiscopied(expected.hash, toHex(hash))
      ? 'the checkpoint differs from this log in so few digits that it was miscopied. Have it sent again'
      : 'the log up to here is not the one that the checkpoint came from';
    this.noteDamage(expected.position, cause);
  }

  #checkCertified({ before, position }: Entry, { state, ownSnapshot }: Replay): void {
    const latest = state.snapshots?.latest;
    const isNew = latest && latest !== before?.snapshots?.latest;
    if (!isNew || position > this.#until || ownSnapshot?.position !== latest.position) return;
    if (sameBytes(ownSnapshot.digest, latest.digest)) this.#snapshots++;
    else if (this.#alarms.length < maxAlarms) {
      this.#alarms.push(
        `the clients certified a snapshot of event ${latest.position} that the log does not give`,
      );
    }
  }

  /** A member can sign any digest, so only more clients than could be lying are an alarm. */
  #divergences(): string[] {
    if (!this.#replay) return [];
    const { state, digests } = this.#replay;
    return beyondFaultBudget(state, [...digests.differing.keys()]).length > 0
      ? describeDivergences(digests)
      : [];
  }

  #start(founding: Uint8Array): Entry | undefined {
    try {
      const { replay, entry } = Replay.start(this.#crypto, founding);
      this.#replay = replay;
      return entry;
    } catch (error) {
      this.noteDamage(1, messageOf(error));
      return undefined;
    }
  }
}

/** One clause for each member whose digest differs. */
export function describeDivergences({ differing }: DigestCheck): string[] {
  return [...differing].map(
    ([name, seen]) =>
      `${name} made another state of the log than this hushbus did, at event ${seen}`,
  );
}

export function parseCheckpoint(text: string): { position: number; hash: string } {
  const [position, hash] = pastedValue(text, /^[1-9]\d{0,14}:[0-9a-f]{64}$/)?.split(':') ?? [];
  if (position && hash) return { position: Number(position), hash };
  const mistake = `${quoted(text)} is not a checkpoint. An audit ends with one: NUMBER:HASH.`;
  throw new HushbusError(mistake, 'usage');
}
