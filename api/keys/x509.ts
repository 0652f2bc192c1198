// Having an X.509 authority sign: its root, a certificate for a signing request, or its revocation list.

import { Malformed } from '../../domain/byte-reader.ts';
import { utf8 } from '../../domain/bytes.ts';
import { blocksIn, toPem } from '../../domain/channel/keys/blocks.ts';
import { native } from '../../domain/crypto/native.ts';
import { HushbusError, required } from '../../domain/errors.ts';
import { isOffered } from '../../domain/keys/purposes/table.ts';
import { encodeCertificate, type Terms } from '../../domain/keys/x509/certificate.ts';
import { encodeList, listInput } from '../../domain/keys/x509/crl.ts';
import { withSignature } from '../../domain/keys/x509/envelope.ts';
import { examine, refuse } from '../../domain/keys/x509/fields.ts';
import { canonicalAddress, isHostName, namesIn } from '../../domain/keys/x509/names.ts';
import type { X509Policy } from '../../domain/keys/x509/policy.ts';
import { readRequest } from '../../domain/keys/x509/request.ts';
import { newRoot, readRoot } from '../../domain/keys/x509/root.ts';
import { sameData } from '../../domain/log/canonical.ts';
import { quoted } from '../../domain/text.ts';
import { ask } from '../calling/requests.ts';
import { sign, type UseOptions, usableKey, usersHere } from './key-use.ts';
import { findKey } from './keys.ts';
import { certificatesOf } from './revocation.ts';

export interface Certifying {
  /** A signing request in PEM or DER, and what to call it. */
  readonly file: Uint8Array;
  readonly path: string;
  readonly validForMs: number;
  readonly isIntermediate: boolean;
}

/** For machines whose clocks are behind, and for Vault, which dates its own certificates back. */
const backdatingMs = 5 * 60_000;
/** The longest certificate ends this much sooner, since a client's clock may be behind. */
const slackMs = 30_000;
/** A list no longer agrees with the log if a certificate is revoked while it is being signed. */
const maxListTries = 3;

/** Each of these gives PEM. The first root that reaches the log is the authority's for good. */
export async function signRoot(options: UseOptions, name: string): Promise<string> {
  const { id, members } = await findKey(options, name);
  if (!usersHere(options).some((each) => members.includes(each))) {
    throw new HushbusError(
      `${quoted(name)} exists, but only one of its users can have its root certificate signed. Run \`hushbus key public\` as one of them.`,
      'failed',
      'not-reader',
    );
  }
  const { key, policy } = await authority(options, name);
  const { terms, issuer } = newRoot(key.publicKey, policy, seconds(Date.now() - backdatingMs));
  const signed = encodeCertificate(native, terms, issuer, key.user);
  const certificate = withSignature(signed, await sign(options, key, signed));
  const { publicKey } = await ask(options, [key.user], 'key.certified', { key: id, certificate });
  return `${required(publicKey, 'the root certificate')}\n`;
}

export async function certifyRequest(options: UseOptions, name: string, given: Certifying) {
  const { key, policy, root } = await withRoot(options, name);
  const named = examine(() => namedIn(given, policy));
  if (named instanceof Malformed) {
    throw new HushbusError(`cannot certify ${given.path}: ${named.message}.`, 'usage');
  }

  const { validForMs } = given;
  const longest = Math.max(policy.maxValidityMs - slackMs, policy.maxValidityMs / 2);
  const lifetime = validForMs > policy.maxValidityMs ? validForMs : Math.min(validForMs, longest);
  const now = Date.now();
  const dates = { validAfter: seconds(now - backdatingMs), validBefore: seconds(now + lifetime) };
  const signed = encodeCertificate(native, { ...named, ...dates }, root, key.user);
  return pem('CERTIFICATE', withSignature(signed, await sign(options, key, signed)));
}

export async function signedCrl(options: UseOptions, name: string) {
  const { key, root } = await withRoot(options, name);
  const read = () => certificatesOf(options, name, [key.user]);
  let listing = await read();
  for (let tries = 1; ; tries++) {
    const { revocations, now } = listing;
    const signed = encodeList(root, revocations, now);
    try {
      const signature = await sign(options, key, listInput(native, signed, now));
      const list = utf8(pem('X509 CRL', withSignature(signed, signature)));
      return { list, count: new Set(revocations.map(({ serial }) => serial)).size, warnings: [] };
    } catch (error) {
      if (!(error instanceof HushbusError) || tries === maxListTries) throw error;
      listing = await read();
      if (sameData(listing.revocations, revocations)) throw error;
    }
  }
}

/** A common name counts only in a request that has no alternative names, as it does for a TLS client. */
function namedIn(
  { file, isIntermediate }: Certifying,
  policy: X509Policy,
): Omit<Terms, 'validAfter' | 'validBefore'> {
  const { key, commonName, names: listed } = readRequest(native, file);
  if (isIntermediate) {
    if (!commonName) refuse("an intermediate's request needs a common name");
    return { kind: 'intermediate', subject: commonName, key, names: namesIn(policy) };
  }

  const asName = canonicalAddress(commonName) ?? commonName.toLowerCase();
  const isName = isHostName(asName) || asName === canonicalAddress(asName);
  if (listed.length === 0 && !isName)
    refuse('it has no host name or address. For an authority, pass --intermediate');
  const subject = listed.includes(asName) ? asName : (listed[0] ?? asName);
  return { kind: 'tls', subject, key, names: [...new Set([subject, ...listed])] };
}

async function authority(options: UseOptions, name: string) {
  const key = await usableKey(options, name);
  const { policy } = key.listing;
  if (policy && 'domains' in policy) return { key, policy };
  const hint = isOffered(key.listing, 'ssh-agent') ? ' It signs through `hushbus agent`.' : '';
  throw new HushbusError(
    `the purpose of ${quoted(name)} is ${key.listing.purpose}, and not x509-ca.${hint}`,
    'usage',
  );
}

async function withRoot(options: UseOptions, name: string) {
  const { key, policy } = await authority(options, name);
  const [block] = blocksIn(key.listing.publicKey ?? (await signRoot(options, name)));
  const root = examine(() => readRoot(required(block, 'the root').bytes));
  if (root instanceof Malformed)
    throw new HushbusError(`cannot use ${quoted(name)}: ${root.message}.`);
  return { key, policy, root };
}

function pem(label: string, bytes: Uint8Array): string {
  return toPem({ label, bytes, form: 'DER' });
}

function seconds(ms: number): number {
  return Math.floor(ms / 1000);
}
