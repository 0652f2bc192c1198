// Follows one name, or all, through a log. The state forgets old rounds and deleted secrets; this does not.

import { toHex } from '../bytes.ts';
import { pointBytes } from '../crypto/ristretto.ts';
import { required } from '../errors.ts';
import { isKey } from '../keys/keys.ts';
import type { PurposeName } from '../keys/purposes/table.ts';
import { idOf } from '../log/ids.ts';
import type { GroupName } from '../sharing/group.ts';
import { type HeldShare, labelOf } from '../sharing/held-shares.ts';
import { lookAlikes } from '../sharing/names.ts';
import { groupAt, nth } from '../sharing/rounds/layout.ts';
import { runningJob } from '../sharing/rounds/queue.ts';
import { dealsIn } from '../sharing/rounds/request-rules.ts';
import {
  type Attempt,
  type Indices,
  isCreating,
  type Listing,
  listingsOf,
  secretNamed,
} from '../sharing/state.ts';
import type { Entry } from './entry.ts';
import type { State } from './state.ts';

/** In the order in which one gives way to another, where logs differ. */
const standings = ['uncommitted', 'unapproved', 'current', 'old', 'replaced', 'deleted'] as const;

/** `unapproved` is a replacement that operators have not agreed to, and `old` a revision that is kept. */
export type Standing = (typeof standings)[number];

/** One polynomial through a secret's scalar. */
export interface Round {
  readonly version: number;
  readonly epoch: number;
  readonly threshold: number;
  readonly commitments: Uint8Array;
  readonly indices: Indices;
  readonly group?: GroupName;
  isCommitted: boolean;
}

/** One deal under a name, or the making of a key, and what became of it. */
export interface Dealing {
  readonly id: number;
  readonly name: string;
  /** To its scalar, in hex. The two sides of a fork may each have a deal with this id. */
  readonly commitment: string;
  readonly isReplacement: boolean;
  /** Only a key has one. */
  readonly purpose?: PurposeName;
  standing: Standing;
  /** Where its standing last changed. */
  since: number;
  /** Its number among the values of its name. Absent where that is 1. */
  revision?: number;
  /** Where it committed, which is its line in the audit. Each side of a fork may have its own. */
  commits: readonly number[];
  /** Those of which some source holds a share, and the latest to commit. Oldest first. */
  rounds: Round[];
  /** Reads that event again. Its ciphertext is too large to keep. */
  record(): Uint8Array;
  /** Set in place of that if the log starts after the event. The ciphertext must come from a store. */
  readonly ciphertext?: Uint8Array;
}

/** Of the deals that are over and of which nobody holds a share, so many are remembered. */
const maxUnheld = 8;

/** Its memory is bounded by the shares that it is given, however long the log. */
export class SecretTrace {
  dealings: Dealing[] = [];
  readonly #name: string | undefined;
  readonly #heldRounds: ReadonlySet<string>;
  readonly #heldSecrets: ReadonlySet<number>;
  #notedAttempt = 0;
  #settled: State['sharing']['secrets'] | undefined;

  /** It also follows names that merely look like `name`. With none, it follows every name. */
  constructor(name: string | undefined, held: readonly HeldShare[]) {
    this.#name = name;
    this.#heldRounds = new Set(held.map(labelOf));
    this.#heldSecrets = new Set(held.map(({ secret }) => secret));
  }

