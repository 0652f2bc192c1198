// Follows one name through a log. The state forgets old rounds and deleted secrets; this does not.

import { toHex } from '../bytes.ts';
import { pointBytes } from '../crypto/ristretto.ts';
import { required } from '../errors.ts';
import { idOf } from '../log/ids.ts';
import { type HeldShare, labelOf } from '../sharing/held-shares.ts';
import type { Purpose } from '../sharing/key-terms.ts';
import { lookAlikes } from '../sharing/names.ts';
import { runningJob } from '../sharing/rounds/queue.ts';
import { dealsIn } from '../sharing/rounds/request-rules.ts';
import { nth } from '../sharing/rounds/transcript.ts';
import { type Attempt, type Indices, isCreating, secretNamed } from '../sharing/state.ts';
import type { Entry } from './entry.ts';
import type { State } from './state.ts';

/** In the order in which one gives way to another, where logs differ. */
const standings = ['uncommitted', 'unapproved', 'current', 'replaced', 'deleted'] as const;

/** `unapproved` is a replacement that operators have not agreed to. */
export type Standing = (typeof standings)[number];

/** One polynomial through a secret's scalar. */
export interface Round {
  readonly version: number;
  readonly epoch: number;
  readonly threshold: number;
  readonly commitments: Uint8Array;
  readonly indices: Indices;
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
  readonly purpose?: Purpose;
  standing: Standing;
  /** Those of which some source holds a share, and the latest to commit. Oldest first. */
  rounds: Round[];
  /** Reads that event again. Its ciphertext is too large to keep. */
  record(): Uint8Array;
}

/** Of the deals that are over and of which nobody holds a share, so many are remembered. */
const maxUnheld = 8;

/** Its memory is bounded by the shares that it is given, however long the log. */
export class SecretTrace {
  dealings: Dealing[] = [];
  readonly #name: string;
  readonly #heldRounds: ReadonlySet<string>;
  readonly #heldSecrets: ReadonlySet<number>;
  #notedAttempt = 0;

  /** It also follows names that merely look like `name`. */
  constructor(name: string, held: readonly HeldShare[]) {
    this.#name = name;
    this.#heldRounds = new Set(held.map(labelOf));
    this.#heldSecrets = new Set(held.map(({ secret }) => secret));
  }

  see({ event, position: id }: Entry, state: State, record: () => Uint8Array): void {
    for (const [k, deal] of dealsIn(event).entries()) {
      if (lookAlikes([deal], this.#name).length === 0) continue;
      this.#forgetUnheld(state);
      this.dealings.push({
        id: idOf(id, k),
        name: deal.name,
        commitment: toHex(deal.commitment),
        isReplacement: deal.replaces !== undefined,
        standing: 'uncommitted',
        rounds: [],
        record,
      });
    }

    // Clients store their shares in this phase, whether or not the attempt goes on to commit.
    const { attempt, changedAt } = state.sharing;
    if (attempt?.phase === 'acknowledge' && attempt.id !== this.#notedAttempt) {
      this.#notedAttempt = attempt.id;
      this.#noteKey(state, attempt, record);
      if (!attempt.repairTarget) this.#noteAttempt(state, attempt);
    }
    if (changedAt === id) for (const dealing of this.dealings) this.#settle(dealing, state);
  }

  /** Each attempt to make a key has a scalar of its own, so it takes the place of the one before. */
  #noteKey(state: State, attempt: Attempt, record: () => Uint8Array): void {
    const { task } = runningJob(state);
    if (task.kind !== 'generate' || lookAlikes([task.listing], this.#name).length === 0) return;

    const { id, name, key } = task.listing;
    this.dealings = this.dealings.filter((dealing) => dealing.id !== id);
    this.#forgetUnheld(state);
    this.dealings.push({
      id,
      name,
      commitment: toHex(nth(attempt, attempt.combined, 0).subarray(0, pointBytes)),
      isReplacement: false,
      purpose: key?.purpose,
      standing: 'uncommitted',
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

    for (const dealing of this.dealings) {
      if (!secrets.includes(dealing.id)) continue;
      // A copy, so as not to hold the commitments of every other secret.
      const commitments = Uint8Array.from(nth(attempt, combined, secrets.indexOf(dealing.id)));
      const latest = dealing.rounds.findLast(({ isCommitted }) => isCommitted);
      const isHeld = (round: Round) =>
        this.#heldRounds.has(labelOf({ secret: dealing.id, version: round.version }));
      dealing.rounds = [
        ...dealing.rounds.filter((round) => round === latest || isHeld(round)),
        { version, epoch, threshold, commitments, indices, isCommitted: false },
      ];
    }
  }

  #settle(dealing: Dealing, state: State): void {
    const secret = state.sharing.secrets.get(dealing.id);
    if (secret) {
      dealing.standing = secret.replaces === undefined ? 'current' : 'unapproved';
      const round = dealing.rounds.find(({ version }) => version === secret.version);
      required(round, 'the round that committed').isCommitted = true;
    } else if (dealing.standing === 'current' && secretNamed(state, dealing.name)) {
      dealing.standing = 'replaced';
    } else if (dealing.standing === 'current' || dealing.standing === 'unapproved') {
      dealing.standing = 'deleted';
    }
  }

  #forgetUnheld({ sharing }: State): void {
    const unheld = this.dealings.filter(
      ({ id }) => !this.#heldSecrets.has(id) && !sharing.secrets.has(id),
    );
    const forgotten = new Set(unheld.slice(0, -maxUnheld));
    this.dealings = this.dealings.filter((dealing) => !forgotten.has(dealing));
  }
}

/** What several logs of one deployment know together. A deletion in any of them stands. */
export function mergeDealings(dealings: readonly Dealing[]): Dealing[] {
  const merged = new Map<string, Dealing>();
  for (const dealing of dealings) {
    const key = `${dealing.id}/${dealing.commitment}`;
    const known = merged.get(key) ?? dealing;
    const isLater = standings.indexOf(dealing.standing) > standings.indexOf(known.standing);
    const rounds = mergeRounds([...known.rounds, ...dealing.rounds]);
    merged.set(key, { ...(isLater ? dealing : known), rounds });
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
