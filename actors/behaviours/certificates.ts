// Listing the certificates that an authority has issued, revoking this member's own, and logging an
// authority's root.

import { listIssued } from '../../domain/keys/issued/listing.ts';
import type { Handlers } from '../host/control/requests.ts';
import type { Actor } from '../runtime/actor.ts';
import { RefusedError } from '../runtime/writer.ts';
import { provedKey } from './keys.ts';

export function certificateHandlers(actor: Actor): Handlers {
  return {
    /** It reads on first, so that a list has every revocation that was made before it. */
    async certificates(name, { signal }) {
      await actor.catchUp(signal);
      const now = actor.world.clock.wall();
      const listing = listIssued(actor.state, name, now);
      return listing ? { ...listing, position: actor.replay.position, now } : null;
    },
    async 'key.certified'(fields, { signal }) {
      await actor.write({ type: 'key.certified', ...fields }, signal).catch((error: unknown) => {
        if (!(error instanceof RefusedError && error.late)) throw error;
      });
      return provedKey(actor, fields.key, signal);
    },
    async 'certificates.give-up'(fields, { signal }) {
      await actor.write({ type: 'certificates.given-up', ...fields }, signal);
      return null;
    },
  };
}
