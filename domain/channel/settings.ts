import type { CryptoProvider, Random } from '../crypto/provider.ts';
import { HushbusError } from '../errors.ts';
import { quoted } from '../text.ts';
import {
  type AlgorithmName,
  groups,
  hybridGroup,
  type KeyForm,
  keyForms,
  type NamedGroup,
  p384Group,
  type Scheme,
  type Suite,
  schemes,
  suites,
  tls13,
  type Version,
  versions,
} from './algorithms.ts';
import type { Credential, Identity } from './identity.ts';

/** Decides, in place of a pinned key, whether to accept a peer. It must answer at once. */
type Verifier = (identity: Identity) => boolean;

export interface ChannelOptions {
  /** Our identity and its proof. A server needs one; a client, if the server asks. */
  readonly credential?: Credential;
  /** Picks a server's credential by the name that the client asks for (SNI). */
  readonly credentialFor?: (serverName: string) => Credential | undefined;
  /** Any other peer fails the handshake. `null` accepts any peer that proves its key. */
  readonly expectedOtherIdentity?: Identity | Verifier | null;
  /** On by default: the peer must prove a key, and `expectedOtherIdentity` must be given. */
  readonly requiresAuthentication?: boolean;
  /** On by default. If both ends turn it off, data is authenticated but not encrypted. */
  readonly requiresSecurity?: boolean;
  /** The least size of the cipher's key, in bits. */
  readonly minKeyLength?: number;
  /** These come first, in this order. A server's preferences outrank its client's. */
  readonly preferredAlgorithms?: readonly AlgorithmName[];
  /** For each kind of algorithm that this names, nothing else of that kind is used. */
  readonly allowedAlgorithms?: readonly AlgorithmName[];
  /** The host that a client asks for (SNI). It has no part in authentication. */
  readonly serverName?: string;
  /** Application protocols (ALPN), best first. */
  readonly protocols?: readonly string[];
  /** Changes keys sooner than the default, 2^24 records. */
  readonly maxRecordsPerKey?: number;
  /** Is given each secret as a line of an SSLKEYLOGFILE. Whoever has those can read everything. */
  readonly keyLog?: (line: string) => void;
  /** Is told of each record and message, but never a key or any content. */
  readonly trace?: (line: string) => void;
  /** Hears the warning alerts that do not end the channel. */
  readonly onWarning?: (alert: string) => void;
}

/** Options, checked and with their defaults. Each list is in order of preference. */
export interface TlsSettings {
  readonly crypto: CryptoProvider;
  readonly random: Random;
  readonly options: ChannelOptions;
  readonly requiresAuthentication: boolean;
  readonly requiresSecurity: boolean;
  readonly minKeyLength: number;
  readonly maxRecordsPerKey: number;
  readonly preferred: readonly AlgorithmName[];
  readonly versions: readonly Version[];
  readonly suites: readonly Suite[];
  readonly groups: readonly NamedGroup[];
  readonly schemes: readonly Scheme[];
  readonly keyForms: readonly KeyForm[];
}

/** Below the 2^24.5 full records that AES-GCM allows (RFC 8446, section 5.5). */
const recordsPerKeyLimit = 2 ** 24;

const knownNames = new Set<string>(
  [versions, suites, groups, schemes, keyForms].flatMap((table) => table.map(({ name }) => name)),
);

