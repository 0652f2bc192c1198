// A client gives any member what the bus no longer has: snapshots, handovers, ciphertexts and records.

import { decode, encode } from '../../domain/log/codec.ts';
import { maxSecretBytes } from '../../domain/sharing/limits.ts';
import {
  answerTopic,
  type Offer,
  partBytes,
  questionSchema,
  questionTopic,
  type Subject,
} from '../../domain/snapshots/messages.ts';
import { TokenBucket } from '../../domain/token-bucket.ts';
import type { Actor } from '../runtime/actor.ts';
import type { Behaviour } from '../runtime/behaviour.ts';
import { encodeHandovers, keptHandovers } from '../runtime/storage/handovers.ts';
import { causeOf } from '../runtime/trouble.ts';

/** What one login may have a client read and send, in bytes. It bounds what a thief can cost. */
const allowance = { burst: 512 * 2 ** 20, perSecond: 16 * 2 ** 20 };
const leastCostBytes = 16 * 1024;
/** An answer of several parts is held, so that its later parts fit the earlier. */
const held = { answers: 256, bytes: 256 * 2 ** 20, forMs: 60_000 };

export function historyServer(actor: Actor): Behaviour {
  const { bus, clock, disk, logger } = actor.world;
  const { copy } = actor;
  const buckets = new Map<string, TokenBucket>();
  const answers = new Map<string, { bytes: Uint8Array; cancel(): void }>();

  function contentOf(subject: Subject): Uint8Array | undefined {
    switch (subject.kind) {
      case 'offer':
        return encode({
          position: copy.certified.latest?.after ?? 0,
          seekFrom: actor.sequenceBefore(copy.certified.latest?.after ?? 0),
          clients: [...actor.state.sharing.seats.keys()],
        } satisfies Offer);
      case 'snapshot':
        return copy.certified.latest?.head();
      case 'handovers':
        return encodeHandovers(
          keptHandovers(disk).filter(({ signers }) => signers.serial >= subject.from),
        );
      case 'ciphertexts': {
        const read = copy.ciphertexts.reader();
        let bytes = 0;
        return encode(
          subject.wanted.map((named) => {
            const found = (bytes < maxSecretBytes && read(named)) || new Uint8Array();
            bytes += found.length;
            return found;
          }),
        );
      }
      case 'head':
        return copy.segments.holding(subject.offset)?.head();
      case 'records':
        return copy.segments.read(subject.offset, subject.bytes);
    }
  }

  function hold(key: string, bytes: Uint8Array): void {
    drop(key);
    answers.set(key, { bytes, cancel: clock.after(held.forMs, () => drop(key)) });
    const total = () => [...answers.values()].reduce((sum, each) => sum + each.bytes.length, 0);
    for (const oldest of answers.keys()) {
      if (answers.size > held.answers || total() > held.bytes) drop(oldest);
      else break;
    }
  }

  function drop(key: string): void {
    answers.get(key)?.cancel();
    answers.delete(key);
  }

  function answer(from: string, message: Uint8Array): void {
    const bucket = buckets.get(from) ?? new TokenBucket(allowance, clock.now());
    buckets.set(from, bucket);
    const question = bucket.take(leastCostBytes, clock.now()) && decode(questionSchema, message);
    if (!question) return;

    const key = `${from} ${question.id}`;
    const known = answers.get(key)?.bytes;
    const content = known ?? contentOf(question.subject);
    const size = content?.length;
    const asked = [...new Set(question.parts)];
    const parts = asked.filter((part) => part === 0 || part * partBytes < (size ?? 0));
    bucket.spend(known ? parts.length * partBytes : (size ?? 0));
    if (content && parts.some((part) => (part + 1) * partBytes < content.length))
      hold(key, content);

    for (const part of parts) {
      const bytes = content?.subarray(part * partBytes, (part + 1) * partBytes) ?? new Uint8Array();
      bus.send(from, answerTopic(question.id), encode({ size, part, bytes }));
    }
  }

  const stopListening = bus.listen(questionTopic, (from, message) => {
    try {
      answer(from, message);
    } catch (error) {
      logger.warn(`cannot give ${from} a part of the history: ${causeOf(error)}`);
    }
  });

  return {
    stop() {
      stopListening();
      for (const key of answers.keys()) drop(key);
    },
  };
}
