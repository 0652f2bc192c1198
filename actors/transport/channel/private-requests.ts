import { concat } from '../../../domain/bytes.ts';
import type { Link } from '../../../domain/channel/named/link.ts';
import { HushbusError, messageOf } from '../../../domain/errors.ts';
import { type Clock, within } from '../../runtime/clock.ts';
import { unlessAborted } from '../../runtime/waiting.ts';
import { maxMessageBytes, type PrivateLinks } from '../private-links.ts';
import type { BusChannels } from './bus-channels.ts';

const answerWithinMs = 10_000;

/** One question and one answer, each in a channel of its own. */
export function privateLinks(
  channels: BusChannels,
  clock: Clock,
  stopping: AbortSignal,
): PrivateLinks {
  return {
    async ask(peer, service, request, signal) {
      const link = await channels.open(peer, service, signal);
      try {
        say(link, request);
        const answer = await unlessAborted(hear(link), signal);
        // An honest peer acknowledges the question before it answers.
        if (!link.delivered) link.reset('the question was never acknowledged');
        return answer;
      } catch (error) {
        link.reset('the answer is no longer wanted');
        throw error;
      }
    },

    serve: (service, answer) =>
      channels.serve(service, {
        admits: () => true,
        accept(peer, link) {
          within(clock, answerWithinMs, stopping, async (signal) => {
            const request = await unlessAborted(hear(link), signal);
            const left = new AbortController();
            link.onChange = () => link.error && left.abort(link.error);
            say(link, await answer(peer, request, AbortSignal.any([signal, left.signal])));
            await unlessAborted(delivery(link), signal);
          }).catch((error) => link.reset(messageOf(error)));
        },
      }),
  };
}

function say(link: Link, message: Uint8Array): void {
  link.write(message);
  link.end();
}

/** Settles when the link is over. Until then, heartbeats alone would keep it for ever. */
function delivery(link: Link): Promise<void> {
  return new Promise((resolve) => {
    link.onChange = () => (link.delivered || link.error) && resolve();
    link.onChange();
  });
}

function hear(link: Link): Promise<Uint8Array> {
  return new Promise((resolve, reject) => {
    let message: Uint8Array = new Uint8Array();
    link.onChange = () => {
      for (let data = link.read(); data; data = link.read()) {
        if (message.length > maxMessageBytes) break;
        message = concat([message, data]);
      }
      if (message.length > maxMessageBytes) reject(new HushbusError('the message is too long'));
      else if (link.exhausted) resolve(message);
      else if (link.error) reject(link.error);
    };
    link.onChange();
  });
}
