import { fromHex, sameBytes } from '../bytes.ts';
import type { CryptoProvider } from '../crypto/provider.ts';
import { HushbusError, messageOf, required } from '../errors.ts';
import { checkAllowance } from '../governance/operator-allowance.ts';
import { checkService } from '../governance/services.ts';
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
import { chainName, checkJob, forgetIdleJobs, type JobKey } from '../log/job-chains.ts';
import { allows, highestLevel, isLeftBehind, needsLevel } from '../log/level.ts';
import { fileHeader, frameHeadBytes } from '../log/log-file.ts';
import { paddingIn } from '../log/padding.ts';
import { isAdmittedSince, type Member } from '../log/roster.ts';
import type { Claim } from '../log/rule.ts';
import { late, type Refusal, refused } from '../log/rule.ts';
import { faultBudget, hasDeparted, lastingVotesNeeded } from '../sharing/committee.ts';
import { beyondFaultBudget } from '../sharing/condition.ts';
import { printable, quoted } from '../text.ts';
import { DigestCheck, digestOf } from './digest.ts';
import { Doubts, whyDisputed } from './doubts.ts';
import type { Entry } from './entry.ts';
import { readFounding } from './founding.ts';
import { costsOperator, type Event, evolve, ruleAt, ruleFor } from './rules.ts';
import { fitsSizeLimit } from './size-limit.ts';
import { encodeSnapshot, type Progress } from './snapshot.ts';
import type { State } from './state.ts';

/** The snapshot that the clients are signing, as this reader made it. */
export interface OwnSnapshot {
  readonly position: number;
  readonly bytes: Uint8Array;
  readonly digest: Uint8Array;
  /** The record at that position, where that ends, and the running hash there. */
  readonly record: Uint8Array;
  readonly offset: number;
  readonly hash: Uint8Array;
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
  readonly key: Uint8Array;
  readonly body: Body;
  readonly bytes: number;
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
  readonly doubts: Doubts;
  /** The latest that was due. A reader that started after its position has none. */
  ownSnapshot: OwnSnapshot | undefined;
  readonly #crypto: CryptoProvider;
  readonly #deployment: Uint8Array;
  #failure: string | undefined;

  /** Takes over `progress`, and changes it in place. */
  constructor(crypto: CryptoProvider, progress: Progress) {
    this.#crypto = crypto;
    this.progress = progress;
    this.doubts = new Doubts(progress.history);
    this.#deployment = fromHex(progress.state.deployment);
    this.digests.remember(this.position, this.state);
  }

  /** Throws unless `founding` founds a deployment. */
  static start(crypto: CryptoProvider, founding: Uint8Array): { replay: Replay; entry: Entry } {
    const { outcomes, ...founded } = readFounding(crypto, founding);
    const state = { ...founded, outcomes: [] };
    const start = { offset: fileHeader.length, history: history.emptyHistory(), chains: new Map() };
    const replay = new Replay(crypto, { state, ...start });
    const id = fromHex(state.deployment);
    replay.#advance(founding, crypto.hash('sha256', replay.hash, id));

    const { sender, time, event } = contentOf(bodySchema, founding) ?? {};
    return { replay, entry: { position: 1, id, type: event?.type, sender, time, outcomes } };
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
    const names = this.progress.history.disputes
      .filter(({ dissenter, position }) => !isAdmittedSince(this.state.roster, dissenter, position))
      .map(({ dissenter }) => dissenter);
    return beyondFaultBudget(this.state, names);
  }

  /** Goes on from a later point of the same log, in place, and takes over `progress`. */
  skipTo({ state, offset, history, chains }: Progress): void {
    Object.assign(this.progress, { state, offset });
    Object.assign(this.progress.history, { suspects: undefined }, history);
    this.progress.chains.clear();
    for (const [name, chain] of chains) this.progress.chains.set(name, chain);
    this.ownSnapshot = undefined;
    this.digests.differing.clear();
    this.digests.remember(this.position, state);
  }

  /** A service has one for each job's `key`. */
  chainOf(member: Member, key = member.key): Chain {
    const { admittedAt } = member;
    const chain = this.progress.chains.get(chainName(member, key));
    return chain?.admittedAt === admittedAt
      ? chain
      : { admittedAt, sequence: 0, head: none, time: 0 };
  }

