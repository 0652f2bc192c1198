// Posts notices to a webhook. Whoever has its URL can post there, so no message here holds the URL,
// or anything that the server or Node wrote about it.

import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { codeOf, HushbusError } from '../../../domain/errors.ts';
import { chatMessage, standInMessage } from '../../../domain/report/chat-message.ts';
import type { Notice } from '../../../domain/report/notices.ts';
import { approximately } from '../../../domain/text.ts';

export interface Posting {
  readonly url: URL;
  /** For each request, in milliseconds. */
  readonly timeout: number;
  readonly signal: AbortSignal;
  say(text: string): void;
  /** Rejects once `signal` aborts. */
  pause(ms: number): Promise<void>;
}

interface Failure {
  readonly cause: string;
  /** Set if the server asks for fewer requests. It is 0 if it names no time. */
  readonly retryAfterMs?: number;
}

const firstPauseMs = 1000;
const longestPauseMs = 60_000;
const longestRetryAfterMs = 15 * 60_000;
const failuresBeforeStandIn = 3;

export function webhookUrl(text: string): URL {
  const url = /^https?:\/\/\S+$/i.test(text) && URL.canParse(text) ? new URL(text) : undefined;
  if (url) return url;
  throw new HushbusError(
    'the webhook must be one URL that starts with https:// or http://',
    'usage',
  );
}

/**
 * Resolves once the webhook has taken the notice, or a stand-in for it. No status tells a refused
 * message from a broken webhook: Mattermost answers 400 to both, and a filter may answer anything.
 * So a notice is given up only when the webhook takes the stand-in and then refuses it once more.
 */
export async function postNotice(posting: Posting, notice: Notice): Promise<void> {
  const { say, pause } = posting;
  let hasStandIn = false;
  for (let attempt = 0, refusals = 0; ; attempt++) {
    let failure = await post(posting, chatMessage(notice));
    if (!failure) return;

    if (failure.retryAfterMs === undefined && ++refusals >= failuresBeforeStandIn) {
      if (hasStandIn) {
        say(`The webhook refuses event ${notice.position} (${failure.cause}), and got a stand-in.`);
        return;
      }
      failure = await post(posting, standInMessage(notice));
      hasStandIn = !failure;
      if (!failure) continue;
    }

    const backOffMs = Math.min(firstPauseMs * 2 ** attempt, longestPauseMs);
    const ms = Math.max(backOffMs, Math.min(failure.retryAfterMs ?? 0, longestRetryAfterMs));
    say(`The webhook failed (${failure.cause}). Trying again in ${approximately(ms)}.`);
    await pause(ms);
  }
}

/** It follows no redirection, and reads no more of the answer than its head. */
async function post({ url, timeout, signal }: Posting, body: string): Promise<Failure | undefined> {
  const send = url.protocol === 'https:' ? httpsRequest : httpRequest;
  const headers = { 'content-type': 'application/json', connection: 'close' };
  let timer: NodeJS.Timeout | undefined;

  const failure = await new Promise<Failure | undefined>((resolve) => {
    const request = send(url, { method: 'POST', headers, signal }, (answer) => {
      const { statusCode: status = 0, headers } = answer;
      const retryAfterMs = status === 429 ? delayIn(headers['retry-after']) : undefined;
      resolve(
        status >= 200 && status < 300 ? undefined : { cause: `HTTP ${status}`, retryAfterMs },
      );
      answer.destroy();
    });
    request.on('error', (error) => resolve({ cause: codeOf(error) ?? 'no connection' }));
    timer = setTimeout(() => {
      resolve({ cause: 'no answer in time' });
      request.destroy();
    }, timeout);
    request.end(body);
  });
  clearTimeout(timer);
  if (failure) signal.throwIfAborted();
  return failure;
}

/** Retry-After holds seconds or a date (RFC 9110, 10.2.3). */
function delayIn(header = ''): number {
  const ms = /^\d+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(ms) ? 0 : ms;
}
