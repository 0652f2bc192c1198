// Who did what, with what result, as fields. Scripts and filters go by these, and never by words.

import * as v from 'valibot';
import { type Change, changeSchema, partsOf, type SingleChange } from '../governance/change.ts';
import type { Decision } from '../governance/state.ts';
import { count, listOf } from '../log/fields.ts';
import { maxBatch } from '../log/ids.ts';
import type { Outcome, OutcomeKind } from '../log/outcome.ts';
import { isGroup } from '../sharing/groups.ts';
import { dealsIn } from '../sharing/rounds/request-rules.ts';
import { listingsOf, type Right, type SharingState, type Task } from '../sharing/state.ts';

/** Who acted is in `actor`, else in `operators`, else in `clients`. What time alone does has none. */
export interface Facts {
  /** The member that acted, or that asked. */
  readonly actor?: string;
  /** The clients whose operators acted. */
  readonly operators?: readonly string[];
  /** The clients that took part. */
  readonly clients?: readonly string[];
  /** The secret, key, prefix or `@group` that was acted on, if there is exactly one. */
  readonly name?: string;
  /** All of those, if there are several. */
  readonly names?: readonly string[];
  /** The members that were acted on. */
  readonly members?: readonly string[];
  readonly proposal?: number;
  /** `incomplete`: too few clients logged a part, though it may have been completed unseen. */
  readonly result: 'done' | 'incomplete' | 'refused' | 'failed';
}

type Objects = Pick<Facts, 'name' | 'names' | 'members'>;

export function factsOf<K extends OutcomeKind>(outcome: Outcome<K>): Facts {
  return facts[outcome.kind](outcome);
}

/** The fields by which events name a secret, a key or a change. Any that is malformed is passed over. */
const attemptSchema = v.object({
  secret: v.fallback(v.optional(count), undefined),
  key: v.fallback(v.optional(count), undefined),
  to: v.fallback(v.optional(count), undefined),
  secrets: v.fallback(v.optional(listOf(count, maxBatch)), undefined),
  name: v.fallback(v.optional(v.pipe(v.string(), v.maxLength(200))), undefined),
  change: v.fallback(v.optional(changeSchema), undefined),
});

/** What a refused event would have acted on. */
export function objectsOfAttempt(event: unknown, { sharing }: SharingState): Objects {
  const { success, output } = v.safeParse(attemptSchema, event);
  if (!success) return {};
  if (output.change) return objectsOfChange(output.change);
  const { secret, key, to, secrets = [], name } = output;
  const named = [secret, key, to, ...secrets].flatMap((id) => sharing.secrets.get(id ?? 0) ?? []);
  const dealt = v.is(v.object({ type: v.string() }), event) ? dealsIn(event) : [];
  return objectsOf([...[...named, ...dealt].map((each) => each.name), ...(name ? [name] : [])]);
}

export function actorsIn({ actor, operators, clients }: Facts): readonly string[] {
  return actor === undefined ? (operators ?? clients ?? []) : [actor];
}

/** All that was acted on, members included. */
export function objectsIn({ name, names = [], members = [] }: Facts): readonly string[] {
  return [...(name === undefined ? names : [name]), ...members];
}

const result = 'done';
const done = ({ actor, name }: { actor: string; name?: string }): Facts => ({
  actor,
  name,
  result,
});
const failed = ({ actor }: { actor: string }): Facts => ({ actor, result: 'failed' });
const created = (outcome: Outcome<'dealt' | 'generated' | 'imported'>): Facts => ({
  ...done(outcome),
  clients: outcome.recipients,
});
const answered = (outcome: Outcome<'recovered' | 'decrypted' | 'signed' | 'certified'>): Facts => ({
  ...done(outcome),
  clients: outcome.givers,
});
const setBack = ({ actor, task }: { actor: string; task: Task }): Facts => ({
  actor,
  ...objectsOf(listingsOf(task).map(({ name }) => name)),
  result: 'failed',
});
const unfinished = ({ proposal, change }: { proposal: number; change: Change }): Facts => ({
  ...objectsOfChange(change),
  proposal,
  result: 'failed',
});
const by = (actor: string, isOperator?: boolean) =>
  isOperator ? { operators: [actor] } : { actor };

