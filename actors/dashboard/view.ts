// What the page is given. It is all public, and all plain JSON. Collections that change a little at
// a time are keyed by number, which keeps their patches small and users' text out of the keys.

import type { PurposeName } from '../../domain/keys/purposes/table.ts';
import type { CascadeStatus } from '../../domain/report/cascade-status.ts';
import type { Accesses, CountedRequest, Keyed } from '../../domain/report/exposure/accesses.ts';
import type { KeptValue } from '../../domain/report/exposure/exposure.ts';
import type { Findings } from '../../domain/report/headline.ts';
import type { GroupListing, ProposalListing } from '../../domain/report/listings.ts';
import type { MemberListing } from '../../domain/report/members.ts';
import type { Condition } from '../../domain/sharing/condition.ts';
import type { GroupName } from '../../domain/sharing/group.ts';
import type { Phase, RightEnd, Task } from '../../domain/sharing/state.ts';
import type { Patch } from './patch.ts';

export type { Keyed };

/** The deployment just after one event. */
export interface View {
  readonly deployment: string;
  /** The median of the clients' latest times, to the minute. No one member can move it. */
  readonly time: number;
  readonly drills: boolean;
  readonly threshold: number;
  /** For each key that is the operator of several clients, those clients. */
  readonly sharedKeys?: readonly (readonly string[])[];
  readonly epoch: number;
  /** By share index. */
  readonly clients: Keyed<ClientView>;
  /** The round under way, or else the latest. */
  readonly round?: RoundView;
  /** Keys are among them, since the clients hold shares of both. */
  readonly secrets: Keyed<SecretView>;
  /** The old revisions, and the replacements that await approval. */
  readonly revisions: Keyed<RevisionView>;
  /** The reads and uses whose results are known. */
  readonly accesses: Accesses;
  /** Those that have some parts, and may yet get enough. */
  readonly openRequests: Keyed<CountedRequest>;
  /** Set where events were passed over for a snapshot: the last of them. */
  readonly unreadTo?: number;
  /** Both are by the member's place in the roster. */
  readonly members: Keyed<MemberView>;
  readonly lastUses: Keyed<number | undefined>;
  /** The soonest first. */
  readonly ends: readonly RightEnd[];
  readonly certificates: Keyed<CertificateView>;
  /** The users that have more certificates than the log's register had room for. */
  readonly unlisted: readonly string[];
  /** What should be done about backups, and from when that is overdue. */
  readonly backup?: { readonly advice: readonly string[]; readonly dueAt: number };
  readonly keys: Keyed<KeyView>;
  /** In the order in which they were made. */
  readonly groups: Keyed<GroupListing>;
  /** The users who may deal. */
  readonly dealers: readonly string[];
  /** Those that wait for operators, and approved recoveries that wait for their reader. */
  readonly proposals: Keyed<ProposalView>;
  readonly cascade: CascadeView;
  readonly handshakes: Keyed<HandshakeView>;
  /** Actors, in the committee or not, that say someone else has a copy of their folder. */
  readonly thefts: readonly Theft[];
  /** The latest of the other findings that make an audit fail, by position. */
  readonly alarms: Keyed<string>;
}

export interface ClientView {
  readonly name: string;
  readonly index: number;
  readonly condition: Condition;
  readonly epoch: number;
  readonly lacks: number;
  /** It has been asked to damage its shares, and has yet to answer. */
  readonly drilling: boolean;
  readonly stopped?: string;
}

interface Theft {
  readonly name: string;
  readonly position: number;
  readonly isStopped: boolean;
}

export interface RoundView {
  readonly job: number;
  readonly kind: Task['kind'];
  /** To follow "the round to". */
  readonly task: string;
  readonly phase: Phase;
  readonly awaited: readonly string[];
  readonly members: readonly string[];
  readonly repairTarget?: string;
  readonly end?: { readonly committed: boolean; readonly text: string };
}

export type MemberView = Omit<MemberListing, 'lastUsedAt'>;

export interface RevisionView extends KeptValue {
  readonly size: number;
  readonly readers: readonly string[];
  readonly needsApproval: boolean;
  readonly retired?: { readonly cause: string; readonly by: string; readonly keptUntil: number };
}

export interface SecretView extends RevisionView {
  readonly renewedAt?: number;
  /** The commitments to the polynomial's coefficients, in hex. */
  readonly commitments: string;
  readonly firstCommitments: string;
  readonly group?: GroupName;
  /** The clients that were in the committee when it was dealt have indices below this. */
  readonly dealtBelow: number;
}

export interface CertificateView {
  readonly id: number;
  readonly authority: string;
  /** Its authority has been deleted, which does not end it. */
  readonly isOrphan: boolean;
  readonly user: string;
  readonly serial: string;
  readonly subject: string;
  readonly fingerprint: string;
  readonly isIntermediate?: true;
  readonly issuedAt?: number;
  readonly ends: number;
  /** How, in words. */
  readonly revoked?: string;
  /** Its request ended with fewer than t parts in the log. */
  readonly isIncomplete?: true;
}

