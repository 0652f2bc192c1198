// Whom clients encrypt their shares to: ordinary age recipients (C2SP, age), X25519 or post-quantum.

import { bech32 } from '@scure/base';
import * as v from 'valibot';
import { sameBytes } from '../bytes.ts';
import { fromMontgomery, nobleEdwards } from '../crypto/edwards.ts';
import { isHybridKey } from '../crypto/hybrid.ts';
import { cachedByKey } from '../crypto/key-cache.ts';
import { unlessRefused } from '../crypto/provider.ts';
import { keysIn } from '../keys/keys.ts';
import { sameData } from '../log/canonical.ts';
import { actorName, listOf } from '../log/fields.ts';
import { maxClients } from '../sharing/committee.ts';
import type { SharingState } from '../sharing/state.ts';
import { listed, quoted } from '../text.ts';
import { type BackupState, backupsOf, type Recipient, withBackups } from './state.ts';

/** An identity does not fit this, so none can be logged by mistake. */
export const recipientText = v.pipe(v.string(), v.regex(/^age1[a-z0-9]{1,2000}$/));

export const recipientsSchema = listOf(
  v.strictObject({ client: v.optional(actorName), recipient: recipientText }),
  maxClients,
);

/** How many identities open a backup follows from these two. */
export interface RecipientTerms {
  readonly recipients: readonly Recipient[];
  readonly threshold: number;
}

/** Why this is no recipient for a backup, as a predicate. It never repeats the text. */
export function checkRecipient(text: string): string | undefined {
  if (/AGE-(SECRET-KEY|PLUGIN)-/i.test(text)) {
    return 'is an identity, which must stay secret. `age-keygen -y` prints its recipient';
  }
  if (/^(ssh|ecdsa|sk)-/.test(text)) return 'is an SSH key. Make an identity with `age-keygen`';
  if (!v.is(recipientText, text))
    return 'is not an age recipient, which is age1 and small letters and digits';

  const decoded = unlessRefused(() => bech32.decodeToBytes(text, false));
  if (!decoded) return 'is mistyped or cut short, since its checksum is wrong';
  const { prefix, bytes } = decoded;
  if (prefix !== 'age' && prefix !== 'age1pq') {
    return `is for the plugin ${quoted(prefix.slice(4, 36))}, and hushbus opens a backup with no plugin`;
  }
  const isKey = prefix === 'age' ? pointOf(text).length > 0 : isHybridKey(bytes);
  return isKey ? undefined : 'does not hold a valid public key';
}

/** Why operators cannot name these. None at all turns backups off. */
export function checkRecipients(state: SharingState, { recipients, threshold }: RecipientTerms) {
  const { seats } = state.sharing;
  if (threshold !== state.sharing.threshold) return 'the threshold has changed';
  const named = recipients.flatMap(({ client }) => client ?? []);
  if (recipients.length > Math.max(named.length, 1)) {
    return 'name one recipient for all clients, or one for each as CLIENT=RECIPIENT';
  }
  const stranger = named.find((client) => !seats.has(client));
  if (stranger) return `${stranger} is not in the committee`;
  const repeated = named.find((client, k) => named.indexOf(client) < k);
  if (repeated) return `${repeated} has two recipients`;
  const missing = [...seats.keys()].filter((client) => !named.includes(client));
  if (named.length > 0 && missing.length > 0) return `there is no recipient for ${listed(missing)}`;

  for (const { client = 'all clients', recipient } of recipients) {
    const problem = checkRecipient(recipient) ?? checkForeign(state, recipient);
    if (problem) return `the recipient for ${client} ${problem}`;
  }
  return undefined;
}

export function withRecipients<S extends BackupState>(state: S, named: readonly Recipient[]): S {
  const recipients = named.map((each) =>
    each.client ? { ...each, operatorKey: state.roster.get(each.client)?.operatorKey } : each,
  );
  return withBackups(state, { recipients, requests: new Map() });
}

/**
 * By client, the recipients that are in force. A client has none if it joined the committee or got
 * another operator after they were named one by one, or if its recipient has become a key here.
 */
export function recipientsIn(state: BackupState): Map<string, string> {
  const inForce = new Map<string, string>();
  const { seats } = state.sharing;
  for (const { client, recipient, operatorKey } of backupsOf(state).recipients) {
    const hasPassed = client && !sameData(operatorKey, state.roster.get(client)?.operatorKey);
    if (hasPassed || checkForeign(state, recipient)) continue;
    for (const name of seats.keys()) if ((client ?? name) === name) inForce.set(name, recipient);
  }
  return inForce;
}

/** The fewest identities that open `threshold` pieces, given each piece's recipient. */
export function fewestIdentities(recipients: readonly string[], threshold: number): number {
  const counts = [...new Set(recipients)]
    .map((recipient) => recipients.filter((each) => each === recipient).length)
    .sort((a, b) => b - a);
  let identities = 0;
  for (let pieces = 0; pieces < threshold && identities < counts.length; ) {
    pieces += counts[identities++] ?? 0;
  }
  return identities;
}

/** A key in shares would be lost with them, and would give its users every secret. */
function checkForeign(state: SharingState, recipient: string): string | undefined {
  const point = pointOf(recipient);
  const own = keysIn(state).find(({ key }) => key.publicKey && isPlusOrMinus(key.publicKey, point));
  if (!own) return undefined;
  return `is this deployment's own key ${quoted(own.name)}, which would be lost with the deployment, and whose users could open everything`;
}

/** The last bit of a point is its sign, which X25519 ignores. */
function isPlusOrMinus(a: Uint8Array, b: Uint8Array): boolean {
  const unsigned = (point: Uint8Array) => point.map((byte, k) => (k === 31 ? byte & 0x7f : byte));
  return sameBytes(unsigned(a), unsigned(b));
}

/** On Ed25519. Empty unless this is an X25519 recipient in its one canonical form. */
function pointOf(recipient: string): Uint8Array {
  const decoded = unlessRefused(() => bech32.decodeToBytes(recipient, false));
  return decoded?.prefix === 'age' ? edwardsOf(decoded.bytes) : new Uint8Array();
}

/** A waiting proposal is checked again and again. */
const edwardsOf = cachedByKey(
  4 * maxClients,
  (u) => fromMontgomery(nobleEdwards, u) ?? new Uint8Array(),
);
