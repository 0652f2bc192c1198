// What the scripted scenarios have in common.

import * as assert from 'uvu/assert';
import { native } from '../../domain/crypto/native.ts';
import { Audit } from '../../domain/report/audit.ts';
import { tell } from '../../domain/report/outcomes.ts';
import { conditionOf } from '../../domain/sharing/condition.ts';
import { simulate } from './world/simulation.ts';

export const secret = Buffer.from('correct horse battery staple');

/** A test body: 3 of 5 clients, unless `options` differ, already hold `secret` as "key". */
export function scenario(script, options = {}) {
  return () =>
    simulate({ clients: 5, threshold: 3, ...options }, async (sim) => {
      await sim.put('key', secret);
      await script(sim);
      sim.invariants.checkAfresh();
    });
}

/** What the audit concludes from the bus's records alone, checking every signature. */
export function told(sim, kind) {
  const audit = new Audit(native);
  const outcomes = sim.bus.records.flatMap((record) => audit.take(record)?.outcomes ?? []);
  return outcomes
    .map(tell)
    .filter((outcome) => outcome.kind === kind)
    .map(({ text }) => text);
}

export async function assertRecovers(sim, name = 'key', bytes = secret, reader = 'user-1') {
  assert.equal(Buffer.from(await sim.get(name, reader)), bytes);
}

export async function conditionIn(sim, client) {
  const { clients } = await sim.call('user-1', 'status');
  return clients.find(({ name }) => name === client).state;
}

export function untilValid(sim, client) {
  return sim.until(() => conditionOf(sim.state, client) === 'valid', `${client} is valid`);
}

/** Resolves in the step in which the round waits for this many to act in this phase. */
export function untilPhase(sim, phase, awaited) {
  const isThere = ({ attempt }) =>
    attempt?.phase === phase && attempt.awaited.length === (awaited ?? attempt.awaited.length);
  return sim.until(() => isThere(sim.state.sharing), `the ${phase} phase`);
}
