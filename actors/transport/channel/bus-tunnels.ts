// The commands behind `bus:` tunnels. Each lasts for as long as its caller stays.

import { once } from 'node:events';
import type { Duplex } from 'node:stream';
import { HushbusError, messageOf } from '../../../domain/errors.ts';
import type { ArgumentOf, Handlers, RequestContext } from '../../host/control/requests.ts';
import type { Actor } from '../../runtime/actor.ts';
import { within } from '../../runtime/clock.ts';
import type { BusChannels } from './bus-channels.ts';
import { streamOf } from './link-stream.ts';
import { dialCaller } from './rendezvous.ts';
import { accept, dialTarget, loopback, splice } from './tunnel.ts';

export function tunnelHandlers(actor: Actor, channels: BusChannels): Handlers {
  const requireMember = (name: string) => {
    if (!actor.state.roster.has(name))
      throw new HushbusError(`${name} is not in the roster`, 'usage');
  };

  async function open(request: ArgumentOf<'tunnel.forward'>, signal: AbortSignal) {
    const { peer, service, timeoutMs } = request;
    const link = await within(actor.patience.clock([peer]), timeoutMs, signal, (limit) =>
      channels.open(peer, service, limit).catch((error: unknown) => {
        if (error !== limit.reason) throw error;
        throw new HushbusError(`${peer} did not answer in ${timeoutMs / 1000} s. Is it running?`);
      }),
    );
    return streamOf(link);
  }

  return {
    /** Passes channels for a service to a TCP address. */
    async 'tunnel.listen'({ service, to, peers, timeoutMs }, context) {
      peers.forEach(requireMember);
      const streams = new Streams(context);
      const stop = channels.serve(service, {
        admits: (peer) => peers.length === 0 || peers.includes(peer),
        accept(peer, link) {
          context.progress(`${peer} connected`);
          splice(streams.keep(streamOf(link)), dialTarget(to, timeoutMs)).catch((error) =>
            context.progress(`${peer}: ${messageOf(error)}`),
          );
        },
      });
      context.progress(`listening on ${service} for ${to.host}:${to.port}, as ${actor.name}`);
      await streams.callerLeft.finally(stop);
    },

    /** Opens a channel for each connection to a local port. */
    async 'tunnel.forward'(request, context) {
      requireMember(request.peer);
      const streams = new Streams(context);
      const { server, port } = await accept(
        { host: loopback, port: request.port },
        (socket) => splice(socket, open(request, context.signal).then(streams.keep)),
        context.progress,
      );
      context.progress(`listening on ${loopback}:${port}`);
      await streams.callerLeft.finally(() => server.close());
    },

    /** Opens one channel, and joins it to the caller. */
    async 'tunnel.attach'(request, context) {
      const stream = new Streams(context).keep(await open(request, context.signal));
      await splice(stream, dialCaller(request, request.timeoutMs));
    },
  };
}

/** The streams of one command, which break when its caller leaves. */
class Streams {
  readonly callerLeft: Promise<unknown>;
  readonly #signal: AbortSignal;
  readonly #open = new Set<Duplex>();

  constructor({ signal }: RequestContext) {
    this.#signal = signal;
    this.callerLeft = signal.aborted ? Promise.resolve() : once(signal, 'abort');
    this.callerLeft.then(() => this.#breakAll());
  }

  readonly keep = (stream: Duplex): Duplex => {
    this.#open.add(stream.on('error', () => {}).once('close', () => this.#open.delete(stream)));
    if (this.#signal.aborted) this.#breakAll();
    return stream;
  };

  #breakAll(): void {
    for (const stream of this.#open) stream.destroy(new HushbusError('its tunnel was stopped'));
  }
}
