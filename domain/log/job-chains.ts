// A service is a user whose credential is a token that many jobs hold at once. One chain has one
// writer, so each job makes a key and has a chain of its own. The chain starts from a certificate,
// by which the service's key vouches for the job's: that is the `previous` of its first event.
//
// A job may be killed, so it never says that it is over. Its chain is forgotten once the log has
// moved on, and by then its first event is too old to be stored again. A job that is still running
// then starts a new chain.

import { concat, toHex, utf8 } from '../bytes.ts';
import type { CryptoProvider, Signer } from '../crypto/provider.ts';
import { type Chain, checkLink } from './chain.ts';
import type { Envelope } from './envelope.ts';
import { compareView, type History } from './history.ts';
import type { Member } from './roster.ts';
import { late, type Refusal, refused } from './rule.ts';

/** A job's first event may lag the log by this many events, and its chain is kept for as many. */
export const jobWindow = 1024;
const forgetEvery = 256;
const certificateBytes = 64;

export interface JobKey {
  readonly signer: Signer;
  readonly certificate: Uint8Array;
}

export function certifiedKey(service: Signer, deployment: string, signer: Signer): JobKey {
  return { signer, certificate: service.sign(claimOf(deployment, signer.publicKey)) };
}

/** What the chain is kept under. No member's name has a slash. */
export function chainName({ name, isService }: Member, key: Uint8Array): string {
  return isService ? `${name}/${toHex(key)}` : name;
}

/** Why a record in the name of a service does not come next in the chain of one of its jobs. */
export function checkJob(
  crypto: CryptoProvider,
  history: History,
  service: Member,
  chain: Chain,
  { key, body }: Envelope,
): Refusal | undefined {
  if (chain.sequence > 0) return checkLink(chain, body);
  if (body.sequence !== 1) return late(`the chain of that job of ${service.name} is not known`);

  const isCertified =
    body.previous.length === certificateBytes &&
    crypto.verifyEd25519(service.key, claimOf(toHex(body.deployment), key), body.previous);
  if (!isCertified) return refused(`${service.name} has not certified its key`);

  // With a view that lay ahead, it would still be recent after its chain was forgotten.
  const isRecent =
    body.seen > history.position - jobWindow &&
    compareView(history, body.seen, body.seenHash) === 'same';
  return isRecent ? undefined : late(`a job of ${service.name} had read too little of the log`);
}

/** Call at each position. */
export function forgetIdleJobs(chains: Map<string, Chain>, position: number): void {
  if (position % forgetEvery !== 0) return;
  for (const [name, { lastAt }] of chains) {
    if (lastAt !== undefined && lastAt <= position - jobWindow) chains.delete(name);
  }
}

function claimOf(deployment: string, key: Uint8Array): Uint8Array {
  return concat([utf8(`hushbus/1/job\n${deployment}\n`), key]);
}