const facts: { readonly [K in OutcomeKind]: (outcome: Outcome<K>) => Facts } = {
  founded: done,

  dealt: created,
  generated: created,
  imported: created,
  renewed: ({ recipients }) => ({ clients: recipients, result }),
  reshared: ({ contributors, committee }) => ({
    clients: contributors,
    members: committee,
    result,
  }),
  repaired: ({ actor, helpers }) => ({ clients: helpers, members: [actor], result }),
  'left-out': ({ leftOut }) => ({ members: leftOut, result }),
  'job-failed': setBack,
  aborted: setBack,
  blamed: failed,

  deleted: done,
  'rolled-back': done,
  'revision-ended': ({ name }) => ({ name, result }),

  damaged: done,
  drill: ({ actor, client }) => ({ actor, members: [client], result }),
  erased: ({ name }) => ({ name, result }),
  alarm: done,
  piece: done,
  'backed-up': ({ actor, clients }) => ({ actor, clients, result }),

  recovered: answered,
  decrypted: answered,
  signed: answered,
  certified: answered,
  'bad-share': ({ actor, name, bad }) => ({ actor, name, members: bad, result }),
  'use-refused': ({ actor, name, user }) => ({
    actor: user,
    name,
    clients: [actor],
    result: 'refused',
  }),
  'use-forgone': ({ actor, name }) => ({ actor, name, result: 'refused' }),
  'certificate-revoked': ({ actor, isOperator, name, user }) => ({
    ...by(actor, isOperator),
    name,
    members: [user],
    result,
  }),

  proposed: ({ actor, isOperators, proposal, change }) => ({
    ...by(actor, isOperators),
    ...objectsOfChange(change),
    proposal,
    result,
  }),
  enacted: ({ approvers, proposal, change }) => ({
    operators: approvers,
    ...objectsOfChange(change),
    proposal,
    result,
  }),
  'not-enacted': unfinished,
  expired: unfinished,
  'proposal-ended': (outcome) =>
    outcome.cause.kind === 'rejected'
      ? { operators: outcome.cause.by, ...unfinished(outcome), result: 'refused' }
      : unfinished(outcome),
  rejected: ({ actor, proposal }) => ({ operators: [actor], proposal, result }),
  withdrawn: ({ actor, proposal }) => ({ operators: [actor], proposal, result }),
  suspended: ({ actor, member }) => ({ ...by(actor, actor !== member), members: [member], result }),
  resumed: ({ actor, member }) => ({ operators: [actor], members: [member], result }),
  'right-ended': ({ right }) => ({ ...objectsOfRight(right), result }),
  revoked: ({ decision }) => ({ ...objectsOfDecision(decision), result }),
  frozen: ({ actor }) => ({ operators: [actor], members: [actor], result }),
  muted: ({ member, reporters }) => ({ clients: reporters, members: [member], result }),
  'card-unsigned': ({ actor, member }) => ({ actor, members: [member], result: 'failed' }),
  'login-unproved': failed,

  'mix-changed-count': failed,
  'mix-got-wrong-count': failed,
  'mix-count-unexplained': failed,
  'mix-gap': failed,
  'link-disagrees': ({ earlier, later }) => ({ members: [earlier, later], result: 'failed' }),
  'link-unmatched': ({ actor, neighbour }) => ({ actor, members: [neighbour], result: 'failed' }),

  'handshake-established': ({ actor, server }) => ({ actor, members: [server], result }),
  'handshake-disputed': ({ actor, server }) => ({ actor, members: [server], result: 'failed' }),
  'handshake-failed': ({ actor, server }) => ({ actor, members: [server], result: 'failed' }),
};

function objectsOf(named: readonly string[], acted: readonly string[] = []): Objects {
  const names = [...new Set([...named, ...acted.filter(isGroup)])];
  const members = [...new Set(acted.filter((each) => !isGroup(each)))];
  return {
    ...(names.length > 1 ? { names } : { name: names[0] }),
    ...(members.length > 0 && { members }),
  };
}

function objectsOfChange(change: Change): Objects {
  const parts = partsOf(change).map(namedBy);
  return objectsOf(
    parts.flatMap(([names]) => names),
    parts.flatMap(([, members]) => members),
  );
}

/** Groups may stand among the members. */
function namedBy(change: SingleChange): [names: readonly string[], members: readonly string[]] {
  switch (change.kind) {
    case 'delete':
    case 'policy':
    case 'replace':
      return [[change.name], []];
    case 'readers':
      return [[change.name], [...change.add, ...change.remove]];
    case 'recover':
      return [[change.name], [change.reader]];
    case 'prefix':
      return [[change.name], change.rule ? [...change.rule.readers, ...change.rule.writers] : []];
    case 'group':
      return [[`@${change.name}`], [...change.add, ...change.remove]];
    case 'dealers':
      return [[], [...change.add, ...change.remove]];
    case 'admit':
      return [[], [change.card.name]];
    case 'operator':
      return [[], [change.card.name, change.client]];
    case 'reshare':
      return [[], [...change.add.map(({ name }) => name), ...change.remove]];
    case 'remove':
    case 'membership':
    case 'resume':
      return [[], [change.member]];
    case 'freeze':
      return [[], [change.client]];
    case 'upgrade':
      return [[], change.behind];
    case 'backup':
      return [[], []];
  }
}

function objectsOfRight({ kind, holder, of }: Right): Objects {
  return objectsOf(of === undefined ? [] : [kind === 'group' ? `@${of}` : of], [holder]);
}

function objectsOfDecision(decision: Decision): Objects & Pick<Facts, 'proposal'> {
  if (decision.kind === 'change') return objectsOfChange(decision.change);
  if (decision.kind === 'withdrawal') return { proposal: decision.proposal };
  return { members: [decision.member] };
}
