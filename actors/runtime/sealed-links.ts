import * as v from 'valibot';
import { toHex, utf8 } from '../../domain/bytes.ts';
import { hybridKey, isHybridKey, seal, unseal } from '../../domain/crypto/hybrid.ts';
import { required } from '../../domain/errors.ts';
import { anyBytes } from '../../domain/log/fields.ts';
import { within } from './clock.ts';
import type { PrivateLinks } from './links.ts';
import type { Actor } from './runtime.ts';

const answerWithinMs = 10_000;

/** A signed request with a fresh hybrid key, and a signed answer sealed to that key. */
export function sealedLinks(actor: Actor): PrivateLinks {
  const { crypto, random, clock } = actor.world;
  return {
    async ask(peer, service, request, signal) {
      const key = hybridKey(crypto, random(32));
      const id = toHex(random(16));
      let answer: Uint8Array | undefined;
      const stop = actor.live.listen(`link.${id}`, anyBytes, (from, sealed, isCurrent) => {
        if (from === peer && isCurrent) answer ??= unseal(crypto, key, utf8(id), sealed);
        actor.notify();
      });
      actor.live.send(peer, `link.${service}`, { id, key: key.publicKey, request });
      await actor.until(() => answer, signal).finally(stop);
      return required(answer, 'the answer');
    },

    serve(service, answer) {
      const id = v.pipe(v.string(), v.regex(/^[0-9a-f]{32}$/));
      const schema = v.object({ id, key: anyBytes, request: anyBytes });
      return actor.live.listen(
        `link.${service}`,
        schema,
        (from, { id, key, request }, isCurrent) => {
          if (!isCurrent || !isHybridKey(key)) return;
          within(clock, answerWithinMs, actor.stopping, (signal) => answer(from, request, signal))
            .then((bytes) =>
              actor.live.send(from, `link.${id}`, seal(crypto, random, key, utf8(id), bytes)),
            )
            .catch(() => {});
        },
      );
    },
  };
}
