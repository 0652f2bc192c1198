import { setTimeout as sleep } from 'node:timers/promises';
import { ErrorCode, type JetStreamManager, NatsError, type StreamInfo } from 'nats';
import { codeOf, HushbusError } from '../domain/errors.ts';
import type { Burst } from './burst.ts';
import { longestPostponementMs } from './bus.ts';
import { type NatsSession, natsCause } from './link.ts';
import { deadlineIn, retry } from './polling.ts';
import {
  badSettingsOf,
  StreamSettingsError,
  streamSettings,
  unlimitedStore,
} from './stream-settings.ts';
import { streamName } from './subjects.ts';

const apiTimeoutMs = 2000;
const storeTimeoutMs = 5000;
/** Long enough for a cluster to elect a leader. */
const patienceMs = 12_000;
const retryMs = 100;

const streamNotFound = 10059;
const tooManyConsumers = 10026;
/** The server's store, or its account's, has reached its limit. */
const storeAtLimit = [10023, 10047, 10002];
const wrongLastSequence = [10071, 10164];

/** The sessions on which the stream's settings were sound when last seen. */
const checked = new WeakSet<NatsSession>();

/** One request to JetStream's API. */
export async function askJetStream<T>(
  session: NatsSession,
  request: (manager: JetStreamManager) => Promise<T>,
): Promise<T> {
  const options = { checkAPI: false, timeout: longestPostponementMs };
  return inTime(session, apiTimeoutMs, request(await session.nats.jetstreamManager(options)));
}

/** Stands in for the client's own timeout, which runs out while the answer is on its way. */
function inTime<T>({ nats, traffic }: NatsSession, ms: number, answer: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const expire = () => reject(NatsError.errorForCode(ErrorCode.Timeout));
    answer.then(resolve, reject).finally(traffic.whenOverdue(nats, ms, expire));
  });
}

/**
 * The stream's state. With `replicas`, a stream that does not exist is made first. Throws a
 * StreamSettingsError if it cannot keep the log.
 */
export async function streamInfo(session: NatsSession, replicas?: number): Promise<StreamInfo> {
  const info = await findOrMake(session, replicas);
  const bad = badSettingsOf(info.config);
  if (bad.length > 0) {
    checked.delete(session);
    throw new StreamSettingsError(bad);
  }
  checked.add(session);
  return info;
}

async function findOrMake(session: NatsSession, replicas: number | undefined): Promise<StreamInfo> {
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
  session: NatsSession,
  request: () => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  try {
    const schedule = { deadline: deadlineIn(patienceMs), everyMs: retryMs, signal };
    return await retry(schedule, request, (error) => {
      requireLogReadable(error);
      return !session.broken.aborted;
    });
  } catch (error) {
    requireLogReadable(error);
    signal?.throwIfAborted();
    session.broken.throwIfAborted();
    throw new HushbusError(
      `cannot read the log on NATS: ${natsCause(error)}`,
      'failed',
      'unreachable',
    );
  }
}

/** Throws for a failure that waiting will not mend. */
function requireLogReadable(error: unknown): void {
  if (error instanceof HushbusError) throw error;
  requireRoomInStore(error);
  if (apiCodeOf(error) !== tooManyConsumers) return;
  throw new HushbusError(
    'cannot read the log on NATS: it has too many consumers. If that lasts, a login is making them: remove it, then restart `hushbus up`, or start each server on an empty data folder.',
  );
}

/**
 * Stores one message and returns its sequence number. With `after`, it returns undefined if the
 * stream ends elsewhere. Only "nobody is listening" is tried again: nothing was stored then.
 */
export async function store(
  session: NatsSession,
  subject: string,
  message: Uint8Array,
  after?: number,
): Promise<number | undefined> {
  await requireSoundStream(session);

  const stream = session.nats.jetstream({ timeout: longestPostponementMs });
  const publish = () => {
    const storing = stream.publish(subject, message, { expect: { lastSequence: after } });
    return inTime(session, storeTimeoutMs, storing);
  };

  try {
    const schedule = { deadline: deadlineIn(storeTimeoutMs), everyMs: retryMs };
    return (await retry(schedule, publish, isUnheard)).seq;
  } catch (error) {
    if (wrongLastSequence.includes(apiCodeOf(error) ?? 0)) return undefined;
    requireRoomInStore(error);

    // A broken connection is the better cause, and takes a moment to be known.
    await sleep(retryMs);
    session.broken.throwIfAborted();
    const hint = codeOf(error) === 'TIMEOUT' ? ', as happens when its disk is full' : '';
    throw new HushbusError(
      `NATS did not store an event: ${natsCause(error)}${hint}`,
      'failed',
      'unreachable',
    );
  }
}

/** Stores the parts of one record in order, with only a burst of them on the link at a time. */
export async function storeInBursts(
  session: NatsSession,
  subject: string,
  parts: Iterable<Uint8Array>,
  burst: Burst,
): Promise<void> {
  let storing: Promise<number | undefined>[] = [];
  let sent = { at: performance.now(), bytes: 0 };
  let partsStored = 0;

  /** Reading the parts back shows the same progress, but its requests queue behind the burst. */
  async function storePart(part: Uint8Array): Promise<number | undefined> {
    const sequence = await store(session, subject, part);
    if (++partsStored > 1) session.traffic.transferred();
    return sequence;
  }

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
    storing.push(storePart(part));
    sent.bytes += part.length;
  }
  await finishBurst();
}

async function requireSoundStream(session: NatsSession): Promise<void> {
  if (!checked.has(session)) await patiently(session, () => streamInfo(session));
}

function requireRoomInStore(error: unknown): void {
  if (!storeAtLimit.includes(apiCodeOf(error) ?? 0)) return;
  throw new HushbusError(
    `the store of NATS has reached its limit. Raise nats.max_file_store, as to "${unlimitedStore}", and restart \`hushbus up\`. For servers of your own, run \`hushbus nats-config\` and restart them`,
  );
}

function isUnheard(error: unknown): boolean {
  return codeOf(error) === '503' && apiCodeOf(error) === undefined;
}

function apiCodeOf(error: unknown): number | undefined {
  return error instanceof NatsError ? error.api_error?.err_code : undefined;
}
