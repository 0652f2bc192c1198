// `channel listen` and `channel connect` over the bus. A running actor does the work, since only
// it may write to the log under its name.

import * as v from 'valibot';
import { call } from '../../actors/host/control/client.ts';
import type { ArgumentOf, RequestName } from '../../actors/host/control/requests.ts';
import { awaitActor } from '../../actors/transport/channel/rendezvous.ts';
import type { TcpAddress } from '../../actors/transport/channel/tunnel.ts';
import { localActors } from '../../api/calling/requests.ts';
import { misuse } from '../../domain/channel/settings.ts';
import { actorName } from '../../domain/log/fields.ts';
import { quoted } from '../../domain/text.ts';
import { say } from '../terminal.ts';
import type { TunnelOptions } from './options.ts';
import { overStandardStreams } from './standard-streams.ts';

export async function listenOnBus(service: string, to: TcpAddress, options: TunnelOptions) {
  const timeoutMs = options.timeout;
  const peers = [...peersOf(options)];
  const listening = run(options, 'tunnel.listen', { service, to, peers, timeoutMs });
  if (peers.length === 0) say('No --peer was given: any actor in the roster may connect.');
  await listening;
}

export async function connectOnBus(service: string, options: TunnelOptions, port?: number) {
  const timeoutMs = options.timeout;
  const [peer, ...others] = peersOf(options);
  if (!peer || others.length > 0) {
    misuse(`say whom to expect: give one --peer, the name of the actor that listens on ${service}`);
  }
  if (port !== undefined) {
    await run(options, 'tunnel.forward', { service, peer, port, timeoutMs });
    return;
  }

  const { arrival, ...rendezvous } = await awaitActor();
  const outcome = run(options, 'tunnel.attach', { service, peer, timeoutMs, ...rendezvous });
  // When the stream breaks, the actor knows why.
  const copying = arrival.then(overStandardStreams).catch(async (error: unknown) => {
    await outcome;
    throw error;
  });
  await Promise.all([outcome, copying]);
}

function peersOf({ cert, key, peer = [] }: TunnelOptions): readonly string[] {
  if (cert || key)
    misuse('on the bus the roster gives the keys: use --as in place of --cert and --key');
  const file = peer.find((name) => !v.is(actorName, name));
  if (file !== undefined)
    misuse(`on the bus --peer is an actor's name, which ${quoted(file)} is not`);
  return peer;
}

function run<K extends `tunnel.${string}` & RequestName>(
  { dir, as = localActors(dir, ['user', 'client'])[0] ?? '' }: TunnelOptions,
  request: K,
  argument: ArgumentOf<K>,
) {
  dir.requireActor(as);
  const target = { name: as, socket: dir.socket(as) };
  return call(target, request, argument, { timeoutMs: Number.POSITIVE_INFINITY, progress: say });
}
