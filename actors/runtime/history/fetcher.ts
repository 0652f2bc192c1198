// Fetches one thing from one client, in parts, over live messages that may be lost.

import { concat, toHex } from '../../../domain/bytes.ts';
import { decode, encode } from '../../../domain/log/codec.ts';
import { maxRecordBytes } from '../../../domain/log/log-file.ts';
import {
  answerSchema,
  answerTopic,
  partBytes,
  partsAtOnce,
  questionTopic,
  type Subject,
} from '../../../domain/snapshots/messages.ts';
import type { Conditions } from '../waiting.ts';
import type { World } from '../world.ts';

/** How long each try waits for a further part, once the client has begun to answer. */
const waitsMs = [1500, 3000, 6000, 12_000];

export interface Fetching {
  readonly signal: AbortSignal;
  /** How long to wait for the first part, beyond the link's delay. */
  readonly firstMs?: number;
  readonly maxBytes?: number;
}

export class Fetcher {
  constructor(
    private readonly world: World,
    private readonly conditions: Conditions,
  ) {}

  /** Undefined if the client does not have it, falls silent, or answers amiss. */
  async get(
    client: string,
    subject: Subject,
    { signal, firstMs = 1500, maxBytes = maxRecordBytes }: Fetching,
  ): Promise<Uint8Array | undefined> {
    const { bus, random } = this.world;
    const id = toHex(random(8));
    const parts = new Map<number, Uint8Array>();
    let size: number | undefined;
    let hasFailed = false;
    const count = () => (size === undefined ? partsAtOnce : Math.ceil(size / partBytes) || 1);

    const stop = bus.listen(answerTopic(id), (from, message) => {
      const answer = from === client && decode(answerSchema, message);
      if (!answer) return;
      size ??= answer.size;
      hasFailed ||= size === undefined || size !== answer.size || size > maxBytes;
      const expected = Math.min(partBytes, (size ?? 0) - answer.part * partBytes);
      if (answer.part < count() && answer.bytes.length === expected) {
        parts.set(answer.part, answer.bytes);
      }
      this.conditions.notify();
    });

    try {
      for (let misses = 0; !hasFailed && parts.size < count(); ) {
        const all = Array.from({ length: count() }, (_, part) => part);
        const asked = all.filter((part) => !parts.has(part)).slice(0, partsAtOnce);
        bus.send(client, questionTopic, encode({ id, subject, parts: asked }));

        const isDone = () => hasFailed || asked.every((part) => parts.has(part) || part >= count());
        for (let had = -1; parts.size > had && !isDone(); ) {
          had = parts.size;
          const waitMs = (size === undefined ? firstMs : (waitsMs[misses] ?? 0)) + this.#delayMs;
          await this.conditions.until(() => parts.size > had || hasFailed, signal, waitMs);
        }
        misses = isDone() ? 0 : misses + 1;
        hasFailed ||= size === undefined || misses === waitsMs.length;
      }
    } finally {
      stop();
    }
    return hasFailed ? undefined : concat([...parts].sort(([a], [b]) => a - b).map(([, b]) => b));
  }

  get #delayMs(): number {
    return 3 * (this.world.bus.pace?.delayMs ?? 0);
  }
}
