import * as v from 'valibot';
import { backupRules } from '../backup/rules.ts';
import { cascadeRules } from '../cascade/rules.ts';
import { handshakeRules } from '../channel/named/rules.ts';
import { afterEvent } from '../governance/after-event.ts';
import { approvalRules } from '../governance/approval-rules.ts';
import { memberRules } from '../governance/member-rules.ts';
import { charged } from '../governance/operator-allowance.ts';
import { proposalRules } from '../governance/proposal-rules.ts';
import { certificateRules } from '../keys/issued/rules.ts';
import { registerAfter } from '../keys/issued/standing.ts';
import { keyRules } from '../keys/key-rules.ts';
import { useRules } from '../keys/use-rules.ts';
import { hash } from '../log/fields.ts';
import { allows, levelOf, needsLevel } from '../log/level.ts';
import { type Member, roles } from '../log/roster.ts';
import type { EventContext } from '../log/rule.ts';
import { type EventOf, type Rule, refused, rulesOver } from '../log/rule.ts';
import type { LogState } from '../log/state.ts';
import { healthRules } from '../sharing/health-rules.ts';
import { pieceMade } from '../sharing/piece-rules.ts';
import { prefixRules } from '../sharing/prefixes/rules.ts';
import { recoveryRules } from '../sharing/recovery-rules.ts';
import { requestRules } from '../sharing/rounds/request-rules.ts';
import { roundRules } from '../sharing/rounds/rules.ts';
import { snapshotRules, snapshotsAfter } from '../snapshots/rules.ts';
import type { State } from './state.ts';

const rule = rulesOver<LogState>();

/** Every envelope signs the running hash. From level 2 a checkpoint also signs the state there. */
const checkpoint = rule(
  'checkpoint',
  { digest: v.optional(hash) },
  {
    from: roles,
    allowance: 'other',
    check: (state, { digest }) =>
      digest && !allows(state, 'field:digest') ? refused(needsLevel('field:digest')) : undefined,
    evolve: (state) => state,
  },
);

/** Every event that may follow the founding one. */
export const rules = [
  checkpoint,
  ...requestRules,
  ...roundRules,
  ...healthRules,
  ...prefixRules,
  ...recoveryRules,
  pieceMade,
  ...backupRules,
  ...snapshotRules,
  ...keyRules,
  ...useRules,
  ...certificateRules,
  ...proposalRules,
  ...approvalRules,
  ...memberRules,
  ...cascadeRules,
  ...handshakeRules,
];

export type Event = EventOf<(typeof rules)[number]>;

type AnyRule = Rule<State, Event>;

const byType = new Map<string, AnyRule>(rules.map((each) => [each.type, each]));

export function ruleFor(type: string): AnyRule | undefined {
  return byType.get(type);
}

/**
 * The rule that decides whether a record of this type is part of the log. Once junk is left out, a type
 * of a later level must be as unknown as it is to that level's own release, or the two would fork.
 */
export function ruleAt(state: State, type: string): AnyRule | undefined {
  const rule = ruleFor(type);
  if (!rule?.needs || allows(state, rule.needs)) return rule;
  return levelOf(rule.needs) > levelOf('junk-left-out') ? undefined : rule;
}

/** Whether the event counts against the allowance of its sender's operator. */
export function costsOperator(rule: AnyRule, state: State, event: Event, sender: Member): boolean {
  if (rule.allowance !== 'operator' || !allows(state, 'operator-allowance')) return false;
  return rule.charge?.(state, event, sender)?.allowance !== 'answer';
}

/** Applies a rule to its own part of the state, and then what that means for the other parts. */
export function evolve(rule: AnyRule, before: State, event: Event, at: EventContext): State {
  const paid = costsOperator(rule, before, event, at.sender)
    ? { ...before, ...charged(before, at.sender.name, at) }
    : before;
  const state = { ...paid, ...rule.evolve(paid, event, at) };
  const isChained = rule.signedBy === undefined;
  const governed = { ...state, ...afterEvent(before, state, isChained, at) };
  return snapshotsAfter(before, registerAfter(governed, at), isChained, at);
}
