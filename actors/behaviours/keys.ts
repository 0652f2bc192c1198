// Listing keys, and asking for a new one.

import { HushbusError, required } from '../../domain/errors.ts';
import type { KeyRequest } from '../../domain/keys/key-request.ts';
import { checkKeyRequest, listingFor } from '../../domain/keys/key-rules.ts';
import { isKey, keysIn } from '../../domain/keys/keys.ts';
import { type KeyListing, listingOf } from '../../domain/keys/listing.ts';
import { membersIn } from '../../domain/log/roster.ts';
import { membersOf } from '../../domain/sharing/groups.ts';
import { lookAlikes } from '../../domain/sharing/names.ts';
import { currentSecrets } from '../../domain/sharing/state.ts';
import { quoted } from '../../domain/text.ts';
import type { ArgumentOf, Handlers, Responder } from '../host/control/requests.ts';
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
      async 'key.new'(given, context) {
        const { signal } = context;
        const request = keyRequestFor(actor, given);
        await requireClients(
          actor,
          { kind: 'generate', listing: listingFor(request, actor.name) },
          signal,
        );
        return watchingJobs(actor, context, async (endOf) => {
          const { position } = await actor.write({ type: 'key.requested', ...request }, signal);
          const [text = ''] = await endOf(position);
          return { text, key: await provedKey(actor, position, signal) };
        });
      },
    },
  };
}

/** Fills in the default user. Throws if the log would refuse it. */
export function keyRequestFor<T extends ArgumentOf<'key.new'>>(
  actor: Actor,
  given: T,
): T & KeyRequest {
  const me = required(actor.me, 'the maker');
  const [first] = me.role === 'user' ? [me] : membersIn(actor.state.roster, 'user');
  const request = { ...given, users: [...new Set(given.users ?? (first ? [first.name] : []))] };
  const [twin] = lookAlikes(currentSecrets(actor.state), request.name);
  const problem =
    checkKeyRequest(actor.state, request, me) ??
    (twin && `${quoted(request.name)} looks the same as ${quoted(twin.name)}, which exists`);
  if (problem) throw new HushbusError(problem);
  return request;
}

/** Waits until the clients' proofs give its public key. */
export async function provedKey(
  actor: Actor,
  id: number,
  signal: AbortSignal,
): Promise<KeyListing> {
  const made = () => actor.state.sharing.secrets.get(id);
  await actor.until(() => !made() || made()?.key?.publicKey, signal);
  const entry = made();
  if (!isKey(entry)) throw new HushbusError('the key was deleted just now');
  return listingOf(actor.state, entry);
}
