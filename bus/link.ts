import { randomInt } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { type NatsConnection, NatsError } from 'nats';
import { soundAuthoritiesIn } from '../domain/channel/keys/authorities.ts';
import {
  codeOf,
  type FailureCode,
  failureCodeOf,
  HushbusError,
  messageOf,
} from '../domain/errors.ts';
import { listed } from '../domain/text.ts';
import { type Dialled, dial } from './dial.ts';
import { fromKeyFile } from './files/key-file.ts';
import { logIn } from './login.ts';
import { authenticatorFor } from './nkey.ts';
import { inboxPrefix } from './subjects.ts';
import { Traffic } from './traffic.ts';

export interface NatsLinkOptions {
  /** `nats://HOST:PORT`, or `tls://HOST:PORT` to insist on TLS. Any one of them will do. */
  readonly urls: readonly string[];
  readonly name: string;
  readonly nkeySeed: string;
  /** The authority that signed the servers' certificates, if the system does not know it. */
  readonly caFile?: string | undefined;
  /** The same in PEM, for one that has no file. */
  readonly authorities?: string | undefined;
  /** Hears of connections made and lost, for diagnostics. */
  readonly report?: (news: string) => void;
}

/** One unbroken connection. */
export interface NatsSession {
  readonly nats: NatsConnection;
  readonly url: string;
  readonly traffic: Traffic;
  /** Aborts when it breaks, with a HushbusError as the reason. */
  readonly broken: AbortSignal;
}

type Connection = Omit<NatsSession, 'broken'>;

const connectTimeoutMs = 5000;
/** The client cannot turn its pings off, and `Traffic` sends better ones. */
const neverMs = 2 ** 31 - 1;
const firstRetryMs = 50;
const slowestRetryMs = 500;
/** Refusals fill the server's log and seldom end soon. */
const refusedRetryMs = 1000;

/**
 * Keeps a connection up for ever. Each is a new one, rather than the client's own reconnection,
 * so that nothing sent or awaited on a broken connection can carry over to the next.
 */
export class NatsLink {
  readonly #options: NatsLinkOptions;
  readonly #onSession: (session: NatsSession) => void;
  readonly #closing = new AbortController();
  readonly #waiting = new Set<() => void>();
  #session: NatsSession | undefined;
  #cause = 'no answer yet';
  #code: FailureCode = 'no-bus';

  constructor(options: NatsLinkOptions, onSession: (session: NatsSession) => void) {
    this.#options = options;
    this.#onSession = onSession;
    setMaxListeners(0, this.#closing.signal);
    void this.#keepUp();
  }

  get session(): NatsSession | undefined {
    return this.#session?.nats.isClosed() ? undefined : this.#session;
  }

  get urls(): readonly string[] {
    return this.#options.urls;
  }

  /** Why there is no session. */
  get failure(): HushbusError {
    if (this.#closing.signal.aborted) return new HushbusError('the connection to NATS is closed');
    return new HushbusError(
      `cannot reach NATS at ${listed(this.#options.urls, 'or')}: ${this.#cause}`,
      'failed',
      this.#code,
    );
  }

  /** Waits for a session. Throws `failure` when the time is up. */
  async connected(timeoutMs: number, signal?: AbortSignal): Promise<NatsSession> {
    if (!this.session && !this.#closing.signal.aborted && !signal?.aborted) {
      await new Promise<void>((resolve) => {
        const wake = () => {
          clearTimeout(timer);
          signal?.removeEventListener('abort', wake);
          this.#waiting.delete(wake);
          resolve();
        };
        const timer = setTimeout(wake, timeoutMs);
        signal?.addEventListener('abort', wake);
        this.#waiting.add(wake);
      });
    }
    signal?.throwIfAborted();
    if (!this.session) throw this.failure;
    return this.session;
  }

  /** A socket to one of the servers, checked as for a login. The caller must close it. */
  async dial(url: string, timeoutMs: number): Promise<Dialled> {
    const { urls, caFile, authorities } = this.#options;
    const trust = {
      requireTls:
        (caFile ?? authorities) !== undefined || urls.some((each) => each.startsWith('tls:')),
      // Read for each connection, so that a new authority needs no restart.
      authorities: caFile ? readAuthorities(caFile) : authorities,
    };
    this.#closing.signal.throwIfAborted();
    return dial(url, trust, timeoutMs, this.#closing.signal);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    for (const wake of this.#waiting) wake();

    const nats = this.session?.nats;
    if (!nats) return;
    await Promise.race([nats.flush().catch(() => {}), sleep(500, undefined, { ref: false })]);
    await nats.close();
  }

  async #keepUp(): Promise<void> {
    const { signal } = this.#closing;
    for (let retryMs = firstRetryMs; !signal.aborted; ) {
      const connection = await this.#connectToAny();
      if (Array.isArray(connection)) {
        this.#code = codeFor(connection);
        retryMs =
          this.#code === 'shut-out' ? refusedRetryMs : Math.min(retryMs * 1.5, slowestRetryMs);
        if (!signal.aborted) this.#note(this.#describe(connection));
      } else {
        await this.#hold(connection);
        retryMs = firstRetryMs;
      }
      await sleep(retryMs, undefined, { signal }).catch(() => {});
    }
  }

  /** Starts at a random server, to spread the actors. If all fail, gives the error of each. */
  async #connectToAny(): Promise<Connection | unknown[]> {
    const { urls } = this.#options;
    const errors: unknown[] = [];
    const servers = [...urls.entries()];
    const first = randomInt(servers.length);
    for (const [index, url] of [...servers.slice(first), ...servers.slice(0, first)]) {
      try {
        return await this.#connect(url);
      } catch (error) {
        errors[index] = error;
      }
    }
    return errors;
  }

  async #connect(url: string): Promise<Connection> {
    const { name, nkeySeed } = this.#options;
    const options = {
      name,
      authenticator: authenticatorFor(nkeySeed),
      inboxPrefix: inboxPrefix(name),
      // The bus is not trusted, so it does not get to say where else to connect.
      ignoreClusterUpdates: true,
      noAsyncTraces: true,
      timeout: connectTimeoutMs,
      pingInterval: neverMs,
    };
    const dialled = await this.dial(url, connectTimeoutMs);
    const traffic = new Traffic();
    return { nats: await logIn(dialled, options, () => traffic.heard()), url, traffic };
  }

