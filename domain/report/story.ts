// What an audit tells: the lines of its story, and the state at its end.

import type { Entry } from '../deployment/entry.ts';
import { ruleFor } from '../deployment/rules.ts';
import type { State } from '../deployment/state.ts';
import type { CertificateSummary } from '../keys/issued/summary.ts';
import { listKeys } from '../keys/listing.ts';
import type { Details } from '../keys/purposes/purpose.ts';
import type { Outcome } from '../log/outcome.ts';
import { conditionOf } from '../sharing/condition.ts';
import { describeEntry } from './entries.ts';
import { type Facts, factsOf, objectsOfAttempt } from './facts.ts';
import { listGroups, listProposals, listSecrets } from './listings.ts';
import { describeOutcome, tell } from './outcomes.ts';
import { ReleaseTrail, type ServedRequest, type Stamp } from './release-trail.ts';
import { describeServed } from './words/requests.ts';

export interface StoryLine extends Facts {
  readonly position: number;
  /** ISO 8601, by the word of the event's sender. Absent for a record that is not authentic. */
  readonly time?: string;
  readonly kind: string;
  readonly level?: 'warning' | 'alarm';
  readonly text: string;
  readonly certificate?: CertificateListing;
  /** From level 3, on each line that tells of a use of a key: what it was used on. */
  readonly details?: Details;
}

/** A certificate as scripts see it in an audit. */
interface CertificateListing extends Omit<CertificateSummary, 'validAfter' | 'validBefore'> {
  /** The name of the key that signed, and the member that asked. */
  readonly authority: string;
  readonly user: string;
  /** ISO 8601. */
  readonly validAfter: string;
  readonly validBefore: string;
  /** The clients that logged a part. */
  readonly parts: readonly string[];
  /** False if they are too few to sign. Faulty clients could have given the rest without logging. */
  readonly isComplete: boolean;
}

/** A request is told of once its result is known, which may be after later lines. */
export class Story {
  /** How many it has told of: those with t parts in the log, and those with fewer. */
  readonly certificates = { issued: 0, doubtful: 0 };
  readonly #trail = new ReleaseTrail();

  /** Takes every entry in order, with the state after it. */
  take(entry: Entry, state: State): StoryLine[] {
    const { refusal, outcomes } = entry;
    const settled = this.#trail.take(entry, state);
    const others =
      refusal && !refusal.late
        ? [refusalOf(entry, state)]
        : outcomes.filter((each) => !isUseOfKey(each)).map((each) => lineOf(entry, each));
    return [...this.#counted(linesOfSettled(settled, outcomes)), ...others];
  }

  /** What only the end of the log settles. */
  finish(): StoryLine[] {
    return this.#counted(linesOfSettled(this.#trail.finish()));
  }

  #counted(lines: StoryLine[]): StoryLine[] {
    for (const { certificate } of lines) {
      if (certificate) this.certificates[certificate.isComplete ? 'issued' : 'doubtful']++;
    }
    return lines;
  }
}

/** The fold notes most uses at their first part, so only the trail knows how they end. */
export function isUseOfKey(outcome: Outcome): boolean {
  return 'claims' in outcome;
}

/** A complete recovery gets no line here, since its outcome says all. */
export function linesOfSettled(
  settled: readonly ServedRequest[],
  outcomes: readonly Outcome[] = [],
): StoryLine[] {
  return settled
    .filter(({ claims, isComplete }) => claims || !isComplete)
    .map((request) => {
      const { id, name, reader, claims, parts, isComplete } = request;
      const certificate = claims?.certificate && listingOf(request, claims.certificate);
      const issue = isComplete && certificate && outcomes.find(({ recovery }) => recovery === id);
      return {
        ...placeOf(claims && !certificate ? request.first : request.latest),
        kind: kindOf(request),
        level: isComplete ? undefined : 'warning',
        text: issue ? describeOutcome(issue) : describeServed(request),
        actor: reader,
        name,
        clients: parts,
        result: isComplete ? 'done' : 'incomplete',
        ...(certificate && { certificate }),
        ...(claims?.details && { details: claims.details }),
      };
    });
}

function kindOf({ claims, isComplete }: ServedRequest): string {
  if (!claims) return 'partly-recovered';
  if (claims.certificate) return isComplete ? 'certified' : 'partly-certified';
  return claims.points ? 'decrypted' : 'signed';
}

function lineOf(entry: Entry, outcome: Outcome): StoryLine {
  const { kind, level, text } = tell(outcome);
  return { ...placeOf(entry), kind, level, text, ...factsOf(outcome) };
}

function refusalOf(entry: Entry, state: State): StoryLine {
  const { sender, type = '' } = entry;
  const isOperators = sender !== undefined && ruleFor(type)?.signedBy === 'operator';
  return {
    ...placeOf(entry),
    kind: 'refused',
    level: 'warning',
    text: describeEntry(entry),
    ...(isOperators ? { operators: [sender] } : { actor: sender }),
    ...objectsOfAttempt(entry.attempted, state),
    result: 'refused',
  };
}

function listingOf(request: ServedRequest, summary: CertificateSummary): CertificateListing {
  const { name: authority, reader: user, parts, isComplete } = request;
  const validAfter = new Date(summary.validAfter * 1000).toISOString();
  const validBefore = new Date(summary.validBefore * 1000).toISOString();
  return { authority, user, ...summary, validAfter, validBefore, parts, isComplete };
}

function placeOf({ position, time }: Stamp) {
  return { position, time: time === undefined ? time : new Date(time).toISOString() };
}

export function summaryOf(state: State) {
  const { epoch, threshold, seats } = state.sharing;
  return {
    deployment: state.deployment,
    level: state.level,
    epoch,
    threshold,
    clients: [...seats.keys()].map((name) => ({ name, state: conditionOf(state, name) })),
    secrets: listSecrets(state),
    keys: listKeys(state),
    groups: listGroups(state),
    dealers: state.sharing.dealers,
    proposals: listProposals(state),
  };
}
