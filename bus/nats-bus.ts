import { randomBytes } from 'node:crypto';
import type { Subscription } from 'nats';
import { HushbusError, messageOf } from '../domain/errors.ts';
import { Burst } from './burst.ts';
import type { Bus, Cursor, Delivery, Pace, ServerSurvey, SizeLimit } from './bus.ts';
import { follow } from './follow.ts';
import { NatsLink, type NatsLinkOptions, type NatsSession } from './link.ts';
import { partBytes, partsOf, recordIdBytes } from './parts.ts';
import { surveyServers } from './server-survey.ts';
import { warningsAbout } from './server-warnings.ts';
import { patiently, store, storeInBursts, streamInfo } from './stream.ts';
import {
  auditorName,
  inboxPrefix,
  liveSender,
  liveSubject,
  logSubject,
  restoreSubject,
} from './subjects.ts';

export interface NatsBusOptions extends NatsLinkOptions {
  /** How many servers keep the stream, should this actor have to make it. */
  readonly replicas?: number;
  /** Never make the stream. The auditor may not in any case. */
  readonly readOnly?: boolean;
}

interface Listener {
  readonly subject: string;
  readonly hear: (from: string, message: Uint8Array) => void;
  subscription?: Subscription;
}

const usualPayloadBytes = 2 ** 20;
/** NATS counts headers as payload. */
const headerRoomBytes = 256;
const followWaitMs = 3000;
const burstTargetMs = 600;

/** The bus on NATS. It connects in the background, and again whenever the connection breaks. */
export class NatsBus implements Bus {
  readonly #options: NatsBusOptions;
  readonly #replicas: number | undefined;
  readonly #link: NatsLink;
  readonly #listeners = new Set<Listener>();
  readonly #notices = new Set<() => void>();
  readonly #burst = new Burst(2 * partBytes, burstTargetMs);
  #writes: Promise<unknown> = Promise.resolve();
  #survey: { readonly at: number; readonly result: Promise<ServerSurvey> } | undefined;
  #warnings: readonly string[] = [];