  /** The body that would carry `event` as the next one from `sender`. */
  bodyFor(sender: Member, { type, ...fields }: Event, time: number, job?: JobKey): Body {
    const chain = ruleFor(type)?.signedBy ? undefined : this.chainOf(sender, job?.signer.publicKey);
    const vouches = type === 'checkpoint' && allows(this.state, 'field:digest');
    return {
      deployment: this.#deployment,
      sender: sender.name,
      sequence: chain ? chain.sequence + 1 : 0,
      previous: job && chain?.sequence === 0 ? job.certificate : (chain?.head ?? none),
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
    { seen = this.position, time = this.#agreedTime(), bytes = 0 }: Partial<Claim> = {},
  ): Refusal | undefined {
    const rule = ruleFor(raw.type);
    if (!rule) return refused(`the event type ${quoted(raw.type.slice(0, 64))} is unknown`);
    if (rule.needs && !allows(this.state, rule.needs)) return refused(needsLevel(rule.needs));

    const event = rule.parse(raw);
    if (!event) return refused(`it is not a well-formed ${rule.type} event`);
    if (!rule.from.includes(sender.role)) return refused(`a ${sender.role} cannot send it`);
    if (sender.stopped && !rule.signedBy) return refused(`${sender.name} is ${sender.stopped}`);
    if (isLeftBehind(this.state, sender) && !rule.signedBy && event.type !== 'level.announced') {
      return leftBehind(sender);
    }
    if (this.#isBarred(sender, raw.type)) return refused(`${sender.name} has left the committee`);

    const claim = { seen, time, bytes, agreedTime: this.#agreedTime, crypto: this.#crypto };
    const refusal = checkService(sender, event) ?? rule.check?.(this.state, event, sender, claim);
    if (refusal || !costsOperator(rule, this.state, event, sender)) return refusal;
    return checkAllowance(this.state, sender.name, claim);
  }

  /** Why this record, coming next, would be left out of the log. It changes nothing. */
  whyJunk(record: Uint8Array): Refusal | undefined {
    if (!allows(this.state, 'junk-left-out')) return undefined;
    const envelope = openEnvelope(record, isSigned(this.#crypto, 'event', record), this.state);
    const found =
      typeof envelope === 'string' ? refused(envelope) : this.#authenticate(record, envelope);
    return 'reason' in found ? found : undefined;
  }

  /** Takes any bytes. Throws a HaltError if this build cannot go on. */
  apply(record: Uint8Array, reading: Reading = {}): Entry {
    if (this.halt) throw new HaltError(this.halt);
    const { id = this.#crypto.hash('sha256', record) } = reading;
    const position = this.position + 1;
    const hash = history.hashAfter(this.#crypto, this.state, this.hash, id);

    const { entry, state, note } = this.#judgeOrHalt(record, id, hash, reading.signed);
    if (entry.isJunk) return { position, id, ...entry };

    reading.keep?.();
    if (state) this.progress.state = state;
    this.#advance(record, hash);
    note?.();
    forgetIdleJobs(this.progress.chains, position);
    if (this.state.snapshots?.open?.position === position) this.#takeSnapshot(record);
    return { position, id, ...entry };
  }

  #takeSnapshot(record: Uint8Array): void {
    const { position, hash, progress } = this;
    const bytes = encodeSnapshot(progress);
    const digest = this.#crypto.hash('sha256', bytes);
    this.ownSnapshot = { position, bytes, digest, record, offset: progress.offset, hash };
  }

  #advance(record: Uint8Array, hash: Uint8Array): void {
    history.extend(this.progress.history, hash);
    this.progress.offset += frameHeadBytes + record.length;
    this.digests.remember(this.position, this.state);
  }

  #judgeOrHalt(record: Uint8Array, id: Uint8Array, hash: Uint8Array, signed?: boolean): Judgement {
    let body: Body | undefined;
    try {
      const isValid = signed ?? isSigned(this.#crypto, 'event', record);
      const envelope = openEnvelope(record, isValid, this.state);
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
    const { roster } = this.state;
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

    const signedBy = ruleAt(this.state, body.event.type)?.signedBy;
    if (!signedBy && sender.stopped && allows(this.state, 'junk-left-out'))
      return refused(`${sender.name} is ${sender.stopped}`);
    if (this.#isBarred(sender, body.event.type))
      return late(`${sender.name} has left the committee`);
    // No client can mute an operator for padding, and its first answer to a proposal is free.
    if (
      signedBy &&
      allows(this.state, 'operator-allowance') &&
      paddingIn(record.length, body.event) > 0
    ) {
      return refused('it is padded');
    }

    const chain = this.chainOf(sender, key);
    const unsound = signedBy
      ? (checkUnchainedKey(sender, key, signedBy) ??
        this.#checkDraft(body, signedBy) ??
        this.check(sender, body.event, { ...body, bytes: record.length }))
      : sender.isService
        ? checkJob(this.#crypto, this.progress.history, sender, chain, { key, body })
        : (checkKey(sender, key, chain, body) ?? checkLink(chain, body));
    return unsound ?? { sender, key, body, bytes: record.length };
  }

  #isBarred(sender: Member, type: string): boolean {
    return (
      allows(this.state, 'clients-depart') &&
      hasDeparted(this.state, sender) &&
      !ruleFor(type)?.isForDeparted
    );
  }

  /** An actor drafts what an operator signs. A false view could make it outlast a withdrawal. */
  #checkDraft({ event, seen, seenHash }: Body, signedBy: string): Refusal | undefined {
    const isOrdered =
      allows(this.state, 'approvals-end') &&
      signedBy === 'operator' &&
      event.type !== 'client.frozen';
    return isOrdered && history.compareView(this.progress.history, seen, seenHash) !== 'same'
      ? late('it was drafted on another log, or too long ago. Try again')
      : undefined;
  }

  #judge({ sender, key, body, bytes }: Authentic, id: Uint8Array, hash: Uint8Array): Judgement {
    const before = this.state;
    const { time, seen } = body;
    const rule = ruleAt(before, body.event.type);
    const authentic = { type: rule?.type, sender: sender.name, time };
    const view = rule?.signedBy ? undefined : this.#weighView(sender, body);
    const note = () => {
      if (!view) return;
      const { sequence } = body;
      this.progress.chains.set(chainName(sender, key), {
        admittedAt: sender.admittedAt,
        sequence,
        head: id,
        time,
        ...(sender.isService && { lastAt: this.position }),
      });
      view.note?.();
    };

    const refusal = view && (view.refusal ?? this.check(sender, body.event, body));
    if (refusal)
      return { entry: { ...authentic, refusal, attempted: body.event, outcomes: [] }, note };

    const allowed = required(rule, 'the rule of an allowed event');
    // `check` has just found that it fits its schema.
    const event = body.event as Event;
    const position = this.position + 1;
    const agreedTime = () => this.#agreedTime(sender.name, view ? time : undefined);
    const at = { position, hash, sender, time, seen, bytes, agreedTime, crypto: this.#crypto };
    const { outcomes, ...after } = evolve(allowed, before, event, at);
    if (event.type === 'checkpoint' && event.digest) {
      this.digests.compare(this.#crypto, sender.name, seen, event.digest);
    } else if (event.type === 'snapshot.signed' && event.position === this.ownSnapshot?.position) {
      const isSame = sameBytes(event.digest, this.ownSnapshot.digest);
      this.digests.note(sender.name, event.position, isSame);
    }

    return {
      entry: { event, before, outcomes, ...authentic },
      state: { ...after, outcomes: [] },
      note,
    };
  }

  #weighView(sender: Member, { seen, seenHash }: Body): { refusal?: Refusal; note?(): void } {
    if (sender.stopped) return {};

    const past = this.progress.history;
    const view = history.compareView(past, seen, seenHash);
    if (view !== 'same' && isLeftBehind(this.state, sender)) return { refusal: leftBehind(sender) };
    if (view === 'too-old')
      return { refusal: late(`${sender.name} had read too little of the log`) };
    if (view === 'different') {
      const refusal = refused(whyDisputed({ dissenter: sender.name, covered: past.covered }));
      return { refusal, note: () => history.dispute(past, sender.name) };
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
    const entry = { refusal, outcomes: [] };
    if (allows(this.state, 'junk-left-out')) return { entry: { ...entry, isJunk: true } };
    const note = () => {
      history.suspect(this.progress.history);
      this.doubts.noteSuspect(refusal.reason);
    };
    return { entry, note };
  }

  /** From the clients' latest events. `newest` stands for that of `name`, which is being read. */
  readonly #agreedTime = (name?: string, newest?: number): number => {
    const { state } = this;
    const timeOf = (client: string) => {
      const member = required(state.roster.get(client), 'the client');
      const own = client === name ? newest : undefined;
      if (!allows(state, 't-votes')) return own ?? this.progress.chains.get(client)?.time ?? 0;
      return member.stopped ? 0 : (own ?? this.chainOf(member).time);
    };
    const times = [...state.sharing.seats.keys()].map(timeOf).sort((a, b) => b - a);
    return times[lastingVotesNeeded(state) - 1] ?? 0;
  };
}

function leftBehind({ name }: Member): Refusal {
  return late(`${name} was left behind by an upgrade`);
}
