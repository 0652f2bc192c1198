// A stream between a command and the running actor. A bare socket would not do: other users can
// reach its port, and it cannot tell an end from a crash. So it is a channel with a one-time key.
import type { Duplex } from 'node:stream';
import { ed25519Credential } from '../../../domain/channel/identity.ts';
import { channelFactory } from '../../../domain/channel/secure-channel.ts';
import { native } from '../../../domain/crypto/native.ts';
import { systemRandom } from '../../../domain/crypto/system-random.ts';
import { finishClient, finishServer } from './stream.ts';
import { accept, dialTarget, loopback } from './tunnel.ts';

/** What the caller sends to the actor over its control socket. */
interface Rendezvous {
  readonly port: number;
  readonly seed: Uint8Array;
}

export async function awaitActor(): Promise<Rendezvous & { arrival: Promise<Duplex> }> {
  const seed = systemRandom(32);
  let arrive: (stream: Duplex) => void = () => {};
  const arrival = new Promise<Duplex>((resolve) => {
    arrive = resolve;
  });
  const { server, port } = await accept(
    { host: loopback, port: 0 },
    async (socket) => arrive(await finishServer(channelOf(seed), socket)),
    () => {},
  );
  return { port, seed, arrival: arrival.finally(() => server.close()) };
}

export async function dialCaller({ port, seed }: Rendezvous, timeoutMs: number): Promise<Duplex> {
  return finishClient(channelOf(seed), await dialTarget({ host: loopback, port }, timeoutMs));
}

function channelOf(seed: Uint8Array) {
  const credential = ed25519Credential(native.ed25519(seed));
  return channelFactory(native)({ credential, expectedOtherIdentity: credential.identity });
}
