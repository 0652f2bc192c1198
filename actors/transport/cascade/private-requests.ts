// One question and its answer, in TLS 1.3 on a stream through the cascade. Each end is pinned to
// its key in the roster. The exit sees whom the user asks, and nothing of what is said.

import { concat } from '../../../domain/bytes.ts';
import type { Destination } from '../../../domain/cascade/streams/destination.ts';
import type { Stream } from '../../../domain/cascade/streams/stream.ts';
import {
  ed25519Credential,
  ed25519Identity,
  type Identity,
  sameIdentity,
} from '../../../domain/channel/identity.ts';
import { channelFactory, type SecureChannel } from '../../../domain/channel/secure-channel.ts';
import type { ChannelOptions } from '../../../domain/channel/settings.ts';
import { HushbusError, required } from '../../../domain/errors.ts';
import type { Actor } from '../../runtime/actor.ts';
import { within } from '../../runtime/clock.ts';
import { type AnswerPrivately, type AskPrivately, maxMessageBytes } from '../private-links.ts';
import type { StreamHandler } from './relay.ts';

const answerWithinMs = 10_000;

export function askThrough(
  actor: Actor,
  open: (to: Destination, signal: AbortSignal) => Promise<Stream>,
): AskPrivately {
  return async (peer, service, request, signal) => {
    const { key } = required(actor.state.roster.get(peer), 'the actor to ask');
    const channel = channelOf(actor, ed25519Identity(key));
    const stream = await open({ actor: peer, service }, signal);
    return runExchange(stream, channel, signal, async (readUntil) => {
      stream.write(channel.initClient());
      await readUntil(() => channel.ready);
      sendAndClose(stream, channel, request);
      return readUntil(() => channel.ended);
    });
  };
}

export function answerThrough(actor: Actor, answer: AnswerPrivately): StreamHandler {
  return (stream) => {
    let peer: string | undefined;
    const recognise = (identity: Identity) => {
      const members = [...actor.state.roster.values()];
      const matches = (key: Uint8Array) => sameIdentity(ed25519Identity(key), identity);
      peer = members.find(({ key, stopped }) => !stopped && matches(key))?.name;
      return peer !== undefined;
    };

    within(actor.patience.clock(), answerWithinMs, actor.stopping, (signal) => {
      const channel = channelOf(actor, recognise);
      return runExchange(stream, channel, signal, async (readUntil) => {
        const request = await readUntil(() => channel.ready && channel.ended);
        sendAndClose(stream, channel, await answer(required(peer, 'the asker'), request, signal));
      });
    }).catch(() => stream.reset('reset'));
  };
}

function channelOf(actor: Actor, expected: ChannelOptions['expectedOtherIdentity']): SecureChannel {
  const create = channelFactory(actor.world.crypto, actor.world.random);
  return create({
    credential: ed25519Credential(required(actor.signer, 'its signing key')),
    expectedOtherIdentity: expected,
    // TLS 1.2 would show the exit who is asking.
    allowedAlgorithms: ['TLSv1.3'],
  });
}

function sendAndClose(stream: Stream, channel: SecureChannel, message: Uint8Array): void {
  stream.write(concat([channel.encode(message), channel.close()]));
  stream.end();
}

/** `readUntil` feeds the channel until `done` holds, and gives all the data so far. */
async function runExchange<T>(
  stream: Stream,
  channel: SecureChannel,
  signal: AbortSignal,
  exchange: (readUntil: (done: () => boolean) => Promise<Uint8Array>) => Promise<T>,
): Promise<T> {
  const data: Uint8Array[] = [];
  let receivedBytes = 0;
  let wake = () => {};
  const abort = () => wake();
  stream.onChange = () => wake();
  signal.addEventListener('abort', abort);

  async function readUntil(done: () => boolean): Promise<Uint8Array> {
    while (!done()) {
      signal.throwIfAborted();
      if (stream.error) throw stream.error;
      const bytes = stream.read();
      receivedBytes += bytes?.length ?? 0;
      if (receivedBytes > maxMessageBytes) throw new HushbusError('the peer said too much');

      if (bytes) {
        channel.receive(bytes);
        data.push(...channel.takeData());
        stream.write(channel.takeOutput());
      } else {
        if (stream.exhausted) channel.endOfInput();
        await new Promise<void>((resolve) => {
          wake = resolve;
        });
      }
    }
    return concat(data);
  }

  try {
    return await exchange(readUntil);
  } catch (error) {
    stream.reset('reset');
    throw error;
  } finally {
    signal.removeEventListener('abort', abort);
    channel.shutdown();
  }
}
