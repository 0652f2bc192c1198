// Error messages for a handshake whose two ends share no suite, group, scheme or form of key.
import { listed } from '../../text.ts';
import { type AlertName, refuse } from '../alerts.ts';
import { groups, keyForms, schemes, suites } from '../algorithms.ts';
import type { TlsSettings } from '../settings.ts';

type Named = { readonly name: string; readonly code: number };

/** A hello can list thousands of codes, and the error goes into logs. */
const maxShown = 24;

/** Besides our own, those that other programs commonly offer. */
const known = {
  'cipher suite': suites,
  'key exchange group': [
    ...groups,
    { name: 'P-521', code: 0x0019 },
    { name: 'X448', code: 0x001e },
    ...[2048, 3072, 4096, 6144, 8192].map((bits, at) => ({ name: `ffdhe${bits}`, code: 256 + at })),
  ],
  'signature scheme': [
    ...schemes,
    { name: 'ecdsa_secp521r1_sha512', code: 0x0603 },
    { name: 'ed448', code: 0x0808 },
    { name: 'rsa_pkcs1_sha1', code: 0x0201 },
    { name: 'ecdsa_sha1', code: 0x0203 },
  ],
  'form of key': keyForms,
} satisfies Record<string, readonly Named[]>;

type Kind = keyof typeof known;

export function refuseUnshared(
  kind: Kind,
  theirs: readonly number[],
  ours: readonly Named[],
): never {
  const alert = kind === 'form of key' ? 'unsupported_certificate' : 'handshake_failure';
  return refuse(alert, unshared(kind, theirs, ours));
}

export function unshared(kind: Kind, theirs: readonly number[], ours: readonly Named[]): string {
  return `no ${kind} is shared: ${bothOffers(namesOfCodes(kind, theirs), namesOf(ours))}`;
}

export function bothOffers(theirs: readonly string[], ours: readonly string[]): string {
  return `the peer offered ${shortList(theirs)}; this end can use ${shortList(ours)}`;
}

export function namesOfCodes(kind: Kind, codes: readonly number[]): string[] {
  const names = new Map<number, string>(known[kind].map(({ code, name }) => [code, name]));
  return codes.map((code) => names.get(code) ?? `0x${code.toString(16).padStart(4, '0')}`);
}

export function shortList(names: readonly string[]): string {
  const excess = names.length - maxShown;
  return listed(excess > 0 ? [...names.slice(0, maxShown), `${excess} more`] : names);
}

/** An alert does not say what the server has, so a refused client can give only its own side. */
export function clientOffer(
  settings: TlsSettings,
  alert: AlertName | undefined,
): string | undefined {
  const all = (entries: readonly Named[]) => listed(namesOf(entries));
  switch (alert) {
    case 'protocol_version':
      return `this end offered ${all(settings.versions)}`;
    case 'no_application_protocol':
      return `this end offered ${listed(settings.options.protocols ?? [])}`;
    case 'unsupported_certificate':
      return `this end takes keys as ${all(settings.keyForms)}`;
    case 'handshake_failure':
    case 'insufficient_security':
      return (
        `this end offered the suites ${all(settings.suites)}; the groups ${all(settings.groups)}; ` +
        `the signature schemes ${all(settings.schemes)}`
      );
    default:
      return undefined;
  }
}

function namesOf(entries: readonly Named[]): string[] {
  return entries.map(({ name }) => name);
}
