import { verifyingSharesOf } from '../../../domain/keys/keys.ts';
import { isPresent } from '../../../domain/sharing/rounds/plan.ts';
import type { Secret } from '../../../domain/sharing/state.ts';
import type { Actor } from '../../runtime/actor.ts';
import { missingClientsMs } from '../jobs.ts';
import { tooFewAnswers } from './failures.ts';

/** The clients worth asking about this secret or key. */
export function presentHolders({ state }: Actor, secret: Secret): string[] {
  return [...state.sharing.seats]
    .filter(([name, { lacks }]) => isPresent(state, name) && !lacks.includes(secret.id))
    .map(([name]) => name)
    .filter((name) => !secret.key || verifyingSharesOf(secret).has(name));
}

/** Asking is a matter of record, and can use up an approval, so it waits for enough clients. */
export async function requireHolders(
  actor: Actor,
  secrets: readonly Secret[],
  signal: AbortSignal,
) {
  const present = (each: Secret) =>
    presentHolders(actor, actor.state.sharing.secrets.get(each.id) ?? each);
  const short = () => secrets.find((each) => present(each).length < actor.state.sharing.threshold);
  await actor.until(() => !short(), signal, missingClientsMs);
  const secret = short();
  if (secret) throw tooFewAnswers(actor.state, secret, present(secret));
}
