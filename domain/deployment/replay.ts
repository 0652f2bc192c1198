import { fromHex, sameBytes } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { HushbusError, messageOf, required } from '../errors.ts';
import type { Chain } from '../log/chain.ts';
import { checkKey, checkLink, checkUnchainedKey, none } from '../log/chain.ts';
import {
  type Body,
  bodySchema,
  contentOf,
  type Envelope,
  isSigned,
  openEnvelope,
} from '../log/envelope.ts';
import * as history from '../log/history.ts';
import { highestLevel, isLeftBehind, needsLevel } from '../log/level.ts';
import { fileHeader, frameHeadBytes } from '../log/log-file.ts';
import type { Member } from '../log/roster.ts';
import type { Claim } from '../log/rule.ts';
import { late, type Refusal, refused } from '../log/rule.ts';
import { faultBudget, votesNeeded } from '../sharing/committee.ts';
import { beyondFaultBudget } from '../sharing/condition.ts';
import { printable, quoted } from '../text.ts';
import { DigestCheck, digestOf } from './digest.ts';
import type { Entry } from './entry.ts';
import { refusalOf } from './entry.ts';
import { readFounding } from './founding.ts';
import { type Event, evolve, ruleFor } from './rules.ts';
import { fitsSizeLimit } from './size-limit.ts';
import type { State } from './state.ts';

/** Everything that a replay knows, as plain data. */
export interface Progress {
  state: State;
  /** Where the next record starts in a log file. */
  offset: number;
  readonly history: history.History;
  readonly chains: Map<string, Chain>;
}

/** This build cannot read further. Nothing has changed, and nobody is at fault. */
export class HaltError extends HushbusError {}

interface Reading {
  /** The record's hash, and the result of `isSigned`, if the caller has them. */
  readonly id?: Uint8Array;
  readonly signed?: boolean;
  /** Called for a record that belongs to the log, before anything changes. It may throw. */
  keep?(): void;
}

/** A record that a member or an operator signed, in its turn. */
interface Authentic {
  readonly sender: Member;
  readonly body: Body;
}

/** What a record will do. Finding that out changes nothing, so a rule that throws does no harm. */
interface Judgement {
  readonly entry: Omit<Entry, 'position' | 'id'>;
  readonly state?: State;
  /** Notes it in the chains and the history, once it has its position. */
  note?(): void;
}

/** The fold. Live actors, restarts, the simulator and the audit all read the log through it. */
export class Replay {
  readonly progress: Progress;
  readonly digests = new DigestCheck();
  readonly #crypto: CryptoProvider;
  readonly #deployment: Uint8Array;
  #failure: string | undefined;

  /** Takes over `progress`, and changes it in place. */
  constructor(crypto: CryptoProvider, progress: Progress) {
    this.#crypto = crypto;
    this.progress = progress;
    this.#deployment = fromHex(progress.state.deployment);
    this.digests.remember(this.position, this.state);
  }

  /** Throws unless `founding` founds a deployment. */
  static start(crypto: CryptoProvider, founding: Uint8Array): { replay: Replay; entry: Entry } {
    const state = readFounding(crypto, founding);
    const start = { offset: fileHeader.length, history: history.emptyHistory(), chains: new Map() };
    const replay = new Replay(crypto, { state, ...start });
    const id = fromHex(state.deployment);
    replay.#advance(founding, crypto.hash('sha256', replay.hash, id));

    const { sender, time, event } = contentOf(bodySchema, founding) ?? {};
    const { outcomes } = state;
    const describe = () => `${sender} signed the founding event`;
    return {
      replay,
      entry: { position: 1, id, type: event?.type, sender, time, outcomes, describe },
    };
  }

  get state(): State {
    return this.progress.state;
  }

  /** How many records have been read. */
  get position(): number {
    return this.progress.history.position;
  }

  get hash(): Uint8Array {
    return required(history.hashAt(this.progress.history, this.position), 'the running hash');
  }

  /** Why this build reads no further, as a clause. */
  get halt(): string | undefined {
    const { level, levelSince } = this.state;
    if (level <= highestLevel) return this.#failure;
    return `the log goes on at level ${level} after event ${levelSince}, and this hushbus knows only level ${highestLevel}. Install a newer one`;
  }

  /** The clients that have signed another history, if they are more than could all be lying. */
  get dissenters(): string[] {
    const names = this.progress.history.disputes.map(({ dissenter }) => dissenter);
    return beyondFaultBudget(this.state, names);
  }

  chainOf({ name, admittedAt }: Member): Chain {
    const chain = this.progress.chains.get(name);
    return chain?.admittedAt === admittedAt
      ? chain
      : { admittedAt, sequence: 0, head: none, time: 0 };
  }

