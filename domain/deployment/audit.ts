import { toHex } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { HushbusError, messageOf, required } from '../errors.ts';
import { type Finding, firstDoubt } from '../log/history.ts';
import { maxRecordBytes } from '../log/log-file.ts';
import { LostRaces } from '../log/lost-races.ts';
import { isMiscopied, pastedValue } from '../pasted.ts';
import { beyondFaultBudget } from '../sharing/condition.ts';
import { quoted } from '../text.ts';
import type { Entry } from './entry.ts';
import { HaltError, Replay } from './replay.ts';
import { sizeLimit } from './size-limit.ts';
import type { State } from './state.ts';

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
  /** The first sign that history was changed. */
  readonly damage?: Finding;
  readonly alarms: readonly string[];
  /** What to pass to a later audit as `expect`. */
  readonly checkpoint?: string;
  /** Undefined if there is no sound founding event. */
  readonly state?: State;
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
    if (position === this.#expected?.position && toHex(hash) !== this.#expected.hash) {
      const cause = isMiscopied(this.#expected.hash, toHex(hash))
        ? 'the checkpoint differs from this log in so few digits that it was miscopied. Have it sent again'
        : 'the log up to here is not the one that the checkpoint came from';
      this.noteDamage(position, cause);
    }
    if (position > this.#until) return undefined;

    this.#reached = { position, hash, state };
    if (entry.refusal && !entry.refusal.late) this.#refused++;
    for (const { level, text } of entry.outcomes) {
      if (level === 'alarm' && this.#alarms.length < maxAlarms) this.#alarms.push(text);
    }
    return entry;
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
    const doubt =
      history && firstDoubt(source === 'file' ? history : { ...history, suspects: undefined });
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

  /** A member can sign any digest, so only more clients than could be lying are an alarm. */
  #divergences(): string[] {
    if (!this.#replay) return [];
    const { state, digests } = this.#replay;
    return beyondFaultBudget(state, [...digests.differing.keys()]).length > 0
      ? digests.findings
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

export function parseCheckpoint(text: string): { position: number; hash: string } {
  const [position, hash] = pastedValue(text, /^[1-9]\d{0,14}:[0-9a-f]{64}$/)?.split(':') ?? [];
  if (position && hash) return { position: Number(position), hash };
  const mistake = `${quoted(text)} is not a checkpoint. An audit ends with one: NUMBER:HASH.`;
  throw new HushbusError(mistake, 'usage');
}