  constructor(options: NatsBusOptions) {
    this.#options = options;
    const readOnly = options.readOnly || options.name === auditorName;
    this.#replicas = readOnly ? undefined : (options.replicas ?? 1);
    this.#link = new NatsLink(options, (session) => {
      for (const listener of this.#listeners) this.#subscribe(session, listener);
      this.#survey = undefined;
      void this.#inspect(session);
      session.broken.addEventListener('abort', () => {
        for (const notice of [...this.#notices]) this.#guarded(notice);
      });
    });
  }

  get problem(): string | undefined {
    return this.#link.session ? undefined : this.#link.failure.message;
  }

  get warnings(): readonly string[] {
    return this.#warnings;
  }

  get pace(): Pace | undefined {
    return this.#link.session?.traffic;
  }

  surveyServers(maxAgeMs = 0): Promise<ServerSurvey> {
    const now = performance.now();
    if (!this.#survey || now - this.#survey.at >= maxAgeMs) {
      this.#survey = { at: now, result: surveyServers(this.#link) };
    }
    return this.#survey.result;
  }

  get maxMessageBytes(): number {
    return this.#link.session?.nats.info?.max_payload ?? usualPayloadBytes;
  }

  /** Throws the cause if there is still no connection when the time is up. */
  async connected(timeoutMs: number): Promise<void> {
    await this.#link.connected(timeoutMs);
  }

  /** Resolves once the server knows of every `listen` so far and the stream exists. */
  async ready(timeoutMs: number): Promise<void> {
    const session = await this.#link.connected(timeoutMs);
    await patiently(session, () => streamInfo(session, this.#replicas));
  }

  /** Whether messages are missing before the last. Only a cut drops any, and only the first. */
  async hasGaps(timeoutMs: number, wasCut = false): Promise<boolean> {
    const { state } = await streamInfo(await this.#link.connected(timeoutMs));
    return state.messages < state.last_seq - (wasCut ? Math.max(0, state.first_seq - 1) : 0);
  }

  async lastSequence(timeoutMs: number): Promise<number> {
    return (await streamInfo(await this.#link.connected(timeoutMs))).state.last_seq;
  }

  append(record: Uint8Array): Promise<void> {
    return this.#write((session) => {
      const parts = this.#partsOf(record, partBytes);
      return storeInBursts(session, logSubject(this.#options.name), parts, this.#burst);
    });
  }

  /** Each part is conditional on the last, so they go one at a time, as large as the link allows. */
  restore(record: Uint8Array, after: number): Promise<number | undefined> {
    return this.#write(async (session) => {
      const subject = restoreSubject(this.#options.name);
      let end = after;
      for (const part of this.#partsOf(record, this.#burst.bytes)) {
        const sentAt = performance.now();
        const stored = await store(session, subject, part, end);
        if (stored === undefined) return undefined;
        this.#burst.took(part.length, performance.now() - sentAt, session.traffic.roundTripMs);
        end = stored;
      }
      return end;
    });
  }

  async *follow(
    cursor: Cursor | undefined,
    signal: AbortSignal,
    limitFor?: SizeLimit,
  ): AsyncIterable<Delivery> {
    const session = await this.#link.connected(followWaitMs, signal);
    const inbox = inboxPrefix(this.#options.name);
    yield* follow(
      { session, inboxPrefix: inbox, replicas: this.#replicas, signal, limitFor },
      cursor,
    );
  }

  send(to: string, topic: string, message: Uint8Array): void {
    const subject = liveSubject(this.#options.name, to, topic);
    if (message.length > this.maxMessageBytes) {
      throw new HushbusError(
        `a message of ${message.length} bytes is over the bus's limit of ${this.maxMessageBytes}`,
      );
    }
    this.#link.session?.nats.publish(subject, message);
  }

  listen(topic: string, hear: (from: string, message: Uint8Array) => void): () => void {
    const listener: Listener = { subject: liveSubject(undefined, this.#options.name, topic), hear };
    this.#listeners.add(listener);
    if (this.#link.session) this.#subscribe(this.#link.session, listener);

    return () => {
      this.#listeners.delete(listener);
      listener.subscription?.unsubscribe();
    };
  }

  onDisconnect(notice: () => void): () => void {
    this.#notices.add(notice);
    return () => this.#notices.delete(notice);
  }

  close(): Promise<void> {
    this.#notices.clear();
    return this.#link.close();
  }

  /**
   * One record at a time, so that parts do not interleave. A write never waits for a later
   * connection: the bus may have lost the log by then, and its writer must look first.
   */
  #write<T>(work: (session: NatsSession) => Promise<T>): Promise<T> {
    const { session } = this.#link;
    if (!session) return Promise.reject(this.#link.failure);

    const result = this.#writes.then(() => work(session));
    this.#writes = result.catch(() => {});
    return result;
  }

  /** A connection that breaks first tells nothing, so what was last seen stands. */
  async #inspect(session: NatsSession): Promise<void> {
    this.#warnings = await warningsAbout(session, this.#options.name).catch(() => this.#warnings);
  }

  #partsOf(record: Uint8Array, wantedBytes: number): Iterable<Uint8Array> {
    const size = Math.min(this.maxMessageBytes, usualPayloadBytes) - headerRoomBytes;
    return partsOf(record, randomBytes(recordIdBytes), Math.min(size, wantedBytes));
  }

  #subscribe({ nats }: NatsSession, listener: Listener): void {
    listener.subscription = nats.subscribe(listener.subject, {
      callback: (error, message) => {
        if (!error) this.#guarded(() => listener.hear(liveSender(message.subject), message.data));
      },
    });
  }

  /** An exception that reached the client would stop it reading, with no sign. */
  #guarded(callback: () => void): void {
    try {
      callback();
    } catch (error) {
      this.#options.report?.(`a listener failed: ${messageOf(error)}`);
    }
  }
}
