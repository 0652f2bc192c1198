// How a token's login and the host talk. They have an account to themselves, with no stream and no
// imports, so a token reaches nothing else. The host answers on a fixed subject and ignores any
// reply subject, which NATS does not check.
import { HushbusError } from '../domain/errors.ts';
import { NatsLink, type NatsLinkOptions } from './link.ts';

type Connection = Omit<NatsLinkOptions, 'name'>;

const requestSubject = (login: string) => `hushbus.join.${login}`;
const answerSubject = (login: string) => `hushbus.joined.${login}`;

const maxRequestBytes = 2048;

/** The account in a server's file, for the public nkeys of the host and of the tokens. */
export function joiningAccount(host: string, tokens: readonly string[]) {
  const user = (nkey: string, publish: string, subscribe: string) => ({
    nkey,
    permissions: { publish: [publish], subscribe: [subscribe] },
  });
  return {
    users: [
      user(host, answerSubject('*'), requestSubject('*')),
      ...tokens.map((login) => user(login, requestSubject(login), answerSubject(login))),
    ],
  };
}

/** Answers each token's requests, one at a time. Those that come meanwhile are dropped. */
export function answerTokens(
  connection: Connection,
  answer: (login: string, request: Uint8Array) => Promise<Uint8Array | undefined>,
): NatsLink {
  const busy = new Set<string>();
  return new NatsLink({ ...connection, name: 'host' }, ({ nats }) => {
    nats.subscribe(requestSubject('*'), {
      callback(error, message) {
        if (error) return;
        const login = message.subject.split('.')[2] ?? '';
        if (busy.has(login) || message.data.length > maxRequestBytes) return;
        busy.add(login);
        answer(login, message.data)
          .then((bytes) => bytes && nats.publish(answerSubject(login), bytes))
          // The other end asks again.
          .catch(() => {})
          .finally(() => busy.delete(login));
      },
    });
  });
}

/** A token's connection to the host. */
export class TokenLink {
  readonly #link: NatsLink;

  constructor(
    connection: Connection,
    private readonly login: string,
  ) {
    this.#link = new NatsLink({ ...connection, name: 'this-token' }, () => {});
  }

  /** Throws the cause if there is no answer in time. */
  async ask(request: Uint8Array, timeoutMs: number): Promise<Uint8Array> {
    const { nats } = await this.#link.connected(timeoutMs).catch((error: HushbusError) => {
      if (error.failureCode !== 'shut-out') throw error;
      throw new HushbusError(
        'the host does not know this token, which may have been cancelled or replaced',
        'failed',
        'denied',
      );
    });
    const answers = nats.subscribe(answerSubject(this.login), { max: 1, timeout: timeoutMs });
    nats.publish(requestSubject(this.login), request);
    try {
      for await (const { data } of answers) return data;
    } catch {
      // The time is up, or the connection broke.
    }
    throw new HushbusError(
      'the server runs, but `hushbus up` on the host does not answer',
      'failed',
      'unreachable',
    );
  }

  close(): Promise<void> {
    return this.#link.close();
  }
}
