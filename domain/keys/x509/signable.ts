// What each client makes sure of before it signs for an X.509 authority.

import { Malformed } from '../../byte-reader.ts';
import { sameBytes } from '../../bytes.ts';
import type { CryptoProvider } from '../../crypto/provider.ts';
import { required } from '../../errors.ts';
import { sameData } from '../../log/canonical.ts';
import { exactly, quoted } from '../../text.ts';
import { type CertificateSummary, dateOf, maxPrincipals } from '../issued/summary.ts';
import type { UseContext } from '../purposes/purpose.ts';
import {
  type Certificate,
  encodeCertificate,
  extensionsOf,
  readCertificate,
  summaryOf,
} from './certificate.ts';
import { encodeList, listInput, timeOfList } from './crl.ts';
import type { X509Details } from './details.ts';
import { ed25519KeyInfo, isForKey } from './envelope.ts';
import { canonicalKey, encode, examine, type Issuer, refuse, sameName } from './fields.ts';
import { isAllowed, isWithin, namesIn } from './names.ts';
import { checkCommonName, type X509Policy } from './policy.ts';
import { newRoot, type Root, readRoot } from './root.ts';

type Context = UseContext<X509Policy>;

/** How long before a client's clock, and how long after, a certificate or a list may begin. */
const window = { beforeMs: 15 * 60_000, afterMs: 30_000 };

/** Each round of one signature asks several times about the same bytes, and parsing is slow. */
const certificateIn = rememberingLast(readCertificate);
const rootIn = rememberingLast(readRoot);

export function summaryIn(
  crypto: CryptoProvider,
  input: Uint8Array,
): CertificateSummary | undefined {
  const read = examine(() => certificateIn(input));
  if (read instanceof Malformed || read.kind === 'root') return undefined;
  return { ...summaryOf(crypto, read), serial: read.serial };
}

export function detailsIn(input: Uint8Array): X509Details | undefined {
  const time = timeOfList(input);
  if (time !== undefined) return { format: 'x509-list', time: Math.floor(time / 1000) };
  const read = examine(() => certificateIn(input));
  if (read instanceof Malformed) return undefined;
  if (read.kind === 'root') return { format: 'x509-root' };
  const { kind, validBefore } = read;
  return { format: 'x509-certificate', isIntermediate: kind === 'intermediate', validBefore };
}

export function objectionTo(input: Uint8Array, context: Context): string | undefined {
  const time = timeOfList(input);
  const verdict = examine(() =>
    time === undefined ? requireSignable(input, context) : checkedList(input, time, context),
  );
  return verdict instanceof Malformed ? verdict.message : undefined;
}

/** A certificate stands for itself. */
export function messageFor(input: Uint8Array, context: Context): Uint8Array | string {
  const time = timeOfList(input);
  const message = time === undefined ? input : examine(() => checkedList(input, time, context));
  return message instanceof Malformed ? message.message : message;
}

function checkedList(input: Uint8Array, time: number, context: Context): Uint8Array {
  requirePresent(time, context);
  const list = encodeList(rootOf(context), context.revokedAt(time), time);
  const isSame = sameBytes(input, listInput(context.crypto, list, time));
  return isSame ? list : refuse('the revocation list does not agree with the log');
}

function requireSignable(input: Uint8Array, context: Context): void {
  const { crypto, publicKey, user } = context;
  const policy = required(context.policy, 'the policy');
  const read = certificateIn(input);
  requirePresent(read.validAfter * 1000, context);

  if (read.kind === 'root') {
    if (context.certificate) refuse('it has the name of the root, which is signed only once');
    const { terms, issuer } = newRoot(publicKey, policy, read.validAfter);
    if (sameBytes(input, encodeCertificate(crypto, terms, issuer, user))) return;
    refuse('it is not the root certificate that the policy describes');
  }

  const root = rootOf(context);
  if (!sameName(read.issuer, root.name)) refuse('it names another issuer');
  if (!sameBytes(read.key, canonicalKey(crypto, read.key)))
    refuse('its key is not in canonical DER');
  if (sameBytes(read.key, ed25519KeyInfo(publicKey))) refuse("it is for the authority's own key");
  requireNames(read, policy, root);
  requireLifetime(read, policy, root, context);
  requireExtensions(read, root);
  if (sameBytes(input, encodeCertificate(crypto, read, root, user))) return;
  refuse('it is not in canonical DER, or has another serial or subject than its terms give');
}

