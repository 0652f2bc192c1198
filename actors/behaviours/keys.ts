// Listing keys, and asking for a new one.

import { HushbusError, required } from '../../domain/errors.ts';
import { checkKeyRequest, listingFor } from '../../domain/keys/key-rules.ts';
import { isKey, keysIn } from '../../domain/keys/keys.ts';
import { listingOf } from '../../domain/keys/listing.ts';
import { membersIn } from '../../domain/log/roster.ts';
import { membersOf } from '../../domain/sharing/groups.ts';
import { lookAlikes } from '../../domain/sharing/names.ts';
import { currentSecrets } from '../../domain/sharing/state.ts';
import { quoted } from '../../domain/text.ts';
import type { Handlers, Responder } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { requireClients, watchingJobs } from './jobs.ts';

export function keyListing(actor: Actor): Handlers {
  return {
    keys: async () =>
      keysIn(actor.state).map((entry) => ({
        id: entry.id,
        listing: listingOf(actor.state, entry),
        members: entry.readers.flatMap((each) => membersOf(actor.state.sharing.groups, each)),
      })),
  };
}

/** Asks the clients to make a key. The asker has no part in the round, and learns nothing of it. */
export function keyMaker(actor: Actor): Responder {
  return {
    handlers: {
      async 'key.new'({ users, ...terms }, context) {
        const me = required(actor.me, 'the maker');
        const [first] = me.role === 'user' ? [me] : membersIn(actor.state.roster, 'user');
        const request = { ...terms, users: [...new Set(users ?? (first ? [first.name] : []))] };
        const [twin] = lookAlikes(currentSecrets(actor.state), request.name);
        const problem =
          checkKeyRequest(actor.state, request, me) ??
          (twin && `${quoted(request.name)} looks the same as ${quoted(twin.name)}, which exists`);
        if (problem) throw new HushbusError(problem);

        const { signal } = context;
        await requireClients(
          actor,
          { kind: 'generate', listing: listingFor(request, me.name) },
          signal,
        );
        return watchingJobs(actor, context, async (endOf) => {
          const { position } = await actor.write({ type: 'key.requested', ...request }, signal);
          const [text = ''] = await endOf(position);

          const made = () => actor.state.sharing.secrets.get(position);
          await actor.until(() => !made() || made()?.key?.publicKey, signal);
          const entry = made();
          if (!isKey(entry)) throw new HushbusError(`${quoted(request.name)} was deleted just now`);
          return { text, key: listingOf(actor.state, entry) };
        });
      },
    },
  };
}
