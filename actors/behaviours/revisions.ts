// Listing prefixes and revisions, and what a writer does to them without dealing.

import type { Event } from '../../domain/deployment/rules.ts';
import { required } from '../../domain/errors.ts';
import { rightsIn } from '../../domain/governance/restoring.ts';
import { contentsOf, historyOf } from '../../domain/report/history.ts';
import { describeOutcome } from '../../domain/report/outcomes.ts';
import { matchName } from '../../domain/sharing/names.ts';
import { isWriter, prefixOf } from '../../domain/sharing/prefixes/prefixes.ts';
import type { Handlers } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { awaitCopies } from './copies.ts';

export function revisionHandlers(actor: Actor): Handlers {
  /** It is reported as done only once no loss of the bus can undo it. */
  async function write(event: Event, signal: AbortSignal): Promise<string> {
    const { outcomes } = await actor.write(event, signal);
    const news = describeOutcome(required(outcomes[0], 'the outcome'));
    actor.copy.sync();
    await awaitCopies(actor, news, signal);
    return news;
  }

  return {
    prefixes: async () => [...actor.state.sharing.prefixes.values()],

    async rights(_, { signal }) {
      await actor.catchUp(signal);
      return rightsIn(actor.state);
    },

    async contents(prefix, { signal }) {
      await actor.catchUp(signal);
      return contentsOf(actor.state, prefix);
    },

    async history(given, { signal }) {
      await actor.catchUp(signal);
      const { state } = actor;
      const names = new Set([...state.sharing.secrets.values()].map(({ name }) => name));
      const { name = given } =
        matchName(
          [...names].map((name) => ({ name })),
          given,
        ) ?? {};
      const prefix = prefixOf(state, name);
      const writers =
        prefix && [...state.roster.keys()].filter((each) => isWriter(state, prefix, each));
      return { history: historyOf(state, name), writers };
    },

    delete: (secret, { signal }) => write({ type: 'secret.deleted', secret }, signal),
    rollback: (ids, { signal }) => write({ type: 'secret.rolled-back', ...ids }, signal),
  };
}
