// What a key is for. Each purpose is one file here, and one line in `table.ts`. No other code asks
// which purpose a key has: it asks the purpose.

import type * as v from 'valibot';
import type { CryptoProvider } from '../../crypto/provider.ts';
import type { Feature } from '../../log/level.ts';
import type { GroupName } from '../../sharing/group.ts';
import type { CertificateSummary } from '../issued/summary.ts';

/** `P` is the policy of such a key, if it has one. */
export interface Purpose<P = never> {
  readonly needs: Feature;
  readonly group?: GroupName;
  readonly does: 'decrypt' | 'sign';
  /** The stock protocols through which such a key is offered. */
  readonly gateways: readonly Gateway[];
  /** What whoever makes such a key must know first. */
  readonly caution?: string;
  readonly policy?: PolicyRules<P>;
  /** Without these, an approval is for one use on any input that passes `check`. */
  readonly details?: DetailRules<Details>;
  /** Only for an authority: the summaries of the certificates that it signs. */
  readonly summary?: v.GenericSchema<CertificateSummary>;
  /** Must be awaited before anything is asked about an input. The fold sees no input. */
  load?(): Promise<void>;
  /** Only if the key's public half is a certificate that it signs for itself. */
  isOwnCertificate?(
    crypto: CryptoProvider,
    certificate: Uint8Array,
    publicKey: Uint8Array,
  ): boolean;
  /** The key's public half, as its tools write it. Undefined while that lacks its certificate. */
  publicForm(publicKey: Uint8Array, name: string, certificate?: Uint8Array): string | undefined;
  /** The whole key, as stock tools read it. A signing key has no such form, since it has no seed. */
  privateForm?(scalar: bigint): string;
  /** What the log is told of an input at every level, so without details. It takes any bytes. */
  claimsOf(crypto: CryptoProvider, input: Uint8Array): Outline;
  /** Only for an authority: what the register keeps of the certificate that these claims tell of. */
  issued?(claims: Outline, user: string): IssuedTerms | undefined;
  /** Why the key must not be used on this input. Each client asks this for itself. */
  check(input: Uint8Array, context: UseContext<P>): string | undefined;
  /** Where an input may only stand for what is signed: that, or why it stands for nothing. */
  messageFor?(input: Uint8Array, context: UseContext<P>): Uint8Array | string;
}

interface Outline {
  readonly points?: number;
  readonly certificate?: CertificateSummary;
}

export interface IssuedTerms {
  /** In decimal, with no leading zero. */
  readonly serial: string;
  readonly subject: string;
  /** Of the certified key. */
  readonly fingerprint: string;
  /** In milliseconds since 1970. */
  readonly ends: number;
  /** It is an authority itself, and what it issues is in no log. */
  readonly isIntermediate?: true;
}

export type Gateway = 'age' | 'transit' | 'ssh-agent' | 'x509' | 'tang';

export interface PolicyRules<P> {
  readonly schema: v.GenericSchema<P>;
  /** For each field that a user can give, its option on the command line. */
  readonly options: { readonly [Field in keyof P]?: string };
  /** What is not given stays as it is, or for a new key takes its default. */
  edited(old: P | undefined, edits: Partial<P>): P;
  /** What the log's level must have, if this policy needs more than its purpose does. */
  needs?(policy: P): Feature | undefined;
  /** Why a key cannot have this policy, or cannot do without one. */
  check(policy: P | undefined): string | undefined;
  /** Why operators cannot put `next` in the place of `present`, as a clause about the key. */
  checkChange(present: P, next: P): string | undefined;
  /** What the key may sign. Two policies never read alike. */
  describe(policy: P): string;
}

/** Plain data with no bytes in it, since the audit gives it as JSON. */
export interface Details {
  /** Names the schema, so that details can be put into words without their key. */
  readonly format: string;
}

/**
 * From level 3, the log holds these details of every use, and an approval is bound to them. Every
 * member reads the log, so they must hold nothing secret.
 */
export interface DetailRules<D extends Details> {
  /** For the details of a use, and for those of an approval. */
  readonly schema: v.GenericSchema<D>;
  /** Set if every input has this many points, so that `describe` need not say how many. */
  readonly points?: number;
  /** It takes any bytes. If it gives nothing that fits the schema, the clients refuse the input. */
  of(crypto: CryptoProvider, input: Uint8Array): D | undefined;
  /**
   * What follows "use the key to". `general` says that without the details, such as "decrypt".
   * Different details never read alike.
   */
  describe(details: D, general: string, subject: 'use' | 'approval'): string;
  /** Whether such a use needs approval, where that does not depend on the key's terms. */
  approval?(details: D): 'always' | 'never' | undefined;
  /** What operators are asked to approve for this use. By default it is the use's own details. */
  toApprove?(details: D, now: number): D;
  /**
   * Whether an approval serves this use. By default their details must be equal.
   * Once it is true, it must be true at any later `now`, since clocks differ.
   */
  covers?(approved: D, asked: D, now: number): boolean;
  /** Of the approvals that serve a use, it spends the one for which this is least. */
  breadthOf?(approved: D): number;
  /** Whether this is the file that would be signed or opened. Absent if the input is of no file. */
  isOfFile?(crypto: CryptoProvider, details: D, file: ShownFile): boolean;
}

/** A file that an operator holds against a proposal. */
export interface ShownFile {
  /** Of the whole file, each as the name of a hash, a colon and hexadecimal digits. */
  readonly digests: readonly string[];
  /** All of it, unless it is very large. */
  readonly start: Uint8Array;
}

/** Who asks for a use, and when. */
export interface Occasion {
  readonly user: string;
  /** When the user's right to use the key ends, or Infinity. */
  readonly rightEnds: number;
  /** The log's, for `allows`. */
  readonly level: number;
  /** By the clock of whoever checks. */
  readonly now: number;
  /** The key's certificates that are revoked, and have not ended, at this time. */
  revokedAt(time: number): Revocation[];
}

export interface Revocation {
  readonly serial: string;
  readonly time: number;
  /** It may stand again, as when its user's suspension is lifted. */
  readonly isHeld: boolean;
}

export interface UseContext<P> extends Occasion {
  readonly crypto: CryptoProvider;
  readonly publicKey: Uint8Array;
  readonly certificate?: Uint8Array;
  readonly policy?: P;
}