/** Throws a usage error for options that could never make a channel. */
export function settingsFrom(
  crypto: CryptoProvider,
  random: Random,
  options: ChannelOptions,
): TlsSettings {
  const { preferredAlgorithms: preferred = [], allowedAlgorithms: allowed = [] } = options;
  const { requiresAuthentication = true, requiresSecurity = true } = options;
  const { minKeyLength = requiresSecurity ? 128 : 0 } = options;
  const { maxRecordsPerKey = recordsPerKeyLimit } = options;

  checkNames(options);
  if (requiresAuthentication && options.expectedOtherIdentity === undefined) {
    misuse('give expectedOtherIdentity (null accepts any key), or waive requiresAuthentication');
  }
  if (!(minKeyLength <= 256))
    misuse(`no cipher has a key of ${minKeyLength} bits: 256 is the most`);
  if (!(maxRecordsPerKey >= 2 && maxRecordsPerKey <= recordsPerKeyLimit)) {
    misuse(`maxRecordsPerKey must be from 2 to ${recordsPerKeyLimit}`);
  }

  const usable = <T extends { name: AlgorithmName }>(table: readonly T[]) => {
    const named = table.filter(({ name }) => allowed.includes(name));
    return preferredFirst(named.length > 0 ? named : table, preferred);
  };
  const usableVersions = usable(versions);
  const usableGroups = usable(groups).filter((group) => crypto.curves || group !== p384Group);
  if (usableGroups.length === 0) misuse(`the ${crypto.name} provider has no P-384`);
  const usableSuites = usable(suites).filter(
    (suite) =>
      suite.cipherBits >= Math.max(minKeyLength, requiresSecurity ? 1 : 0) &&
      usableVersions.includes(suite.version) &&
      (suite.version === tls13 || usableGroups.some((group) => group !== hybridGroup)),
  );
  const usableSchemes = usable(schemes).filter((scheme) =>
    'padding' in scheme ? crypto.rsa : crypto.curves || scheme.key !== 'P-384',
  );
  if (usableSuites.length === 0) misuse('these options leave no cipher suite to use');
  if (usableSchemes.length === 0) {
    misuse(`the ${crypto.name} provider has no ${usable(schemes)[0]?.key.replace('-PSS', '')}`);
  }

  return {
    crypto,
    random,
    options,
    requiresAuthentication,
    requiresSecurity,
    minKeyLength,
    maxRecordsPerKey,
    preferred,
    versions: versions.filter((version) => usableSuites.some((s) => s.version === version)),
    suites: usableSuites,
    groups: usableGroups,
    schemes: usableSchemes,
    keyForms: usable(keyForms),
  };
}

/** What both ends support: first what we were told to prefer, then in the peer's order. */
export function inCommon<T extends { name: AlgorithmName; code: number }>(
  { preferred }: TlsSettings,
  ours: readonly T[],
  offered: readonly number[],
): readonly T[] {
  const shared = ours.filter(({ code }) => offered.includes(code));
  shared.sort((a, b) => offered.indexOf(a.code) - offered.indexOf(b.code));
  return preferredFirst(shared, preferred);
}

export function isHostName(name: string): boolean {
  return /^[\w.-]{1,253}$/.test(name);
}

export function misuse(why: string): never {
  throw new HushbusError(why, 'usage');
}

function preferredFirst<T extends { name: AlgorithmName }>(
  entries: readonly T[],
  preferred: readonly AlgorithmName[],
): readonly T[] {
  if (preferred.length === 0) return entries;
  const rank = ({ name }: T) =>
    preferred.includes(name) ? preferred.indexOf(name) : preferred.length;
  return entries.toSorted((a, b) => rank(a) - rank(b));
}

function checkNames(options: ChannelOptions): void {
  const { preferredAlgorithms = [], allowedAlgorithms = [], protocols = [], serverName } = options;
  for (const name of [...preferredAlgorithms, ...allowedAlgorithms]) {
    if (knownNames.has(name)) continue;
    misuse(`${quoted(name)} is not an algorithm: choose from ${[...knownNames].join(', ')}`);
  }
  if (serverName !== undefined && !isHostName(serverName)) {
    misuse(`${quoted(serverName)} is not a host name`);
  }
  const fits = (protocol: string) => protocol !== '' && Buffer.byteLength(protocol) <= 255;
  if (protocols.length > 64 || !protocols.every(fits)) {
    misuse('give at most 64 protocols, each named in 1 to 255 bytes');
  }
}
