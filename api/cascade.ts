// Anonymous streams for programs. The channels and their keys are in the calling process.

import { randomBytes } from 'node:crypto';
import type { Agent } from 'node:http';
import type { Directory } from '../actors/host/control/requests.ts';
import { systemClock } from '../actors/runtime/clock.ts';
import { folderDisk } from '../actors/runtime/storage/disk.ts';
import { Keyring } from '../actors/runtime/storage/keyring.ts';
import { CascadeSocket } from '../actors/transport/cascade/socket.ts';
import type { CascadeWorld } from '../actors/transport/cascade/world.ts';
import { CascadeStreams } from '../actors/user/cascade-streams.ts';
import { CascadeAgent, type CascadeAgentOptions } from '../actors/user/http-agent.ts';
import { NatsBus } from '../bus/nats-bus.ts';
import { deadlineIn, pollUntil } from '../bus/polling.ts';
import { loadConfig } from '../config/config.ts';
import { busOptions } from '../config/connection.ts';
import { Folder } from '../config/folder.ts';
import type { MixKey } from '../domain/cascade/onion.ts';
import { StreamError } from '../domain/cascade/streams/stream-error.ts';
import { isHybridKey } from '../domain/crypto/hybrid.ts';
import { native } from '../domain/crypto/native.ts';
import { HushbusError } from '../domain/errors.ts';
import { counted, quoted } from '../domain/text.ts';
import { ask, localActors } from './calling/requests.ts';
import type { OpenOptions } from './library.ts';
import { fetchFounding } from './membership/first-use.ts';

export interface CascadeOptions extends OpenOptions {
  /** The user to act as, whose actor must be running. Default: the first user in the folder. */
  readonly as?: string;
  /** The mixes' short-lived keys, in order, in place of those in the log. */
  readonly mixKeys?: readonly Uint8Array[];
  /** Holds data back while the anonymity set is smaller. Default: `cascade.min_users`. */
  readonly minUsers?: number;
}

export interface ConnectOptions {
  /** Only the exit resolves it. */
  readonly host: string;
  readonly port: number;
  /** Streams share a channel only if this is the same. */
  readonly isolation?: string;
  /** How long connecting may take. Default: `cascade.connect_timeout`. */
  readonly timeoutMs?: number;
  /** As for `net.Socket`: unless true, this end ends when the other does. */
  readonly allowHalfOpen?: boolean;
}

export interface Cascade {
  /** Returns at once, as `net.connect` does. A failure is an `error` event with a `code`. */
  connect(options: ConnectOptions): CascadeSocket;
  /** An agent for `node:http`, or with `tls` for `node:https`. */
  agent(options?: CascadeAgentOptions & { isolation?: string }): Agent;
  /** Releases the channels. Sockets that were ended get five seconds to finish; others fail. */
  close(): Promise<void>;
}

const refreshMs = 1000;
const flushMs = 5000;

/** Throws a HushbusError if the user's actor or the bus cannot be reached. */
export async function openCascade(options: CascadeOptions = {}): Promise<Cascade> {
  const { timeoutMs = 30_000 } = options;
  const dir = new Folder(options.dir);
  await fetchFounding({ dir, timeout: timeoutMs });
  const config = loadConfig(dir);
  const users = localActors(dir, ['user']);
  const name = options.as ?? users[0] ?? '';
  if (!users.includes(name)) throw new HushbusError(`${quoted(name)} is no user here`, 'usage');

  const fetchDirectory = () => ask({ dir, timeout: timeoutMs }, [name], 'directory', null);
  let directory = await fetchDirectory();
  const given = checkedKeys(directory, options.mixKeys);
  const signer = new Keyring(folderDisk(dir.actor(name)), native).signerFor(directory.ownKey);
  if (!signer) throw new HushbusError(`the folder of ${name} lacks its present key`);

  const bus = new NatsBus(busOptions(dir, config, name));
  const ignore = () => {};
  const world: CascadeWorld = {
    name,
    bus,
    deployment: directory.deployment,
    mixes: directory.mixes.map((mix) => mix.name),
    clock: systemClock,
    random: randomBytes,
    crypto: native,
    logger: { debug: ignore, info: ignore, warn: ignore, error: ignore },
    signer: () => signer,
    member: (other) => directory.mixes.find((mix) => mix.name === other),
  };
  const { minUsers = config.cascade.settings.minUsers } = options;
  // The user's actor keeps the standing channels.
  const settings = { ...config.cascade.settings, standingChannels: 0, minUsers };
  const user = new CascadeStreams(world, settings, () => given ?? directory.keys);

  const sockets = new Set<CascadeSocket>();
  const refresh = setInterval(async () => {
    directory = await fetchDirectory().catch(() => directory);
  }, refreshMs);
  const close = async () => {
    clearInterval(refresh);
    const closed = new StreamError('cascade', 'the cascade was closed at this end');
    for (const socket of sockets) {
      if (socket.writableEnded) socket.resume();
      else socket.destroy(closed);
    }
    const isFlushed = () => user.idle && sockets.size === 0;
    await pollUntil({ deadline: deadlineIn(flushMs), everyMs: 10 }, isFlushed);
    user.stop();
    await bus.close();
  };
  await bus.ready(timeoutMs).catch(async (error) => {
    await close();
    throw error;
  });

  const connect: Cascade['connect'] = ({ host, port, allowHalfOpen, isolation, timeoutMs }) => {
    const open = (signal: AbortSignal) =>
      user.open({ host, port }, { isolation, timeoutMs, signal });
    const socket = new CascadeSocket(systemClock, open, { allowHalfOpen });
    sockets.add(socket);
    return socket.on('close', () => sockets.delete(socket));
  };
  return {
    connect,
    agent: ({ isolation, ...rest } = {}) =>
      new CascadeAgent((host, port) => connect({ host, port, isolation }), rest),
    close,
  };
}

function checkedKeys({ mixes }: Directory, keys?: readonly Uint8Array[]): MixKey[] | undefined {
  if (!keys) return undefined;
  const named = mixes.map(({ name }, index) => ({ name, publicKey: keys[index] ?? Buffer.of() }));
  if (keys.length === mixes.length && keys.every(isHybridKey)) return named;
  const wanted = counted(mixes.length, 'well-formed key');
  throw new HushbusError(`mixKeys must be ${wanted}, one for each mix in order`, 'usage');
}
