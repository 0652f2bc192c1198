// What a writer does under a prefix without dealing, and how old revisions run out.

import * as v from 'valibot';
import { count } from '../../log/fields.ts';
import type { Member } from '../../log/roster.ts';
import { type EventContext, late, type Refusal, refused, rulesOver } from '../../log/rule.ts';
import { withOutcome } from '../../log/state.ts';
import { mapValues, withEntry } from '../../maps.ts';
import { quoted } from '../../text.ts';
import { demandErasure } from '../erasure.ts';
import { answeredByAll, checkSeated } from '../health-rules.ts';
import { withoutEnds } from '../right-ends.ts';
import { dropSecrets } from '../rounds/commit.ts';
import {
  isCreating,
  type Right,
  revisionsOf,
  type Secret,
  type SharingState,
  secretNamed,
  secretOf,
  withSecret,
  withSharing,
} from '../state.ts';
import { checkWriter, prefixOf } from './prefixes.ts';
import { dueAt, lastNumberOf, numberOf, retired } from './revisions.ts';

declare module '../../log/outcome.ts' {
  interface Outcomes {
    deleted: { actor: string; name: string; revision: number };
    'rolled-back': { actor: string; name: string; revision: number };
    'revision-ended': { name: string; revision: number };
  }
}

const rule = rulesOver<SharingState>();

const written = {
  from: ['dealer', 'user'],
  allowance: 'other',
  charge: answeredByAll,
  needs: 'prefixes',
} as const;

const deleted = rule(
  'secret.deleted',
  { secret: count },
  {
    ...written,
    check(state, { secret: id }, sender) {
      const secret = state.sharing.secrets.get(id);
      if (!secret || secret.retired) return late('that secret has been deleted or replaced');
      return checkWrite(state, secret, sender);
    },
    evolve(state, { secret: id }, at) {
      const [secret, actor] = [secretOf(state, id), at.sender.name];
      const old = retired(state, secret, { cause: 'deleted', by: actor, time: at.time }, at);
      return withOutcome(withSecret(state, old), {
        kind: 'deleted',
        actor,
        name: secret.name,
        revision: numberOf(secret),
      });
    },
  },
);

/** It names the revision that it displaces, so that of two writers who race, one is told. */
const rolledBack = rule(
  'secret.rolled-back',
  { to: count, from: v.optional(count) },
  {
    ...written,
    check(state, { to, from }, sender) {
      const secret = state.sharing.secrets.get(to);
      if (!secret?.retired) return late('that revision has been erased, or is the present one');
      if (secretNamed(state, secret.name)?.id !== from)
        return late(`${quoted(secret.name)} has been changed just now`);
      return checkWrite(state, secret, sender);
    },
    evolve(before, { to, from }, at) {
      const [secret, actor] = [secretOf(before, to), at.sender.name];
      const { name } = secret;
      let state = withSecret(before, {
        ...secret,
        retired: undefined,
        lastRevision: lastNumberOf(before, name),
      });
      if (from !== undefined) {
        state = withSecret(
          state,
          retired(
            before,
            secretOf(before, from),
            { cause: 'rolled-back', by: actor, time: at.time },
            at,
          ),
        );
      }
      return withOutcome(state, { kind: 'rolled-back', actor, name, revision: numberOf(secret) });
    },
  },
);

/** Its time starts the client's count for each new old revision, and ends it for each that is due. */
const aged = rule(
  'revisions.aged',
  {},
  {
    from: ['client'],
    allowance: 'answer',
    needs: 'prefixes',
    check(state, _, sender, { time, seen }) {
      // Erasing one would abort the round, and writers could time that.
      const { attempt } = state.sharing;
      if (attempt && !isCreating(attempt.kind)) return late('a round is under way');
      const secrets = [...state.sharing.secrets.values()];
      const isNews = secrets.some((each) => agedBy(each, sender.name, { time, seen }) !== each);
      return isNews ? checkSeated(state, sender) : late('it has nothing new to tell');
    },
    evolve(before, _, at) {
      const { seats, threshold } = before.sharing;
      const secrets = mapValues(before.sharing.secrets, (each) => agedBy(each, at.sender.name, at));
      const counts = (client: string) => seats.has(client) && !before.roster.get(client)?.stopped;
      const ended = [...secrets.values()].filter(
        ({ retired }) => (retired?.dueFor.filter(counts).length ?? 0) >= threshold,
      );
      return erased(withSharing(before, { secrets }), ended, at);
    },
  },
);

export const prefixRules = [deleted, rolledBack, aged];

function checkWrite(
  state: SharingState,
  { name, key, replaces }: Secret,
  sender: Member,
): Refusal | undefined {
  if (key || replaces !== undefined) return refused(`only operators can change ${quoted(name)}`);
  const prefix = prefixOf(state, name);
  const problem = prefix
    ? checkWriter(state, prefix, sender.name)
    : `${quoted(name)} is under no prefix`;
  return problem ? refused(problem) : undefined;
}

/** The same object if the client has nothing to tell of it. */
function agedBy(
  secret: Secret,
  client: string,
  { time, seen }: Pick<EventContext, 'time' | 'seen'>,
): Secret {
  const { retired } = secret;
  if (!retired || retired.position > seen || retired.dueFor.includes(client)) return secret;
  if (!retired.noticedAt.has(client)) {
    return {
      ...secret,
      retired: { ...retired, noticedAt: withEntry(retired.noticedAt, client, time) },
    };
  }
  if (time < dueAt(secret, client)) return secret;
  return { ...secret, retired: { ...retired, dueFor: [...retired.dueFor, client] } };
}

function erased(before: SharingState, ended: readonly Secret[], at: EventContext): SharingState {
  const [first] = ended;
  if (!first) return before;
  const what = {
    kind: 'destroyed',
    name: first.name,
    change: 'replace',
    others: ended.length - 1,
  } as const;
  const state = demandErasure(
    dropSecrets(
      before,
      ended.map(({ id }) => id),
      at,
    ),
    at.position,
    what,
  );
  const isGone = ({ kind, of = '' }: Right) =>
    kind === 'reader' && revisionsOf(state, of).length === 0;
  const outcomes = ended.map(
    (each) => ({ kind: 'revision-ended', name: each.name, revision: numberOf(each) }) as const,
  );
  return { ...withoutEnds(state, isGone), outcomes: [...state.outcomes, ...outcomes] };
}
