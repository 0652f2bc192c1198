import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorCode, type JetStreamManager, NatsError, type StreamInfo } from 'nats';
import { codeOf, HushbusError } from '../domain/errors.ts';
import type { Burst } from './burst.ts';
import { longestPostponementMs } from './bus.ts';
import { natsCause, type Session } from './link.ts';
import { badSettingsOf, StreamSettingsError, streamSettings } from './stream-settings.ts';
import { streamName } from './subjects.ts';

const apiTimeoutMs = 2000;
const storeTimeoutMs = 5000;
/** Long enough for a cluster to elect a leader. */
const patienceMs = 12_000;
const retryMs = 100;

const streamNotFound = 10059;
const tooManyConsumers = 10026;
const wrongLastSequence = [10071, 10164];

/** The sessions on which the stream's settings were sound when last seen. */
const checked = new WeakSet<Session>();

/** One request to JetStream's API. */
export async function askJetStream<T>(
  session: Session,
  request: (manager: JetStreamManager) => Promise<T>,
): Promise<T> {
  const options = { checkAPI: false, timeout: longestPostponementMs };
  return inTime(session, apiTimeoutMs, request(await session.nats.jetstreamManager(options)));
}

/** Stands in for the client's own timeout, which runs out while the answer is on its way. */
function inTime<T>({ nats, traffic }: Session, ms: number, answer: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const expire = () => reject(NatsError.errorForCode(ErrorCode.Timeout));
    answer.then(resolve, reject).finally(traffic.whenOverdue(nats, ms, expire));
  });
}

/**
 * The stream's state. With `replicas`, a stream that does not exist is made first. Throws a
 * StreamSettingsError if it cannot keep the log.
 */
export async function streamInfo(session: Session, replicas?: number): Promise<StreamInfo> {
  const info = await findOrMake(session, replicas);
  const bad = badSettingsOf(info.config);
  if (bad.length > 0) {
    checked.delete(session);
    throw new StreamSettingsError(bad);
  }
  checked.add(session);
  return info;
}

async function findOrMake(session: Session, replicas: number | undefined): Promise<StreamInfo> {
  try {
    return await askJetStream(session, ({ streams }) => streams.info(streamName));
  } catch (error) {
    if (apiCodeOf(error) !== streamNotFound) throw error;
    if (replicas === undefined) {
      throw new HushbusError('the bus holds no log yet. Start the actors, then try again.');
    }
  }
  const settings = { ...streamSettings, num_replicas: replicas };
  return askJetStream(session, ({ streams }) => streams.add(settings)).catch((error) => {
    // Not a HushbusError, so that `patiently` waits for one of them to make it.
    throw isUnheard(error) ? new Error('it has none until the dealer or a client starts') : error;
  });
}

/** Repeats a request that is safe to repeat, while JetStream starts or elects a leader. */
export async function patiently<T>(
  session: Session,
  request: () => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  const deadline = performance.now() + patienceMs;
  for (;;) {
    try {
      return await request();
    } catch (error) {
      if (error instanceof HushbusError) throw error;
      if (apiCodeOf(error) === tooManyConsumers) {
        throw new HushbusError(
          'cannot read the log on NATS: it has too many consumers. If that lasts, a login is making them: remove it, then restart `hushbus up`, or start each server on an empty data folder.',
        );
      }
      await sleep(retryMs);
      signal?.throwIfAborted();
      session.broken.throwIfAborted();
      if (performance.now() < deadline) continue;
      throw new HushbusError(`cannot read the log on NATS: ${natsCause(error)}`);
    }
  }
}

/**
 * Stores one message and returns its sequence number. With `after`, it returns undefined if the
 * stream ends elsewhere. Only "nobody is listening" is tried again: nothing was stored then.
 */
export async function store(
  session: Session,
  subject: string,
  message: Uint8Array,
  after?: number,
): Promise<number | undefined> {
  await requireSoundStream(session);

  const deadline = performance.now() + storeTimeoutMs;
  const stream = session.nats.jetstream({ timeout: longestPostponementMs });

  for (;;) {
    try {
      const storing = stream.publish(subject, message, { expect: { lastSequence: after } });
      return (await inTime(session, storeTimeoutMs, storing)).seq;
    } catch (error) {
      if (wrongLastSequence.includes(apiCodeOf(error) ?? 0)) return undefined;

      await sleep(retryMs);
      session.broken.throwIfAborted();
      if (isUnheard(error) && performance.now() < deadline) continue;
      const hint = codeOf(error) === 'TIMEOUT' ? ', as happens when its disk is full' : '';
      throw new HushbusError(`NATS did not store an event: ${natsCause(error)}${hint}`);
    }
  }
}

/** Stores the parts of one record in order, with only a burst of them on the link at a time. */
export async function storeInBursts(
  session: Session,
  subject: string,
  parts: Iterable<Uint8Array>,
  burst: Burst,
): Promise<void> {
  let storing: Promise<number | undefined>[] = [];
  let sent = { at: performance.now(), bytes: 0 };

  async function finishBurst(): Promise<void> {
    // None may be left on its way, to land among the parts of the next record.
    await Promise.allSettled(storing);
    const sequences = (await Promise.all(storing)).map(Number);
    if (sequences.some((sequence, k) => sequence < (sequences[k - 1] ?? 0))) {
      throw new HushbusError('NATS stored the parts of an event out of order');
    }
    burst.took(sent.bytes, performance.now() - sent.at, session.traffic.roundTripMs);
    storing = [];
    sent = { at: performance.now(), bytes: 0 };
  }

  await requireSoundStream(session);
  for (const part of parts) {
    if (sent.bytes + part.length > burst.bytes) await finishBurst();
    storing.push(store(session, subject, part));
    sent.bytes += part.length;
  }
  await finishBurst();
}

async function requireSoundStream(session: Session): Promise<void> {
  if (!checked.has(session)) await patiently(session, () => streamInfo(session));
}

function isUnheard(error: unknown): boolean {
  return codeOf(error) === '503' && apiCodeOf(error) === undefined;
}

function apiCodeOf(error: unknown): number | undefined {
  return error instanceof NatsError ? error.api_error?.err_code : undefined;
}
