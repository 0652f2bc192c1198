// Moving the bus. The new host's server starts empty, and the actors put the log back.
import { existsSync, rmSync } from 'node:fs';
import { NatsLink } from '../../bus/link.ts';
import { NatsBus } from '../../bus/nats-bus.ts';
import { retry } from '../../bus/polling.ts';
import { setAside } from '../../bus/server/data.ts';
import { type Address, hostAndPort, listenAddressFor } from '../../config/address.ts';
import { hostedAt, hostOf, pointAt } from '../../config/bus-address.ts';
import { loadConfig } from '../../config/config.ts';
import { makeHostKeys } from '../../config/host-keys.ts';
import { readNkeySeed } from '../../config/key-files.ts';
import { asOwner } from '../../config/owner.ts';
import { serverLogins } from '../../config/server-logins.ts';
import { type Token, tokenText } from '../../config/token.ts';
import { sameBytes } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { HushbusError, messageOf, required } from '../../domain/errors.ts';
import { listed } from '../../domain/text.ts';
import { allRoles, type Caller, localActors, peek } from '../calling/requests.ts';
import { processesOf } from '../calling/status.ts';
import { tellUp } from './enrol.ts';
import { withHost } from './host-link.ts';
import { currentLogins, keepLogins } from './logins.ts';
import { allPending, completeJoin } from './pending.ts';

/** Several times what the most members need. */
const maxFoundingBytes = 2 ** 20;
const retryMs = 300;

export interface HostOptions extends Caller {
  readonly listen?: Address;
}

/** The token that points a member's machine at the host that this one uses. It holds no secret. */
export function busToken({ dir }: Caller): string {
  const host = hostOf(loadConfig(dir));
  if (host) return tokenText(host);
  throw new HushbusError(
    'no machine of this deployment hosts its bus. To make this one the host, give its HOST:PORT.',
    'usage',
  );
}

/** Makes this machine the host. One that is the host already keeps its key and its data. */
export async function becomeHost(options: HostOptions, address: Address): Promise<void> {
  const { dir, listen = listenAddressFor(address) } = options;
  const { nats } = loadConfig(dir);
  localActors(dir, allRoles);
  const logins = await currentLogins(options);
  serverLogins(dir, logins);

  asOwner(dir, () => {
    // What is left from an earlier time as host may end in records that nobody else has.
    const runsServer = nats.listen || nats.urls.length === 0;
    if (!runsServer && existsSync(dir.bus)) setAside(dir.bus);
    const authority = makeHostKeys(dir);
    keepLogins(dir, logins);
    pointAt(dir, hostedAt(address, listen), authority);
  });
  await restartActors(options);
}

/** Changes nothing until the new server has shown the token's key and accepted a login from here. */
export async function followHost(caller: Caller, token: Token): Promise<void> {
  const { dir, timeout, observer } = caller;
  if (!dir.hasDeployment()) {
    const [pending] = allPending(dir);
    if (pending) return finishAt(caller, token, pending.card.name);
    throw new HushbusError(
      `this token tells a member's machine where the bus has moved, and ${dir.root} has no deployment. Pass --dir, or ask for an invitation.`,
      'usage',
    );
  }
  const config = loadConfig(dir);
  if (!sameBytes(config.deployment, required(token.deployment, "the token's deployment"))) {
    throw new HushbusError(
      `this token is for another deployment than the one in ${dir.root}`,
      'usage',
    );
  }
  const where = hostAndPort(token.address);
  if (config.nats.listen && sameBytes(hostOf(config)?.pin ?? new Uint8Array(), token.pin)) {
    return observer?.notice('This machine is that host, so there is nothing to change.');
  }

  const deadline = performance.now() + timeout;
  const waiting = (cause: string) => observer?.progress(`waiting: ${cause}`);
  const names = localActors(dir, allRoles);
  await withHost(token, { deadline, waiting }, async ({ authority, caFile, urls }) => {
    const links = names.map(
      (name) =>
        new NatsLink({ urls, caFile, name, nkeySeed: readNkeySeed(dir.nkey(name)) }, () => {}),
    );
    try {
      await Promise.any(
        links.map((link) => link.connected(Math.max(0, deadline - performance.now()))),
      );
    } catch (error) {
      throw error instanceof AggregateError ? error.errors[0] : error;
    } finally {
      await Promise.all(links.map((link) => link.close()));
    }
    asOwner(dir, () => {
      pointAt(dir, hostedAt(token.address), authority);
      rmSync(dir.host, { recursive: true, force: true });
    });
  });
  observer?.notice(`This machine now uses the bus at ${where}.`);
  await restartActors(caller);
}

/** For a founder that has run nothing since it joined. Its own login reads the founding event. */
async function finishAt(caller: Caller, token: Token, name: string): Promise<void> {
  const { dir, timeout, observer } = caller;
  const deadline = performance.now() + timeout;
  const signal = AbortSignal.timeout(timeout);
  const waiting = (cause: string) => observer?.progress(`waiting: ${cause}`);

  await withHost(token, { deadline, waiting }, async ({ authority, caFile, urls }) => {
    const nkeySeed = readNkeySeed(dir.nkey(name));
    const bus = new NatsBus({ urls, caFile, name, nkeySeed, replicas: 1, readOnly: true });
    try {
      await bus.connected(Math.max(0, deadline - performance.now()));
      const deployment = required(token.deployment, "the token's deployment");
      completeJoin(caller, token, await foundingOn(bus, deployment, signal), authority);
    } finally {
      await bus.close();
    }
  });
  await restartActors(caller);
}

/** A new host's server has no log until some actor puts it back. */
async function foundingOn(bus: NatsBus, id: Uint8Array, signal: AbortSignal): Promise<Uint8Array> {
  let cause = 'its log has no such event';
  async function search(): Promise<Uint8Array> {
    for await (const each of bus.follow(undefined, signal, () => maxFoundingBytes)) {
      if (each.kind === 'cut') cause = 'its log has been cut, so this machine needs a new token';
      if (each.kind === 'record' && sameBytes(native.hash('sha256', each.record), id))
        return each.record;
    }
    throw new HushbusError(cause);
  }

  const schedule = { deadline: Number.POSITIVE_INFINITY, everyMs: retryMs, signal };
  return retry(schedule, search, (error) => {
    if (!signal.aborted) cause = messageOf(error);
    return true;
  }).catch(() => {
    throw new HushbusError(
      `the new host has not given the founding event: ${cause}. Point a client at it, and try again.`,
    );
  });
}

async function restartActors(caller: Caller): Promise<void> {
  const { dir, observer } = caller;
  const supervised = await peek(dir.supervisor, 'processes', null);
  const alone = Object.keys(await processesOf(dir)).filter((name) => !supervised?.[name]);
  if (alone.length > 0) observer?.notice(`Restart ${listed(alone)}, which \`up\` did not start.`);
  if (supervised) await tellUp(caller, 'restart', null);
  else if (loadConfig(dir).nats.listen)
    observer?.notice('Run `hushbus up` here to start the server.');
}
