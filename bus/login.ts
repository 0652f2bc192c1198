// Runs the `nats` package's protocol on a socket from dial.ts. It uses the `Transport` interface
// on which the package's Node, Deno and WebSocket clients are built. That is no part of its public
// API, so package.json names one exact version.
import { TLSSocket } from 'node:tls';
import type { ConnectionOptions, NatsConnection } from 'nats';
import {
  NatsConnectionImpl,
  setTransportFactory,
  type Transport,
} from 'nats/lib/nats-base-client/internal_mod.js';
import { NodeTransport, nodeResolveHost } from 'nats/lib/src/node_transport.js';
import type { Dialled } from './dial.ts';

/** `heard` is called whenever bytes arrive. The socket is closed if the login fails. */
export async function logIn(
  dialled: Dialled,
  options: ConnectionOptions,
  heard: () => void,
): Promise<NatsConnection> {
  // The factory is global, and is called before the event loop turns. Afterwards it gives the
  // package's own transport, for the sake of a program that uses `nats` beside hushbus.
  const unused = [new SocketTransport(dialled, heard)];
  setTransportFactory({
    factory: () => unused.pop() ?? new NodeTransport(),
    dnsResolveFn: nodeResolveHost,
  });
  try {
    return await NatsConnectionImpl.connect({ ...options, reconnect: false, resolve: false });
  } catch (error) {
    dialled.socket.destroy();
    throw error;
  }
}

class SocketTransport implements Transport {
  readonly lang = 'nats.js';
  readonly version = '2.29.3';
  readonly #read: Promise<void>;
  #finishReading = () => {};

  constructor(
    private readonly dialled: Dialled,
    private readonly heard: () => void,
  ) {
    this.#read = new Promise((resolve) => {
      this.#finishReading = resolve;
    });
  }

  get isClosed(): boolean {
    return this.dialled.socket.destroyed;
  }

  async connect(): Promise<void> {}

  async *[Symbol.asyncIterator](): AsyncIterableIterator<Uint8Array> {
    try {
      yield this.dialled.greeting;
      for await (const chunk of this.dialled.socket) {
        this.heard();
        yield chunk;
      }
    } catch {
      // However it broke, the connection is over, and `closed` says so.
    } finally {
      this.#finishReading();
    }
  }

  isEncrypted(): boolean {
    return this.dialled.socket instanceof TLSSocket;
  }

  send(frame: Uint8Array): void {
    if (!this.isClosed) this.dialled.socket.write(frame);
  }

  async close(): Promise<void> {
    this.disconnect();
  }

  disconnect(): void {
    this.dialled.socket.destroy();
  }

  /** Only once all is read, since a server gives its reason for closing just before it does. */
  closed(): Promise<void> {
    return this.#read;
  }

  discard(): void {}
}