  #describe(errors: readonly unknown[]): string {
    const { name, urls } = this.#options;
    const causes = errors.map((error) =>
      isRefusal(error) ? `it does not accept the nkey of ${name}` : natsCause(error),
    );
    if (new Set(causes).size === 1) return causes[0] ?? '';
    return causes.map((cause, index) => `${cause} (${urls[index]})`).join('; ');
  }

  async #hold(connection: Connection): Promise<void> {
    const { nats, url, traffic } = connection;
    if (this.#closing.signal.aborted) return nats.close();

    const broken = new AbortController();
    this.#session = { ...connection, broken: broken.signal };
    this.#cause = 'the connection broke';
    this.#code = 'no-bus';
    this.#options.report?.(`connected to NATS at ${new URL(url).host}`);
    void traffic.keepAlive(nats);
    this.#onSession(this.#session);
    for (const wake of this.#waiting) wake();

    await nats.closed();
    if (!this.#closing.signal.aborted) this.#options.report?.(this.failure.message);
    broken.abort(this.failure);
  }

  #note(cause: string): void {
    if (cause === this.#cause) return;
    this.#cause = cause;
    this.#options.report?.(this.failure.message);
  }
}

/** Of all the servers' failures, the one that says most about what to do. */
function codeFor(errors: readonly unknown[]): FailureCode {
  if (errors.some(isRefusal)) return 'shut-out';
  return errors.some((error) => failureCodeOf(error) === 'wrong-dates') ? 'wrong-dates' : 'no-bus';
}

function isRefusal(error: unknown): boolean {
  return codeOf(error) === 'AUTHORIZATION_VIOLATION';
}

/** The certificates in `nats.ca_file`, in PEM. Throws a usage error if it holds none. */
export function readAuthorities(caFile: string): string {
  return fromKeyFile('nats.ca_file', caFile, soundAuthoritiesIn);
}

/** A failure of the NATS client, in words. */
export function natsCause(error: unknown): string {
  if (!(error instanceof NatsError)) return messageOf(error);
  if (error.api_error) return error.api_error.description;

  switch (error.code) {
    case 'CONNECTION_REFUSED':
      return 'the server closed the connection';
    case 'TIMEOUT':
      return 'the server did not answer in time';
    case '503':
      return 'JetStream is not available (after a reload of its file, a server may need a second SIGHUP)';
    default:
      return error.message;
  }
}