  /** For a log that starts with a snapshot: the state there is all that is known of earlier deals. */
  begin(state: State, position: number): void {
    const { secrets, jobs, seats, threshold, epoch } = state.sharing;
    const indices = new Map([...seats].map(([name, { index }]) => [name, index]));
    const record = () => new Uint8Array();
    const add = (listing: Listing, commitment: Uint8Array, rounds: Round[]) => {
      if (!this.#follows(listing)) return;
      const { id, name, replaces, ciphertext } = listing;
      this.dealings.push({
        id,
        name,
        commitment: toHex(commitment.subarray(0, pointBytes)),
        isReplacement: replaces !== undefined,
        purpose: isKey(listing) ? listing.key.purpose : undefined,
        standing: rounds.length > 0 ? 'current' : 'uncommitted',
        since: position,
        commits: [],
        rounds,
        record,
        ciphertext,
      });
    };

    for (const secret of secrets.values()) {
      const { version, commitments, firstCommitments, group } = secret;
      const round = { version, epoch, threshold, commitments, indices, group, isCommitted: true };
      add(secret, firstCommitments, [round]);
    }
    for (const { task } of jobs) {
      if (task.kind !== 'deal') continue;
      for (const { listing, commitment } of task.deals) add(listing, commitment, []);
    }
    this.see({ position }, state, record);
  }

  see(
    { event, position: id }: Pick<Entry, 'event' | 'position'>,
    state: State,
    record: () => Uint8Array,
  ): void {
    const deals = [...dealsIn(event).entries()].filter(([, deal]) => this.#follows(deal));
    if (deals.length > 0) this.#forgetUnheld(state);
    for (const [k, deal] of deals) {
      this.dealings.push({
        id: idOf(id, k),
        name: deal.name,
        commitment: toHex(deal.commitment),
        isReplacement: deal.replaces !== undefined,
        standing: 'uncommitted',
        since: id,
        commits: [],
        rounds: [],
        record,
      });
    }

    // Clients store their shares in this phase, whether or not the attempt goes on to commit.
    const { attempt, secrets } = state.sharing;
    if (attempt?.phase === 'acknowledge' && attempt.id !== this.#notedAttempt) {
      this.#notedAttempt = attempt.id;
      this.#noteKey(state, attempt, record);
      if (!attempt.repairTarget) this.#noteAttempt(state, attempt);
    }
    if (secrets === this.#settled) return;
    this.#settled = secrets;
    for (const dealing of this.dealings) {
      const standing = this.#settle(dealing, state);
      if (standing !== dealing.standing) Object.assign(dealing, { standing, since: id });
    }
  }

  #follows(entry: { readonly name: string }): boolean {
    return this.#name === undefined || lookAlikes([entry], this.#name).length > 0;
  }

  /**
   * Each attempt to make a key has a scalar of its own, so it takes the place of the one before.
   * All attempts to import one share the same.
   */
  #noteKey(state: State, attempt: Attempt, record: () => Uint8Array): void {
    const { task } = runningJob(state);
    const [listing] = listingsOf(task);
    if (!isKey(listing) || !this.#follows(listing)) return;

    const { id, name, key } = listing;
    if (key.isImported && this.dealings.some((dealing) => dealing.id === id)) return;
    this.dealings = this.dealings.filter((dealing) => dealing.id !== id);
    this.#forgetUnheld(state);
    this.dealings.push({
      id,
      name,
      commitment: toHex(nth(attempt, attempt.combined, 0).subarray(0, pointBytes)),
      isReplacement: false,
      purpose: key.purpose,
      standing: 'uncommitted',
      since: id,
      commits: [],
      rounds: [],
      record,
    });
  }

  #noteAttempt(state: State, attempt: Attempt): void {
    const { id: version, kind, threshold, secrets, combined } = attempt;
    const { task } = runningJob(state);
    const seated = [...state.sharing.seats].map(([name, { index }]) => [name, index] as const);
    const indices = task.kind === 'reshare' ? task.indices : new Map(seated);
    const epoch = state.sharing.epoch + (isCreating(kind) ? 0 : 1);

    const places = new Map(secrets.map((id, place) => [id, place]));
    for (const dealing of this.dealings) {
      const place = places.get(dealing.id);
      if (place === undefined) continue;
      // A copy, so as not to hold the commitments of every other secret.
      const commitments = Uint8Array.from(nth(attempt, combined, place));
      const latest = dealing.rounds.findLast(({ isCommitted }) => isCommitted);
      const isHeld = (round: Round) =>
        this.#heldRounds.has(labelOf({ secret: dealing.id, version: round.version }));
      dealing.rounds = [
        ...dealing.rounds.filter((round) => round === latest || isHeld(round)),
        {
          version,
          epoch,
          threshold,
          commitments,
          indices,
          group: groupAt(attempt, place),
          isCommitted: false,
        },
      ];
    }
  }

  /** Notes what the state says of it, and gives its standing there. */
  #settle(dealing: Dealing, state: State): Standing {
    const { standing, name } = dealing;
    const secret = state.sharing.secrets.get(dealing.id);
    if (!secret) {
      if (isKept(dealing)) return secretNamed(state, name) ? 'replaced' : 'deleted';
      return standing === 'unapproved' ? 'deleted' : standing;
    }

    if (standing === 'uncommitted') dealing.commits = [state.sharing.changedAt];
    dealing.revision = secret.revision;
    const round = dealing.rounds.find(({ version }) => version === secret.version);
    required(round, 'the round that committed').isCommitted = true;
    if (secret.replaces !== undefined) return 'unapproved';
    return secret.retired ? 'old' : 'current';
  }

  #forgetUnheld({ sharing }: State): void {
    const unheld = this.dealings.filter(
      ({ id }) => !this.#heldSecrets.has(id) && !sharing.secrets.has(id),
    );
    const forgotten = new Set(unheld.slice(0, -maxUnheld));
    this.dealings = this.dealings.filter((dealing) => !forgotten.has(dealing));
  }
}

/** Whether it is the present revision of its name, or an old one that can be brought back. */
export function isKept({ standing }: Pick<Dealing, 'standing'>): boolean {
  return standing === 'current' || standing === 'old';
}

/** What several logs of one deployment know together. A deletion in any of them stands. */
export function mergeDealings(dealings: readonly Dealing[]): Dealing[] {
  const merged = new Map<string, Dealing>();
  for (const dealing of dealings) {
    const key = `${dealing.id}/${dealing.commitment}`;
    const known = merged.get(key) ?? dealing;
    // A rollback makes an old revision current again, so between those two the position decides.
    const isLater =
      isKept(dealing) && isKept(known)
        ? dealing.since > known.since
        : standings.indexOf(dealing.standing) > standings.indexOf(known.standing);
    const rounds = mergeRounds([...known.rounds, ...dealing.rounds]);
    const commits = [...new Set([...known.commits, ...dealing.commits])];
    // A log that has the deal needs no store for its ciphertext.
    const { record, ciphertext } = known.ciphertext ? dealing : known;
    merged.set(key, { ...(isLater ? dealing : known), rounds, commits, record, ciphertext });
  }
  return [...merged.values()].sort((a, b) => a.id - b.id);
}

function mergeRounds(rounds: readonly Round[]): Round[] {
  const merged = new Map<string, Round>();
  for (const round of rounds) {
    const key = `${round.version}/${toHex(round.commitments)}`;
    if (!merged.get(key)?.isCommitted) merged.set(key, round);
  }
  return [...merged.values()].sort((a, b) => a.version - b.version);
}
