// Chooses the lines of a story that answer a question. The audit still checks every event.

import type { CryptoProvider } from '../crypto/provider.ts';
import type { Entry } from '../deployment/entry.ts';
import { ruleFor } from '../deployment/rules.ts';
import type { ShownFile } from '../keys/purposes/purpose.ts';
import { rulesOfDetails } from '../keys/purposes/table.ts';
import { faultBudget } from '../sharing/committee.ts';
import type { SharingState } from '../sharing/state.ts';
import { actorsIn, objectsIn } from './facts.ts';
import type { StoryLine } from './story.ts';

/** A line must meet all that are given. */
export interface Question {
  /** In milliseconds since 1970. */
  readonly since?: number;
  readonly actor?: string;
  /** One that ends in a slash also stands for every name under it. */
  readonly name?: string;
  readonly file?: ShownFile;
}

/** The lines that might have belonged to the answer, and that the log cannot place. */
export interface LeftOut {
  /** They are dated earlier by their own senders, and no clients have since confirmed that. */
  readonly unconfirmedDates: number;
  /** Uses of keys of which the log does not say for what file they were. */
  readonly withoutDetails: number;
}

/**
 * The part of a log from some time on. An event's time is its sender's word, and a thief would date
 * its events earlier. So every event counts once any client's clock has reached that time. One fast
 * clock must not spoil this for good, so it ends again when more clients than could be lying deny it.
 */
export class Period {
  #hasBegun = false;
  readonly #denying = new Set<string>();

  constructor(private readonly since = Number.NEGATIVE_INFINITY) {}

  /**
   * Takes every entry in order, with the state after it. True when the clients have just confirmed
   * that the time had not come.
   */
  notice(entry: Entry, { sharing: { seats, threshold } }: SharingState): boolean {
    const { sender = '', time = 0 } = entry;
    if (!isByClient(entry, seats)) return false;
    if (time >= this.since) this.#hasBegun = true;
    else if (this.#denying.add(sender).size <= faultBudget(seats.size, threshold)) return false;
    else this.#hasBegun = false;
    this.#denying.clear();
    return !this.#hasBegun;
  }

  /** For something that the latest entry made known, and that is dated `time`. */
  includes(time = Number.NEGATIVE_INFINITY): boolean {
    return this.#hasBegun || time >= this.since;
  }
}

export class Narrowing {
  readonly leftOut = { unconfirmedDates: 0, withoutDetails: 0 } satisfies LeftOut;
  readonly #period: Period;
  #isDatedByClient = false;

  constructor(
    private readonly crypto: CryptoProvider,
    private readonly question: Question,
  ) {
    this.#period = new Period(question.since);
  }

  get isNarrow(): boolean {
    const { since, actor, name, file } = this.question;
    return (since ?? actor ?? name ?? file) !== undefined;
  }

  /** Takes every entry in order, before the lines that it gives. */
  notice(entry: Entry, state: SharingState): void {
    if (this.#period.notice(entry, state)) this.leftOut.unconfirmedDates = 0;
    this.#isDatedByClient = isByClient(entry, state.sharing.seats);
  }

  readonly keeps = (line: StoryLine): boolean => {
    const { actor, name, file } = this.question;
    if (actor !== undefined && !actorsIn(line).includes(actor)) return false;
    if (name !== undefined && !objectsIn(line).some((each) => isNamed(each, name))) return false;
    if (this.#period.includes(line.time === undefined ? undefined : Date.parse(line.time))) {
      return file === undefined || this.#isOfFile(line, file);
    }
    if (!this.#isDatedByClient && !line.clients && !file) this.leftOut.unconfirmedDates++;
    return false;
  };

  #isOfFile({ kind, details }: StoryLine, file: ShownFile): boolean {
    const rules = details && rulesOfDetails(details);
    if (!rules && (kind === 'decrypted' || kind === 'signed')) this.leftOut.withoutDetails++;
    return Boolean(details && rules?.isOfFile?.(this.crypto, details, file));
  }
}

/** What an operator signs bears its client's name, but not that client's clock. */
function isByClient({ sender = '', type = '' }: Entry, seats: ReadonlyMap<string, unknown>) {
  return seats.has(sender) && ruleFor(type)?.signedBy !== 'operator';
}

function isNamed(name: string, wanted: string): boolean {
  const [one, other] = [name.normalize(), wanted.normalize()];
  return one === other || (other.endsWith('/') && one.startsWith(other));
}
