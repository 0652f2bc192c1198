import { sameBytes } from '../../domain/bytes.ts';
import type { Signer } from '../../domain/crypto/provider.ts';
import type { Entry } from '../../domain/deployment/entry.ts';
import type { Event } from '../../domain/deployment/rules.ts';
import { type FailureCode, HushbusError } from '../../domain/errors.ts';
import { bodySchema, contentOf, sign } from '../../domain/log/envelope.ts';
import { certifiedKey, type JobKey } from '../../domain/log/job-chains.ts';
import type { Member } from '../../domain/log/roster.ts';
import { type Refusal, refused } from '../../domain/log/rule.ts';
import type { Patience } from './patience.ts';
import type { LogCopy } from './storage/log-copy.ts';
import type { TheftDetector } from './theft-detector.ts';
import { type BusProblem, busProblemOf } from './trouble.ts';
import { type Conditions, Semaphore, unlessAborted } from './waiting.ts';
import type { World } from './world.ts';

/** How long to wait for a record to come back: once the bus has confirmed it, and if it has not. */
const returnPatienceMs = 10_000;
const retryMs = 500;
const maxSignings = 4;

/** The log does not allow this event, or did not by the time it arrived. */
export class RefusedError extends HushbusError {
  readonly late: boolean;

  constructor({ reason, late = false }: Refusal, code?: FailureCode) {
    super(reason, 'failed', code);
    this.late = late;
  }
}

interface WriterNeeds {
  readonly copy: LogCopy;
  readonly conditions: Conditions;
  readonly patience: Patience;
  readonly theftDetector: TheftDetector | undefined;
  readonly stopping: AbortSignal;
  mayWrite(event?: { type: string }): boolean;
  /** Changes whenever the connection breaks. */
  breaks(): number;
  signerFor(me: Member): Signer | undefined;
}

/** An identity's one writer. It signs the next event only when the last has come back. */
export class Writer {
  /** Why the bus does not take the record in hand. */
  problem: BusProblem | undefined;
  readonly #turns = new Semaphore(1);
  #awaited: { readonly id: Uint8Array; entry?: Entry } | undefined;
  /** A service's process writes as one job, under a key that is only in its memory. */
  #job: JobKey | undefined;

  constructor(
    private readonly world: World,
    private readonly needs: WriterNeeds,
  ) {}

  /** After `signal` aborts, an event that was already signed may still take effect. */
  write(event: Event, signal: AbortSignal): Promise<Entry> {
    return this.#inTurn(event, signal, async () => {
      for (let signings = 1; ; signings++) {
        await this.needs.conditions.until(() => this.needs.mayWrite(event), signal);
        const entry = await this.#deliver(this.#sign(event), event);
        // Without a sender, it missed the chain: the key moved on, or an earlier write landed.
        if (entry.sender) return accepted(entry);
        if (signings === maxSignings) return accepted(entry, 'outrun');
      }
    });
  }

  /** Stores a record that someone else signed. */
  relay(record: Uint8Array, signal: AbortSignal): Promise<Entry> {
    const event = contentOf(bodySchema, record)?.event;
    return this.#inTurn(event, signal, async () => accepted(await this.#deliver(record, event)));
  }

  /** True if it is the record that this writer sent last. */
  notice(entry: Entry): boolean {
    const awaited = this.#awaited;
    if (!awaited || !sameBytes(awaited.id, entry.id)) return false;
    awaited.entry ??= entry;
    return true;
  }

  /** An event that may not be written yet gives up its turn, since a freeze behind it may. */
  async #inTurn(
    event: { type: string } | undefined,
    signal: AbortSignal,
    work: () => Promise<Entry>,
  ) {
    const mayWrite = () => this.needs.mayWrite(event);
    for (;;) {
      const turn = this.#turns.take(signal, async () => (mayWrite() ? work() : undefined));
      const entry = await unlessAborted(turn, signal);
      if (entry) return entry;
      await this.needs.conditions.until(mayWrite, signal);
    }
  }

  #sign(event: Event): Uint8Array {
    const { name, clock, crypto, random } = this.world;
    const { copy, theftDetector } = this.needs;
    const me = copy.replay.state.roster.get(name);
    if (!me) throw new RefusedError(refused(`${name} has not been admitted`));
    const signer = this.needs.signerFor(me);
    if (!signer) throw new RefusedError(refused(`the folder of ${name} lacks its present key`));
    if (theftDetector?.isLost())
      throw new RefusedError(refused(`someone else has written as ${name}`));
    const refusal = copy.replay.check(me, event, { time: clock.wall() });
    if (refusal) throw new RefusedError(refusal);

    // The event vouches for the log so far, so the actor must never forget that much.
    copy.sync();
    const { deployment } = copy.replay.state;
    if (me.isService) this.#job ??= certifiedKey(signer, deployment, crypto.ed25519(random(32)));
    const job = me.isService && this.#job;
    const body = copy.replay.bodyFor(me, event, clock.wall(), job);
    const record = sign(job?.signer ?? signer, 'event', body);
    theftDetector?.remember(crypto.hash('sha256', record));
    return record;
  }

  async #deliver(record: Uint8Array, event?: { type: string }): Promise<Entry> {
    const { conditions, patience, stopping } = this.needs;
    const awaited: { id: Uint8Array; entry?: Entry } = {
      id: this.world.crypto.hash('sha256', record),
    };
    this.#awaited = awaited;

    for (;;) {
      await conditions.until(() => awaited.entry || this.needs.mayWrite(event), stopping);
      if (awaited.entry) break;

      const breaks = this.needs.breaks();
      this.problem = await this.world.bus.append(record).then(() => undefined, busProblemOf);
      if (this.problem) conditions.notify();
      const isOver = () => awaited.entry || this.needs.breaks() !== breaks;
      await patience.until(isOver, stopping, this.problem ? retryMs : returnPatienceMs);
    }
    this.problem = undefined;
    return awaited.entry;
  }
}

function accepted(entry: Entry, code?: FailureCode): Entry {
  if (entry.refusal) throw new RefusedError(entry.refusal, code);
  return entry;
}
