import * as v from 'valibot';
import { asBuffer, sameBytes } from '../../domain/bytes.ts';
import type { Signer } from '../../domain/crypto/provider.ts';
import type { State } from '../../domain/deployment/state.ts';
import { contentOf, isSigned, sign, signerOf } from '../../domain/log/envelope.ts';
import { hasHeld, type Member } from '../../domain/log/roster.ts';
import type { World } from './world.ts';

const maxMessageBytes = 64 * 1024;

/**
 * Gives the words of which an answer that is awaited holds one. The jobs of a service all hear each
 * other's answers, and could not verify them all.
 */
type Awaited = () => Iterable<string>;

export type KeyAge = 'current' | 'retired' | 'unknown';

/** Small live messages that are signed for one recipient and topic. They can still be replayed. */
export class SignedLive {
  constructor(
    private readonly world: World,
    private readonly state: () => State,
    private readonly signer: () => Signer | undefined,
  ) {}

  send(to: string, topic: string, content: unknown): void {
    const signer = this.signer();
    if (!signer) return;
    const route = this.#route(this.world.name, to, topic);
    this.world.bus.send(to, topic, sign(signer, 'live', { route, content }));
  }

  /** Drops whatever a key of the sender did not sign. `isCurrent` is false for a retired one. */
  listen<S extends v.GenericSchema>(
    topic: string,
    content: S,
    hear: (from: string, content: v.InferOutput<S>, isCurrent: boolean) => void,
    awaited?: Awaited,
  ): () => void {
    return this.listenToAnyKey(
      topic,
      content,
      (from, content, key) => {
        if (key !== 'unknown') hear(from, content, key === 'current');
      },
      awaited,
    );
  }

  /**
   * A member's key is unknown to an actor that has yet to read the renewal which gave it. Who sent
   * a message under such a key is only the bus's word.
   */
  listenToAnyKey<S extends v.GenericSchema>(
    topic: string,
    content: S,
    hear: (from: string, content: v.InferOutput<S>, key: KeyAge) => void,
    awaited?: Awaited,
  ): () => void {
    const { bus, crypto, name } = this.world;
    const schema = v.object({ route: v.string(), content: v.unknown() });
    return bus.listen(topic, (from, message) => {
      if (awaited && ![...awaited()].some((word) => asBuffer(message).includes(word))) return;
      const sender = this.state().roster.get(from);
      if (message.length > maxMessageBytes || !sender || !isSigned(crypto, 'live', message)) return;

      const opened = contentOf(schema, message);
      if (opened?.route !== this.#route(from, name, topic)) return;
      const parsed = v.safeParse(content, opened.content);
      if (parsed.success) hear(from, parsed.output, ageOf(signerOf(message), sender));
    });
  }

  #route(from: string, to: string, topic: string): string {
    return `${this.state().deployment} ${from} ${to} ${topic}`;
  }
}

function ageOf(key: Uint8Array, member: Member): KeyAge {
  if (sameBytes(member.key, key)) return 'current';
  return hasHeld(member, key) ? 'retired' : 'unknown';
}
