// What `hushbus exposure` says: all that must change after one member's theft, and what the answer
// cannot cover.

import type { Entry } from '../../deployment/entry.ts';
import type { State } from '../../deployment/state.ts';
import { HushbusError } from '../../errors.ts';
import type { Issued } from '../../keys/issued/register.ts';
import { revocationOf } from '../../keys/issued/standing.ts';
import type { Details } from '../../keys/purposes/purpose.ts';
import type { Member } from '../../log/roster.ts';
import { isAmongReaders } from '../../sharing/readers.ts';
import { listingsOf } from '../../sharing/state.ts';
import { counted, quoted } from '../../text.ts';
import type { Verdict } from '../audit.ts';
import { describeTime } from '../changes.ts';
import { Period } from '../narrowing.ts';
import { ReleaseTrail, type ServedRequest } from '../release-trail.ts';
import { describeUse } from '../words/requests.ts';
import { type Accesses, keysUsedBy, latestOf, withOnly, withRequests } from './accesses.ts';
import { type ExposedValue, exposedValues, type KeptValue } from './exposure.ts';
import { keptValueOf } from './kept-values.ts';

/** The latest so many are given one by one. All are counted. */
const maxUses = 10_000;
const unsealedNote =
  "The file has no closing digest: it is an actor's own copy, or was cut short. Later events may be missing.";

export type Exposure = ReturnType<ExposureSearch['finish']>;

interface UseListing {
  readonly position: number;
  readonly time?: string;
  readonly name: string;
  /** To follow "to". */
  readonly text: string;
  readonly details?: Details;
  readonly result: 'done' | 'incomplete';
}

export class ExposureSearch {
  readonly #trail = new ReleaseTrail();
  readonly #period: Period;
  #ever: Accesses = {};
  #inPeriod: Accesses = {};
  #uses: UseListing[] = [];
  /** The live certificates that were issued before the period. */
  #earlierCertificates = new Set<number>();
  #backedUpAt: number | undefined;

  constructor(
    private readonly member: string,
    private readonly since?: number,
  ) {
    this.#period = new Period(since);
  }

  /** Takes every entry in order, with the state after it. */
  take(entry: Entry, state: State): void {
    this.#period.notice(entry, state);
    this.#note(this.#trail.take(entry, state));
    const { sender, type, refusal, before, position, time } = entry;
    if (sender === this.member && type === 'backup.requested' && !refusal) this.#backedUpAt = time;
    if (state.sharing.secrets.size < (before?.sharing.secrets.size ?? 0)) this.#forgetErased(state);
    if (position % maxUses === 0) this.#trim(state);
  }

