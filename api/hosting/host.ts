// What `up` does on the machine that hosts the bus: it keeps the server's logins as the log has
// them, renews the server's certificate, and answers tokens.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { call } from '../../actors/host/control/client.ts';
import type { ArgumentOf, ResultOf } from '../../actors/host/control/requests.ts';
import { answerTokens } from '../../bus/joining.ts';
import { isPublicNkey, publicNkeyOf } from '../../bus/nkey.ts';
import { hostAndPort, ownAddress, urlOf } from '../../config/address.ts';
import { authorityPath } from '../../config/bus-address.ts';
import {
  type HostPlace,
  hostNkeySeed,
  renewServerCertificate,
  serverKeyFile,
} from '../../config/host-keys.ts';
import { serverLogins } from '../../config/server-logins.ts';
import { messageOf } from '../../domain/errors.ts';
import { type JoinAnswer, joinRequest } from '../../domain/governance/join-messages.ts';
import { decode, encode } from '../../domain/log/codec.ts';
import { listed } from '../../domain/text.ts';
import { allRoles, type Caller } from '../calling/requests.ts';
import {
  answerFounder,
  awaited,
  founderTokens,
  foundFromTokens,
  readFounders,
} from '../membership/founders.ts';
import { keepLogins, keptLogins } from '../membership/logins.ts';
import type { OwnServer, ServerPlan } from './own-server.ts';

const renewalCheckMs = 3600_000;
const requestMs = 30_000;
const retryMs = 500;
/** Any member can log invitations, and must not keep the server reloading. */
const reloadGapMs = 200;
const stuckAfterMs = 60_000;

export class Host {
  #whenFounded = () => {};
  /** It is asked first. One that is shut out takes longer to fail than a token waits. */
  #lastToAnswer: string | undefined;

  constructor(
    private readonly caller: Caller,
    private readonly server: OwnServer,
    private readonly place: HostPlace,
  ) {}

  get plan(): ServerPlan {
    const { dir } = this.caller;
    return {
      listen: this.place.listen,
      settings: () => {
        renewServerCertificate(dir, this.place);
        const logged = keptLogins(dir);
        const logins = serverLogins(dir, logged);
        const host = publicNkeyOf(hostNkeySeed(dir));
        const taken = new Set([host, ...logins.users.values()]);
        const tokens = [...new Set([...founderTokens(readFounders(dir)), ...logged.tokens])];
        const file = serverKeyFile(dir);
        return {
          ...logins,
          tls: { certFile: file, keyFile: file, caFile: authorityPath(dir) },
          joining: {
            host,
            tokens: tokens.filter((login) => isPublicNkey(login) && !taken.has(login)),
          },
        };
      },
    };
  }

  /** Call it once the server runs. It resolves when there is a deployment, and goes on working. */
  async start(signal: AbortSignal): Promise<void> {
    const { dir, observer } = this.caller;
    signal.throwIfAborted();
    const connection = {
      urls: [urlOf({ ...ownAddress(this.place.listen), tls: true })],
      caFile: authorityPath(dir),
      nkeySeed: hostNkeySeed(dir),
    };
    const link = answerTokens(connection, (login, request) => this.#answer(login, request));
    const timer = setInterval(() => this.#renew(), renewalCheckMs);
    signal.addEventListener('abort', () => {
      clearInterval(timer);
      void link.close();
    });
    observer?.notice(`Hosting the bus at ${hostAndPort(this.place.address)}.`);

    if (!dir.hasDeployment()) {
      await new Promise<void>((resolve) => {
        this.#whenFounded = resolve;
        this.foundIfComplete();
      });
    }
    void this.#followLogins(signal);
  }

  foundIfComplete(): void {
    const { dir, observer } = this.caller;
    const founders = dir.hasDeployment() ? undefined : readFounders(dir);
    if (!founders) return;
    const missing = awaited(founders);
    if (missing.length > 0) {
      observer?.notice(`Waiting for ${listed(missing)} to join.`);
      return;
    }

    const id = foundFromTokens(this.caller, founders);
    observer?.notice(
      `The deployment's id is ${id}. Compare it with the others before you put a secret.`,
    );
    this.server.reload();
    this.#whenFounded();
  }

  async #answer(login: string, bytes: Uint8Array): Promise<Uint8Array | undefined> {
    const { dir, observer } = this.caller;
    const request = decode(joinRequest, bytes);
    if (!request) return undefined;

    let answer: JoinAnswer | undefined;
    try {
      const before = readFounders(dir);
      answer = answerFounder(this.caller, login, request);
      if (before && answer?.kind === 'taken' && answer.awaited.length < awaited(before).length)
        this.foundIfComplete();
    } catch (error) {
      observer?.notice(`Cannot take a card: ${messageOf(error)}`);
      return undefined;
    }
    answer ??= await this.#askAnActor(
      'join',
      { login, request },
      (each) => each?.kind !== 'refused',
    );
    const isDue = answer?.kind === 'taken' && dir.hasDeployment();
    return answer && encode(isDue ? { ...answer, founding: readFileSync(dir.founding) } : answer);
  }

  async #followLogins(signal: AbortSignal): Promise<void> {
    const { dir, observer } = this.caller;
    let known = '';
    let heardAt = performance.now();
    while (!signal.aborted) {
      const logins = await this.#askAnActor('logins', known);
      if (signal.aborted) return;
      if (logins) heardAt = performance.now();
      else if (performance.now() - heardAt > stuckAfterMs) {
        observer?.notice(
          "No actor here follows the log, so tokens get no answer and the logins stay as they are. Start one, or run `hushbus host` on a member's machine.",
        );
        heardAt = Number.POSITIVE_INFINITY;
      }

      if (logins && JSON.stringify(logins) !== known) {
        try {
          keepLogins(dir, logins);
          this.server.reload();
          known = JSON.stringify(logins);
        } catch (error) {
          observer?.notice(`Cannot change the server's logins: ${messageOf(error)}`);
          await sleep(requestMs, undefined, { signal }).catch(() => {});
        }
      }
      await sleep(logins ? reloadGapMs : retryMs, undefined, { signal }).catch(() => {});
    }
  }

  /** Tries each of this folder's actors until one gives a good answer. Otherwise it gives the last. */
  async #askAnActor<K extends 'join' | 'logins'>(
    request: K,
    argument: ArgumentOf<K>,
    isGood: (result: ResultOf<K>) => boolean = () => true,
  ): Promise<ResultOf<K> | undefined> {
    const { dir } = this.caller;
    let last: ResultOf<K> | undefined;
    const names = allRoles.flatMap((role) => dir.localActorsIn(role));
    const first = names.filter((name) => name === this.#lastToAnswer);
    for (const name of new Set([...first, ...names])) {
      const result = await call({ name, socket: dir.socket(name) }, request, argument, {
        timeoutMs: requestMs,
      }).catch(() => undefined);
      if (result !== undefined) this.#lastToAnswer = name;
      if (result !== undefined && isGood(result)) return result;
      last = result ?? last;
    }
    return last;
  }

  #renew(): void {
    const { dir, observer } = this.caller;
    try {
      if (!renewServerCertificate(dir, this.place)) return;
      this.server.reload();
      observer?.notice("Renewed the server's certificate.");
    } catch (error) {
      observer?.notice(`Cannot renew the server's certificate: ${messageOf(error)}`);
    }
  }
}
