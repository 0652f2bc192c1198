import * as v from 'valibot';
import { cascadeRules } from '../cascade/rules.ts';
import { handshakeRules } from '../channel/named/rules.ts';
import { afterEvent } from '../governance/approvals.ts';
import { memberRules } from '../governance/member-rules.ts';
import { governanceRules } from '../governance/rules.ts';
import { keyRules } from '../keys/key-rules.ts';
import { useRules } from '../keys/use-rules.ts';
import { hash } from '../log/fields.ts';
import { needsLevel } from '../log/level.ts';
import { roles } from '../log/roster.ts';
import type { EventContext } from '../log/rule.ts';
import { type EventOf, type Rule, refused, rulesOver } from '../log/rule.ts';
import type { LogState } from '../log/state.ts';
import { healthRules } from '../sharing/health-rules.ts';
import { pieceMade } from '../sharing/piece-rules.ts';
import { recoveryRules } from '../sharing/recovery-rules.ts';
import { requestRules } from '../sharing/rounds/request-rules.ts';
import { roundRules } from '../sharing/rounds/rules.ts';
import type { State } from './state.ts';

const rule = rulesOver<LogState>();

/** Every envelope signs the running hash. From level 2 a checkpoint also signs the state there. */
const checkpoint = rule(
  'checkpoint',
  { digest: v.optional(hash) },
  {
    from: roles,
    check: ({ level }, { digest }) => (digest && level < 2 ? refused(needsLevel(2)) : undefined),
    evolve: (state) => state,
    describe: () => 'signed a checkpoint',
  },
);

/** Every event that may follow the founding one. */
const rules = [
  checkpoint,
  ...requestRules,
  ...roundRules,
  ...healthRules,
  ...recoveryRules,
  pieceMade,
  ...keyRules,
  ...useRules,
  ...governanceRules,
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

/** Applies a rule to its own part of the state, and then what that means for the other parts. */
export function evolve(rule: AnyRule, before: State, event: Event, at: EventContext): State {
  const state = { ...before, ...rule.evolve(before, event, at) };
  return { ...state, ...afterEvent(state, rule.signedBy === undefined, at) };
}