function rootOf({ certificate, publicKey }: Context): Root {
  if (!certificate) refuse('the key has no root certificate yet. `hushbus key public` makes it');
  return isForKey(certificate, publicKey)
    ? rootIn(certificate)
    : refuse('the root certificate that was imported is for another key');
}

function requirePresent(time: number, { now }: Context): void {
  if (time >= now - window.beforeMs && time <= now + window.afterMs) return;
  refuse(
    `it is dated ${dateOf(Math.floor(time / 1000))}, and the time is ${dateOf(Math.floor(now / 1000))}`,
  );
}

function requireNames({ kind, subject, names }: Certificate, policy: X509Policy, root: Root): void {
  // RFC 5280 frees a certificate from some constraints if its subject matches its issuer.
  const folded = (name: string) => name.normalize('NFKC').toLowerCase().replace(/\s/g, '');
  if (folded(subject) === folded(root.commonName)) refuse('it has the name of the root');

  if (kind === 'intermediate') {
    if (!policy.intermediates)
      refuse('this key was not made with --intermediates, so it certifies no authority');
    if (!sameData(names, namesIn(policy))) refuse("its constraints are not this key's names");
    const problem = checkCommonName(subject);
    if (problem) refuse(problem);
    return;
  }
  if (names.length > maxPrincipals) refuse(`it has more than ${maxPrincipals} names`);
  const stranger = names.find((name) => !isWithin(name, policy));
  if (stranger !== undefined)
    refuse(`the name ${quoted(stranger)} is outside this key's domains and ranges`);
  const barred = names.find((name) => !isAllowed(name, root.constraints));
  if (barred !== undefined) refuse(`the root's name constraints do not allow ${quoted(barred)}`);
}

function requireLifetime(
  { validAfter, validBefore }: Certificate,
  { maxValidityMs }: X509Policy,
  root: Root,
  { user, rightEnds, now }: Context,
): void {
  const ends = `it ends at ${dateOf(validBefore)}`;
  if (validAfter >= validBefore) refuse('it ends before it begins');
  if (validBefore * 1000 > now + maxValidityMs) {
    refuse(`${ends}, and this key allows at most ${exactly(maxValidityMs)} from now`);
  }
  if (validBefore * 1000 > rightEnds) {
    refuse(
      `${ends}, and the right of ${user} to use this key ends at ${dateOf(Math.floor(rightEnds / 1000))}`,
    );
  }
  if (validBefore > root.validBefore)
    refuse(`${ends}, and the root ends at ${dateOf(root.validBefore)}`);
}

/** The comparison of the whole would find these too, but could not name them. */
function requireExtensions(read: Certificate, issuer: Issuer): void {
  const expected = new Map(extensionsOf(read, issuer).map((each) => [each.extnID, encode(each)]));
  for (const each of read.extensions) {
    const right = expected.get(each.extnID);
    if (!right)
      refuse(`it has the extension ${each.extnID.slice(0, 64)}, which the policy does not know`);
    if (!sameBytes(right, encode(each)))
      refuse(`its extension ${each.extnID} is not as the policy has it`);
    expected.delete(each.extnID);
  }
  const [missing] = expected.keys();
  if (missing) refuse(`it lacks the extension ${missing}`);
}

function rememberingLast<T>(read: (bytes: Uint8Array) => T): (bytes: Uint8Array) => T {
  let last: { readonly bytes: Uint8Array; readonly value: T } | undefined;
  return (bytes) => {
    if (!last || !sameBytes(last.bytes, bytes))
      last = { value: read(bytes), bytes: Uint8Array.from(bytes) };
    return last.value;
  };
}
