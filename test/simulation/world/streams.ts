// The ends of streams, which are sockets in real life: a proxy, a destination and a tunnel.
import { Duplex } from 'node:stream';
import { CascadeSocket } from '../../../actors/transport/cascade/socket.ts';
import { cascadeWorld } from '../../../actors/transport/cascade/world.ts';
import { BusChannels } from '../../../actors/transport/channel/bus-channels.ts';
import { streamOf } from '../../../actors/transport/channel/link-stream.ts';
import { CascadeStreams } from '../../../actors/user/cascade-streams.ts';
import { profiles } from '../../../domain/cascade/settings.ts';
import { announcedKeys } from '../../../domain/cascade/state.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { Receiver } from '../invariants/streams.ts';

/** Idle rounds prove little and cost much, so they come less often than they really do. */
const settings = { ...profiles.interactive, idleTimeoutMs: 2000, stallMs: 6000 };

/** user-1 is a user as `startActor` makes it. This one opens streams where it would serve a proxy. */
const streamingUser = 'user-2';

export class Streams {
  #destinations = [];
  #channels = new WeakMap();
  #tunnels = 0;

  constructor(sim) {
    this.sim = sim;
  }

  cascadeFor(name) {
    const dial = async ({ port }) => this.#destinations[port - 1]();
    return name === streamingUser ? undefined : { settings, dial };
  }

  behavioursFor(actor) {
    const start = actor.start.bind(actor);
    actor.start = (behaviours) => {
      this.#channels.set(
        actor,
        // By name, since a released build has a class of its own.
        behaviours.find((each) => each.constructor.name === BusChannels.name),
      );
      start(behaviours);
    };

    const tunnel = async ({ peer, service, up, down }, { signal }) => {
      const link = await this.#channels.get(actor).open(peer, service, signal);
      const receiver = new Receiver(this.sim, 'a tunnel', down);
      return talk(this.sim, actor.world.clock, streamOf(link), up, receiver);
    };
    const streams = actor.name === streamingUser && this.sim.machine('mix-1');
    return [{ handlers: { tunnel } }, ...(streams ? [this.#user(actor)] : [])];
  }

  /** Sends `up` to a new destination, which sends `down`. Resolves once both arrived whole. */
  async throughCascade(up, down) {
    const { sim } = this;
    let upload;
    const port = this.#destinations.push(() => {
      const receiver = new Receiver(sim, 'an upload', up);
      upload = receiver;
      const socket = new Duplex({
        read() {},
        write: (bytes, _, done) => done(receiver.take(bytes)),
        final: (done) => done(receiver.end()),
      });
      trickle(sim, sim.time, down, (bytes) => socket.push(bytes ?? null));
      return socket;
    });
    await sim.call(streamingUser, 'exchange', { port, up, down });
    await this.#arrival(upload);
  }

  /** The same, in TLS between two named actors. */
  async throughTunnel(from, peer, up, down) {
    const { sim } = this;
    const { actor } = sim.machine(peer);
    if (!actor) throw new HushbusError(`${peer} is not running`);
    const service = `tunnel-${++this.#tunnels}`;
    let upload;
    this.#channels.get(actor).serve(service, {
      admits: (name) => name === from,
      accept(_, link) {
        upload = new Receiver(sim, 'a tunnel', up);
        talk(sim, actor.world.clock, streamOf(link), down, upload).catch(() => {});
      },
    });
    await sim.call(from, 'tunnel', { peer, service, up, down });
    await this.#arrival(upload);
  }

  #user(actor) {
    const { clock } = actor.world;
    const keys = () => (actor.inStepSince === undefined ? undefined : announcedKeys(actor.state));
    const user = new CascadeStreams(cascadeWorld(actor), settings, keys);
    actor.onEntry(({ event, sender }) => {
      if (event?.type === 'cascade.key-announced' && event.restarted) user.restarted(sender);
    });

    const exchange = ({ port, up, down }) => {
      const open = (signal) => user.open({ host: 'example.test', port }, { signal });
      const socket = new CascadeSocket(clock, open, { allowHalfOpen: true });
      return talk(this.sim, clock, socket, up, new Receiver(this.sim, 'a download', down));
    };
    return { handlers: { exchange }, stop: () => user.stop() };
  }

  async #arrival(upload) {
    for (let ms = 10; !upload.hasEnded; ms *= 2) {
      if (ms > 10_000) throw new HushbusError('the upload did not arrive');
      await this.sim.sleep(ms);
    }
  }
}

/** Writes `bytes` to a socket and reads it to its end. Rejects if the socket fails. */
function talk(sim, clock, socket, bytes, receiver) {
  return new Promise((resolve, reject) => {
    socket.on('data', (chunk) => receiver.take(chunk));
    socket.on('end', () => resolve(receiver.end()));
    socket.on('error', (error) => reject(new HushbusError(error.message)));
    trickle(sim, clock, bytes, (piece) => (piece ? socket.write(piece) : socket.end()));
  });
}

/** Gives `bytes` in pieces over time, and then undefined. */
function trickle({ dice }, clock, bytes, give) {
  clock.after(dice.between(0, 30), () => {
    const piece = bytes.subarray(0, dice.between(1, 8000));
    give(piece.length > 0 ? piece : undefined);
    if (piece.length > 0) trickle({ dice }, clock, bytes.subarray(piece.length), give);
  });
}