  /** The body that would carry `event` as the next one from `sender`. */
  bodyFor(sender: Member, { type, ...fields }: Event, time: number): Body {
    const chain = ruleFor(type)?.signedBy ? undefined : this.chainOf(sender);
    const vouches = type === 'checkpoint' && this.state.level >= 2;
    return {
      deployment: this.#deployment,
      sender: sender.name,
      sequence: chain ? chain.sequence + 1 : 0,
      previous: chain?.head ?? none,
      time,
      seen: this.position,
      seenHash: this.hash,
      // The type comes first, so that a reader knows the size limit from the first bytes.
      event: { type, ...fields, ...(vouches && { digest: digestOf(this.#crypto, this.state) }) },
    };
  }

  /** Why `event` would be refused now, were it well signed with this view and time. */
  check(
    sender: Member,
    raw: { type: string },
    { seen = this.position, time = this.#agreedTime() }: Partial<Claim> = {},
  ): Refusal | undefined {
    const rule = ruleFor(raw.type);
    if (!rule) return refused(`the event type ${quoted(raw.type.slice(0, 64))} is unknown`);
    if ((rule.since ?? 1) > this.state.level) return refused(needsLevel(rule.since ?? 1));

    const event = rule.parse(raw);
    if (!event) return refused(`it is not a well-formed ${rule.type} event`);
    if (!rule.from.includes(sender.role)) return refused(`a ${sender.role} cannot send it`);
    if (sender.stopped && !rule.signedBy) return refused(`${sender.name} is ${sender.stopped}`);
    if (isLeftBehind(this.state, sender) && !rule.signedBy && event.type !== 'level.announced') {
      return leftBehind(sender);
    }
    return rule.check?.(this.state, event, sender, { seen, time, agreedTime: this.#agreedTime });
  }

  /** Why this record, coming next, would be left out of the log. It changes nothing. */
  whyJunk(record: Uint8Array): Refusal | undefined {
    if (this.state.level < 2) return undefined;
    const envelope = openEnvelope(record, isSigned(this.#crypto, 'event', record));
    const found =
      typeof envelope === 'string' ? refused(envelope) : this.#authenticate(record, envelope);
    return 'reason' in found ? found : undefined;
  }

  /** Takes any bytes. Throws a HaltError if this build cannot go on. */
  apply(record: Uint8Array, reading: Reading = {}): Entry {
    if (this.halt) throw new HaltError(this.halt);
    const { id = this.#crypto.hash('sha256', record) } = reading;
    const { level } = this.state;
    const position = this.position + 1;
    // A build that lacks this level gets another hash, takes that for a fork, and so stops.
    const hash = this.#crypto.hash(
      'sha256',
      this.hash,
      id,
      level > 1 ? Uint8Array.of(level) : none,
    );

    const { entry, state, note } = this.#judgeOrHalt(record, id, hash, reading.signed);
    if (entry.isJunk) return { position, id, ...entry };

    reading.keep?.();
    if (state) this.progress.state = state;
    this.#advance(record, hash);
    note?.();
    return { position, id, ...entry };
  }

  #advance(record: Uint8Array, hash: Uint8Array): void {
    history.extend(this.progress.history, hash);
    this.progress.offset += frameHeadBytes + record.length;
    this.digests.remember(this.position, this.state);
  }

  #judgeOrHalt(record: Uint8Array, id: Uint8Array, hash: Uint8Array, signed?: boolean): Judgement {
    let body: Body | undefined;
    try {
      const envelope = openEnvelope(record, signed ?? isSigned(this.#crypto, 'event', record));
      if (typeof envelope === 'string') return this.#junk(refused(envelope));
      body = envelope.body;
      const authentic = this.#authenticate(record, envelope);
      return 'reason' in authentic ? this.#junk(authentic) : this.#judge(authentic, id, hash);
    } catch (error) {
      const what = body
        ? `${printable(body.event.type.slice(0, 64))} from ${body.sender}`
        : 'record';
      this.#failure = `its rules failed on event ${this.position + 1}, a ${what} (${messageOf(error)}). That is a fault in hushbus. Nothing is lost: \`hushbus log export\` and \`hushbus rescue\` still work`;
      throw new HaltError(this.#failure);
    }
  }

  #authenticate(record: Uint8Array, { key, body }: Envelope): Authentic | Refusal {
    const { roster, level } = this.state;
    const sender = roster.get(body.sender);
    if (!sameBytes(body.deployment, this.#deployment)) {
      return refused('it belongs to another deployment');
    }
    if (!sender) return refused(`${body.sender} is not in the roster`);
    if (
      !fitsSizeLimit(this.state, this.position + 1, record, {
        type: body.event.type,
        sender,
      })
    ) {
      return refused('it is larger than its type allows');
    }

    const signedBy = ruleFor(body.event.type)?.signedBy;
    if (!signedBy && sender.stopped && level >= 2)
      return refused(`${sender.name} is ${sender.stopped}`);
    const chain = this.chainOf(sender);
    const unsound = signedBy
      ? (checkUnchainedKey(sender, key, signedBy) ??
        this.#checkDraft(body, signedBy) ??
        this.check(sender, body.event, body))
      : (checkKey(sender, key, chain, body) ?? checkLink(chain, body));
    return unsound ?? { sender, body };
  }

  /** An actor drafts what an operator signs. A false view could make it outlast a withdrawal. */
  #checkDraft({ event, seen, seenHash }: Body, signedBy: string): Refusal | undefined {
    const isOrdered =
      this.state.level >= 2 && signedBy === 'operator' && event.type !== 'client.frozen';
    return isOrdered && history.compareView(this.progress.history, seen, seenHash) !== 'same'
      ? late('it was drafted on another log, or too long ago. Try again')
      : undefined;
  }

  #judge({ sender, body }: Authentic, id: Uint8Array, hash: Uint8Array): Judgement {
    const before = this.state;
    const { time, seen } = body;
    const rule = ruleFor(body.event.type);
    const authentic = { type: rule?.type, sender: sender.name, time };
    const view = rule?.signedBy ? undefined : this.#weighView(sender, body);
    const note = () => {
      if (!view) return;
      const { sequence } = body;
      this.progress.chains.set(sender.name, {
        admittedAt: sender.admittedAt,
        sequence,
        head: id,
        time,
      });
      view.note?.();
    };

    const refusal = view && (view.refusal ?? this.check(sender, body.event, body));
    if (refusal) {
      return {
        entry: { ...authentic, ...refusalOf(`an event from ${sender.name}`, refusal) },
        note,
      };
    }

    const allowed = required(rule, 'the rule of an allowed event');
    // `check` has just found that it fits its schema.
    const event = body.event as Event;
    const [position, { offset }] = [this.position + 1, this.progress];
    const agreedTime = () => this.#agreedTime(sender.name, view ? time : undefined);
    const at = { position, hash, offset, sender, time, seen, agreedTime, crypto: this.#crypto };
    const state = evolve(allowed, { ...before, outcomes: [] }, event, at);
    if (event.type === 'checkpoint' && event.digest) {
      this.digests.compare(this.#crypto, sender.name, seen, event.digest);
    }

    const who = allowed.signedBy === 'operator' ? `the operator of ${sender.name}` : sender.name;
    const describe = () => `${who} ${allowed.describe(event, before)}`;
    return { entry: { event, outcomes: state.outcomes, describe, ...authentic }, state, note };
  }

  #weighView(sender: Member, { seen, seenHash }: Body): { refusal?: Refusal; note?(): void } {
    if (sender.stopped) return {};

    const past = this.progress.history;
    const view = history.compareView(past, seen, seenHash);
    if (view !== 'same' && isLeftBehind(this.state, sender)) return { refusal: leftBehind(sender) };
    if (view === 'too-old')
      return { refusal: late(`${sender.name} had read too little of the log`) };
    if (view === 'different') {
      const cause = `${sender.name} signed it after reading a different log: something after event ${past.covered} was removed, added, moved or changed`;
      return { refusal: refused(cause), note: () => history.dispute(past, sender.name, cause) };
    }

    const { seats, threshold } = this.state.sharing;
    return {
      note() {
        history.cover(past, seen);
        if (!seats.has(sender.name)) return;
        history.witness(past, sender.name, seen, faultBudget(seats.size, threshold) + 1);
      },
    };
  }

  #junk(refusal: Refusal): Judgement {
    const entry = refusalOf('a record', refusal);
    if (this.state.level >= 2) return { entry: { ...entry, isJunk: true } };
    return { entry, note: () => history.suspect(this.progress.history, refusal.reason) };
  }

  /** From the clients' latest events. `newest` stands for that of `name`, which is being read. */
  readonly #agreedTime = (name?: string, newest?: number): number => {
    const { seats, threshold } = this.state.sharing;
    const timeOf = (client: string) =>
      (client === name ? newest : undefined) ?? this.progress.chains.get(client)?.time ?? 0;
    const times = [...seats.keys()].map(timeOf).sort((a, b) => b - a);
    return times[votesNeeded(seats.size, threshold) - 1] ?? 0;
  };
}

function leftBehind({ name }: Member): Refusal {
  return late(`${name} was left behind by an upgrade`);
}