export interface KeyView {
  readonly id: number;
  readonly name: string;
  readonly purpose: PurposeName;
  readonly importedFrom?: string;
  readonly publicKey?: string;
  readonly users: readonly string[];
  readonly needsApproval: boolean;
  /** What a certificate authority may sign. */
  readonly policy?: string;
  /** How many clients have proved their present shares. */
  readonly proofs: number;
  readonly dealtAt: number;
  readonly renewedAt?: number;
  /** The latest few. */
  readonly uses: Keyed<UseView>;
}

export interface UseView {
  readonly id: number;
  readonly user: string;
  readonly time: number;
  /** To follow "to". */
  readonly what: string;
  /** How many clients logged a part, and whether they were enough. */
  readonly parts: number;
  readonly isDone: boolean;
  /** The first reason that anyone gave. */
  readonly refusal?: string;
}

export interface ProposalView extends Omit<ProposalListing, 'expiresAt'> {
  readonly isApproved: boolean;
  /** When its first approval lapses. */
  readonly expiresAt?: number;
}

export interface CascadeView extends CascadeStatus {
  /** For each mix, the channels that it last said were open. Absent until it announces a key. */
  readonly open: Keyed<number>;
  /** By time. */
  readonly samples: Keyed<SampleView>;
}

type SampleView = readonly [roundsPerSecond: number, replyBytes: number, padding: number];

export interface HandshakeView {
  readonly id: number;
  readonly client: string;
  readonly server: string;
  readonly service: string;
  readonly state: 'open' | 'established' | 'disputed' | 'failed';
  readonly flights: Keyed<FlightView>;
  readonly negotiated: readonly string[];
  /** Its hash, in hex. */
  readonly transcript?: string;
  /** How it failed, with any alert. */
  readonly failure?: string;
}

interface FlightView {
  readonly fromClient: boolean;
  readonly label: string;
  /** 0 for the alert, or other reason, with which an end gave up. */
  readonly bytes: number;
}

export type Topic =
  'secrets' | 'keys' | 'rounds' | 'health' | 'governance' | 'cascade' | 'channels' | 'log';

/** From the least remarkable to the most. */
export const grades = [
  'plain',
  'late',
  'result',
  'warning',
  'incomplete',
  'refused',
  'blame',
  'alarm',
] as const;
export type Grade = (typeof grades)[number];

export function isProblem(grade: Grade): boolean {
  return grades.indexOf(grade) >= grades.indexOf('warning');
}

/** What the timeline is filtered by. A record that is not authentic has no actor. */
export interface Facets {
  readonly actor?: string;
  /** The other members that acted in its results, or were acted on. */
  readonly about?: readonly string[];
  readonly topic: Topic;
  readonly grade: Grade;
}

/** One event in words, and what it did to the view. */
export interface TimelineFrame extends Facets {
  readonly position: number;
  readonly time?: number;
  readonly text: string;
  readonly outcomes?: readonly string[];
  readonly patch?: Patch<View>;
}

/** A run of events. `base` is the view after the first of them. */
export interface Chapter {
  readonly base: View;
  readonly frames: TimelineFrame[];
}

/** Enough about a finished chapter to know whether it is worth loading. */
export interface ChapterSummary {
  readonly first: number;
  readonly last: number;
  readonly tallies: readonly (Facets & { readonly count: number })[];
  /** Where its problems are, roughly. */
  readonly marks: readonly Mark[];
}

export type Mark = Pick<TimelineFrame, 'position' | 'grade'>;

/** The whole log so far: the finished chapters in brief, and the last one in full. */
export interface Contents {
  readonly summaries: ChapterSummary[];
  readonly open: Chapter;
}

/** What is true just now and is not in the log. */
export interface Pulse extends Findings {
  /** Clients and mixes that did not answer. */
  readonly silent: readonly string[];
  readonly warnings: readonly string[];
  /** Why what is shown may be out of date. */
  readonly lag?: string;
}

/** What the live page hears. `contents` comes first, and again if the builder starts over. */
export type News =
  | { readonly kind: 'contents'; readonly contents: Contents; readonly mayAct: boolean }
  /** `finished` is set if this frame begins a chapter. */
  | { readonly kind: 'frame'; readonly frame: TimelineFrame; readonly finished?: ChapterSummary }
  | { readonly kind: 'pulse'; readonly pulse: Pulse }
  /** Says only that the dashboard still runs. */
  | { readonly kind: 'beat' };

export const beatEveryMs = 1000;

/** The verdict of an audit, as its command prints it. */
export interface VerdictWords {
  readonly clean: boolean;
  readonly headline: string;
  readonly notes: readonly string[];
  readonly checkpoint?: string;
  /** The first damaged event. */
  readonly doubtfulFrom?: number;
}

/** What a report holds besides its finished chapters. */
export interface ReportData {
  readonly verdict: VerdictWords;
  /** Absent if not even the founding event could be read. */
  readonly contents?: Contents;
}
