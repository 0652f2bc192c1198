// A joining machine's side of the talk with the host.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { TokenLink } from '../../bus/joining.ts';
import { fetchPinned } from '../../bus/pin.ts';
import { retry } from '../../bus/polling.ts';
import { hostAndPort, urlOf } from '../../config/address.ts';
import type { Token } from '../../config/token.ts';
import { type FailureCode, failureCodeOf, HushbusError, messageOf } from '../../domain/errors.ts';
import { cardClaim } from '../../domain/governance/invitations.ts';
import { type JoinAnswer, joinAnswer } from '../../domain/governance/join-messages.ts';
import { decode, encode } from '../../domain/log/codec.ts';
import type { Card } from '../../domain/log/roster.ts';
import { keysOfToken } from './tokens.ts';

/** How long to keep trying, and who hears why. */
export interface HostWait {
  /** By `performance.now`. */
  readonly deadline: number;
  readonly signal?: AbortSignal;
  waiting(cause: string, code: FailureCode | undefined): void;
}

export interface Reached {
  /** The host's certificate, in PEM. */
  readonly authority: string;
  readonly caFile: string;
  readonly urls: readonly string[];
}

const attemptMs = 10_000;
const askMs = 4000;
const retryMs = 300;

/** Waits for the server, checks its key against the token, and keeps its certificate for `work`. */
export async function withHost<T>(
  { address, pin }: Token,
  patience: HostWait,
  work: (host: Reached) => Promise<T>,
): Promise<T> {
  const url = urlOf({ ...address, tls: true });
  const where = hostAndPort(address);
  const authority = await retrying(patience, attemptMs, (ms) =>
    fetchPinned(url, pin, ms).catch((error) => {
      throw new HushbusError(
        `cannot reach the host at ${where}: ${messageOf(error)}`,
        'failed',
        failureCodeOf(error),
      );
    }),
  );
  if (!authority) {
    throw new HushbusError(
      `the server at ${where} has another key than the one that the token names, so nothing was sent to it. Either it is not the host, or the host has made a new key since.`,
    );
  }

  const folder = mkdtempSync(join(tmpdir(), 'hushbus-'));
  try {
    const caFile = join(folder, 'host.pem');
    writeFileSync(caFile, authority);
    return await work({ authority, caFile, urls: [url] });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Gives `work` a way to ask about the token, or to send a card under it. */
export async function asToken<T>(
  host: Reached,
  secret: Uint8Array,
  patience: HostWait,
  work: (send: (card?: Card) => Promise<JoinAnswer>) => Promise<T>,
): Promise<T> {
  const { nkey, signer } = keysOfToken(secret);
  const link = new TokenLink(
    { urls: host.urls, caFile: host.caFile, nkeySeed: nkey.seed },
    nkey.publicKey,
  );
  try {
    return await work(async (card) => {
      const request = encode({ signed: card && { card, signature: signer.sign(cardClaim(card)) } });
      const answer = await retrying(patience, askMs, async (ms) => {
        const heard = decode(joinAnswer, await link.ask(request, ms));
        // It is a late answer to the question that came before the card.
        if (card && heard?.kind === 'open') throw new HushbusError('the host is slow to answer');
        return heard;
      });
      if (answer) return answer;
      throw new HushbusError("the host's answer makes no sense. It may run a newer hushbus.");
    });
  } finally {
    await link.close();
  }
}

/** An attempt that the deadline cuts short says less than the one before it. */
async function retrying<T>(
  { deadline, signal, waiting }: HostWait,
  mostMs: number,
  attempt: (ms: number) => Promise<T>,
): Promise<T> {
  let earlier: unknown;
  async function once(): Promise<T> {
    const ms = Math.ceil(Math.max(1, Math.min(mostMs, deadline - performance.now())));
    try {
      return await attempt(ms);
    } catch (error) {
      const isLast = performance.now() + retryMs >= deadline;
      if (isLast && ms < mostMs && earlier) throw earlier;
      earlier = error;
      throw error;
    }
  }
  return retry({ deadline: deadline - retryMs, everyMs: retryMs, signal }, once, (error) => {
    waiting(messageOf(error), failureCodeOf(error));
    return true;
  });
}
