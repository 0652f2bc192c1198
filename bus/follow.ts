import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { StreamInfo } from 'nats';
import type { Cursor, Delivery, SizeLimit } from './bus.ts';
import { Consumer, type StoredMessage } from './consumer.ts';
import type { NatsSession } from './link.ts';
import { Assembler } from './parts.ts';
import { patiently, streamInfo } from './stream.ts';
import { isRestoreSubject } from './subjects.ts';

export interface FollowOptions {
  readonly session: NatsSession;
  readonly inboxPrefix: string;
  /** For making the stream if it is missing. Undefined if this reader may not. */
  readonly replicas: number | undefined;
  readonly signal: AbortSignal;
  readonly limitFor: SizeLimit | undefined;
}

/** A consumer that says nothing for this long, on a link that is not busy, is replaced. */
const silenceMs = 3000;
/** Each is a quiet second. Whoever is putting a record back may be far away. */
const idlesInRestoration = 3;
const replaceAfterMs = 50;

/** Reads the stream on one connection, replacing the consumer whenever it misbehaves. */
export async function* follow(
  reader: FollowOptions,
  from: Cursor | undefined,
): AsyncGenerator<Delivery> {
  let cursor = from;

  for (;;) {
    const { consumer, info } = await open(reader, cursor);
    try {
      for await (const delivery of read(reader, consumer, info, cursor)) {
        if ('cursor' in delivery) cursor = delivery.cursor;
        if (delivery.kind === 'rewound') cursor = undefined;
        yield delivery;
        if (delivery.kind === 'cut') return;
      }
    } finally {
      consumer.stop();
    }
    await sleep(replaceAfterMs);
  }
}

function open(
  { session, inboxPrefix, replicas, signal }: FollowOptions,
  cursor: Cursor | undefined,
) {
  const attempt = async () => {
    const consumer = new Consumer(session, inboxPrefix);
    // Both go out at once, to save a round trip. The stream's failure is the better cause.
    const asking = streamInfo(session, replicas);
    const starting = consumer.start(cursor ? Math.min(cursor.resumeAt, cursor.sequence) : 1);
    await Promise.allSettled([asking, starting]);
    try {
      const info = await asking;
      await starting;
      return { consumer, info };
    } catch (error) {
      consumer.stop();
      throw error;
    }
  };
  return patiently(session, attempt, signal);
}

/**
 * Reads with one consumer, and returns when it needs another. The message at the cursor is read
 * again and compared, since a stream that was wiped and refilled reuses its sequence numbers.
 */
async function* read(
  { session, signal, limitFor }: FollowOptions,
  consumer: Consumer,
  { state, config }: StreamInfo,
  cursor: Cursor | undefined,
): AsyncGenerator<Delivery> {
  const rewound = { kind: 'rewound', sequence: state.last_seq } as const;
  let unchecked = cursor?.digest === undefined ? undefined : cursor;
  if (cursor && cursor.sequence > state.last_seq) return yield rewound;
  /** Only a cut makes a gap, and it may overtake a reader. A cursor with no digest allows for one. */
  let next =
    cursor && !unchecked ? undefined : Math.min(cursor?.resumeAt ?? 1, cursor?.sequence ?? 1);
  if (next !== undefined && next < state.first_seq)
    return yield { kind: 'cut', first: state.first_seq };

  const assembler = new Assembler();
  let sequence = 0;
  let restoring = false;
  let idles = 0;
  /** The last whole record was a new one, and no `end` has followed it. */
  let owesEnd = false;
  let announced = state.messages === 0;
  if (announced) yield { kind: 'end', sequence: state.last_seq, restoring };

  for (;;) {
    const arrival = await consumer.next(silenceMs, signal);
    if (arrival === 'lost') return;

    if (arrival === 'expired') {
      const now = await streamInfo(session).catch(() => undefined);
      if (now?.state.last_seq !== Math.max(sequence, state.last_seq)) return;
    } else if (arrival === 'idle') {
      // A replica may be behind its leader. A lone server that stops short has lost the rest.
      if (announced || (sequence < state.last_seq && config.num_replicas > 1)) continue;
      if (unchecked) return yield rewound;
      if (restoring && assembler.gathering.length > 0 && ++idles < idlesInRestoration) continue;
      announced = true;
      yield { kind: 'end', sequence: Math.max(sequence, state.last_seq), restoring };
    } else {
      idles = 0;
      sequence = arrival.sequence;
      if (next !== undefined && sequence > next) return yield { kind: 'cut', first: sequence };
      next = sequence + 1;
      restoring = isRestoreSubject(arrival.subject);
      const limit = unchecked ? limitAsBefore(unchecked, sequence) : limitFor;
      const outcome = assembler.add(arrival.subject, sequence, arrival.data, limit);
      if (assembler.hasGrown) session.traffic.transferred();

      if (!unchecked) {
        if (outcome instanceof Uint8Array) {
          const after = cursorAt(arrival, assembler);
          const backlog = Math.max(0, state.last_seq - sequence);
          yield { kind: 'record', record: outcome, cursor: after, isRestored: restoring, backlog };
        } else if (outcome) {
          const bytes = outcome.declaredBytes;
          yield { kind: 'oversized', bytes, cursor: cursorAt(arrival, assembler) };
        }
      } else if (sequence >= unchecked.sequence) {
        const same = sequence === unchecked.sequence && digestOf(arrival) === unchecked.digest;
        if (!same) return yield rewound;
        unchecked = undefined;
      }

      // In the middle of a restoration, `end` waits for quiet. Those who restore the log act on
      // it, and would otherwise cut into each other's records for ever. A new event, though, must
      // not wait for the rest of another's large record.
      const whole = outcome instanceof Uint8Array || sequence === cursor?.sequence;
      owesEnd = !restoring && (whole || owesEnd);
      announced = (whole || owesEnd) && arrival.last && !unchecked && sequence >= state.last_seq;
      owesEnd &&= !announced;
      if (announced) yield { kind: 'end', sequence, restoring };
    }
  }
}

/** Limits change along the log, so up to the cursor a reader repeats what it decided then. */
function limitAsBefore({ gathering }: Cursor, sequence: number): SizeLimit {
  return () => (!gathering || gathering.includes(sequence) ? Infinity : 0);
}

function cursorAt(message: StoredMessage, { gathering }: Assembler): Cursor {
  const { sequence } = message;
  return { sequence, digest: digestOf(message), resumeAt: gathering[0] ?? sequence, gathering };
}

function digestOf({ subject, data }: StoredMessage): string {
  return createHash('sha256').update(`${subject} `).update(data).digest('hex');
}