  /** `now` decides which certificates have ended. Throws if the log knows no such member. */
  finish({ state, ...verdict }: Verdict & { unsealed?: boolean }, now: number) {
    const member = state?.roster.get(this.member);
    if (!state || !member) {
      const cause = verdict.damage && `. It is damaged at event ${verdict.damage.position}`;
      throw new HushbusError(
        `the log has no member ${quoted(this.member)}${cause ?? '. `hushbus members` lists them'}.`,
      );
    }
    this.#note(this.#trail.finish());
    this.#trim(state);

    const known = { values: valuesIn(state, now) };
    const ever = exposedValues(member.name, { ...known, accesses: this.#ever });
    const { held, perhaps, unknown } = exposedValues(member.name, {
      ...known,
      accesses: this.#inPeriod,
      since: this.since,
      unreadTo: verdict.unread?.to,
    });
    const live = state.certificates.live.filter(
      ({ user, ends }) => user === member.name && ends > now,
    );
    const certificates = live.filter(({ id }) => !this.#earlierCertificates.has(id));
    const keys = keysUsedBy(this.#inPeriod, member.name);
    const earlier = {
      values: ever.held.length + ever.perhaps.length - held.length - perhaps.length,
      certificates: live.length - certificates.length,
      uses: countUses(keysUsedBy(this.#ever, member.name)) - countUses(keys),
    };
    const gaps = gapsIn(state, verdict, member, now);
    const since = this.since ?? Number.NEGATIVE_INFINITY;
    if (known.values.some(({ isRestored, dealtAt }) => isRestored && dealtAt >= since)) {
      gaps.push(
        `Some secrets or keys were restored from a backup. What ${member.name} did with them before that is only in the old deployment's log.`,
      );
    }

    return {
      member: member.name,
      events: verdict.events,
      since: isoOf(this.since),
      /** False if the log here cannot give the whole answer. `gaps` then say why. */
      isWhole: gaps.length === 0,
      secrets: held.filter(({ value }) => !value.isKey).map(listingOf),
      mayHaveRecovered: perhaps.map(listingOf),
      unknown: unknown.map(({ id, name, revision, state: standing }) => {
        const secret = state.sharing.secrets.get(id);
        const isReader = secret !== undefined && isAmongReaders(state, secret, member.name);
        return { name, revision, state: standing, isReader };
      }),
      importedKeys: held.filter(({ value }) => value.isKey).map(({ value }) => value.name),
      certificates: certificates.map((each) => certificateOf(state, each, now)),
      keys: keys.map(({ id, name, complete, incomplete }) => ({
        name,
        isDeleted: !state.sharing.secrets.has(id),
        uses: complete?.count ?? 0,
        incompleteUses: incomplete?.count ?? 0,
      })),
      uses: this.#uses,
      gaps,
      notes: [
        ...describeEarlier(earlier),
        ...verdict.alarms.map((alarm) => `ALARM: ${alarm}.`),
        ...(verdict.unsealed ? [unsealedNote] : []),
        ...describeStanding(state, member),
        ...live.filter(({ isIntermediate }) => isIntermediate).map(describeIntermediate),
        ...(this.#backedUpAt === undefined ? [] : [describeBackup(member, this.#backedUpAt)]),
        ...(countUses(keys) > this.#uses.length ? [describeUnlisted(member)] : []),
        `A value that has since been replaced or erased is not listed, though it may still work elsewhere. \`hushbus audit --actor ${member.name}\` has those.`,
      ],
    };
  }

  #note(settled: readonly ServedRequest[]): void {
    for (const request of settled.filter(({ reader }) => reader === this.member)) {
      const { id, name, claims, isComplete, latest } = request;
      this.#ever = withRequests(this.#ever, [request]);
      if (!this.#period.includes(latest.time)) {
        if (claims?.certificate) this.#earlierCertificates.add(id);
        continue;
      }
      this.#inPeriod = withRequests(this.#inPeriod, [request]);
      if (!claims) continue;
      const place = { position: latest.position, time: isoOf(latest.time) };
      const result = isComplete ? 'done' : 'incomplete';
      this.#uses.push({
        ...place,
        name,
        text: describeUse(claims),
        details: claims.details,
        result,
      });
    }
  }

  #forgetErased({ sharing: { secrets } }: State): void {
    this.#ever = withOnly(this.#ever, (id) => secrets.has(id));
    this.#inPeriod = withOnly(this.#inPeriod, (id) => secrets.has(id));
  }

  #trim({ certificates }: State): void {
    this.#uses = this.#uses.sort((a, b) => a.position - b.position).slice(-maxUses);
    const live = certificates.live.filter(({ id }) => this.#earlierCertificates.has(id));
    this.#earlierCertificates = new Set(live.map(({ id }) => id));
  }
}

/** With those that are still being dealt, which their dealer has had already. */
function valuesIn({ sharing }: State, now: number): KeptValue[] {
  const queued = sharing.jobs.flatMap(({ task }) => listingsOf(task));
  return [
    ...[...sharing.secrets.values()].map(keptValueOf),
    ...queued.map((each) => ({
      ...keptValueOf({ ...each, dealtAt: now }),
      state: 'waiting' as const,
    })),
  ];
}

function listingOf({ value, wrote, read, partlyRead }: ExposedValue) {
  const { name, revision, state, dealtAt } = value;
  const lastRead = read ? latestOf(partlyRead, read) : partlyRead;
  return {
    name,
    revision,
    state,
    wroteAt: wrote ? isoOf(dealtAt) : undefined,
    reads: read?.count ?? 0,
    incompleteReads: partlyRead?.count ?? 0,
    lastReadAt: isoOf(lastRead?.time),
  };
}

function certificateOf(state: State, issued: Issued, now: number) {
  const { id, serial, subject, fingerprint, ends, isIntermediate } = issued;
  const authority = issued.authority.name;
  const revoked = revocationOf(state, issued, now)?.cause;
  const validBefore = new Date(ends).toISOString();
  return { id, authority, serial, subject, fingerprint, validBefore, isIntermediate, revoked };
}

function countUses(keys: ReturnType<typeof keysUsedBy>): number {
  return keys.reduce(
    (sum, { complete, incomplete }) => sum + (complete?.count ?? 0) + (incomplete?.count ?? 0),
    0,
  );
}

function gapsIn(state: State, verdict: Omit<Verdict, 'state'>, { name }: Member, now: number) {
  const { unread, damage, halt, heldOnlyBy } = verdict;
  const unlistedUntil = state.certificates.unlisted.get(name) ?? 0;
  const gaps = [
    unread &&
      `Events ${unread.from} to ${unread.to} are not here, so neither are the reads and uses of keys in them. Add the archive: \`hushbus exposure ${name} ARCHIVE FOLDER\`.`,
    damage &&
      `The log is damaged at event ${damage.position}, so nothing from there on is sure: ${damage.cause}.`,
    halt && `The log could not be read to its end: ${halt}.`,
    heldOnlyBy && 'The bus has lost the end of the log. Run this again once that is put back.',
    unlistedUntil > now &&
      `${name} has further certificates, for which the log's register had no room. The last ends at ${describeTime(unlistedUntil)}, and \`hushbus audit --actor ${name}\` has them.`,
  ];
  return gaps.filter((gap) => typeof gap === 'string');
}

function describeEarlier(earlier: { values: number; certificates: number; uses: number }) {
  const { values, certificates, uses } = earlier;
  if (values + certificates + uses === 0) return [];
  return [
    `--since leaves out ${counted(values, 'value')}, ${counted(certificates, 'certificate')} and ${counted(uses, 'use')} of keys from before then. The machine may have kept what it had earlier.`,
  ];
}

function describeStanding({ sharing }: State, { name, role, stopped }: Member): string[] {
  const command = role === 'client' ? 'freeze' : 'suspend';
  const notes = [
    !stopped &&
      `${name} has not been stopped, so this list can still grow. Run \`hushbus ${command} ${name}\`.`,
    sharing.seats.has(name) &&
      `${name} holds one share of every secret and key. Once it has new keys, \`hushbus renew\` makes those shares useless.`,
    (role === 'client' || role === 'operator') &&
      "If an operator's key was on that machine, it must be replaced too.",
  ];
  return notes.filter((note) => typeof note === 'string');
}

function describeIntermediate({ subject, user }: Issued): string {
  return `What the intermediate authority ${quoted(subject)} issues is not in the log. If ${user}'s machine had its key, a thief can issue certificates until servers have a list that revokes it.`;
}

function describeBackup({ name }: Member, time: number): string {
  return `${name} last asked for a backup at ${describeTime(time)}. Such a file opens only with the offline identities.`;
}

function describeUnlisted({ name }: Member): string {
  return `Only the latest ${maxUses} uses of keys are given one by one. \`hushbus audit --actor ${name}\` has all.`;
}

function isoOf(time: number | undefined): string | undefined {
  return time === undefined ? undefined : new Date(time).toISOString();
}
