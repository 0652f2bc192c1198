// What the round machine and operators need to know of a key. Its use is in `domain/keys`.

import * as v from 'valibot';
import { count, listOf } from '../log/fields.ts';
import { exactly, listed, quoted } from '../text.ts';

export const purposes = ['age', 'transit', 'ssh-login', 'ssh-sign', 'ssh-ca'] as const;
export type Purpose = (typeof purposes)[number];

export const maxPrincipals = 64;
/** For a principal, and for the name that a certificate gives its subject. */
export const maxLabelLength = 255;
/** The most points that one use decrypts. */
export const maxPoints = 128;

export const label = v.pipe(v.string(), v.maxLength(maxLabelLength));

/** What a certificate authority may sign. */
export const policySchema = v.strictObject({
  certificates: v.picklist(['user', 'host']),
  principals: listOf(label, maxPrincipals),
  maxValidityMs: count,
});

export type Policy = v.InferOutput<typeof policySchema>;

/** What operators allow when they approve one use. Without either field, it is one signature. */
export const scopeSchema = v.strictObject({
  points: v.optional(v.pipe(count, v.minValue(1), v.maxValue(maxPoints))),
  certifies: v.optional(
    v.strictObject({
      subject: label,
      fingerprint: label,
      principals: listOf(label, maxPrincipals),
    }),
  ),
});

export type Scope = v.InferOutput<typeof scopeSchema>;

export interface KeyTerms {
  readonly purpose: Purpose;
  /** Only a certificate authority has one. */
  readonly policy?: Policy;
  /** On Ed25519. It is known once t clients have proved their verifying shares, and never changes. */
  readonly publicKey?: Uint8Array;
  /** Each client's share times the base point, for one version of the shares. */
  readonly verifying?: {
    readonly version: number;
    readonly shares: ReadonlyMap<string, Uint8Array>;
  };
  /** For each user in `granted`, what the approval is for, as `describeScope` gives it. */
  readonly approved: ReadonlyMap<string, string>;
}

export function isForSigning(purpose: Purpose): boolean {
  return purpose.startsWith('ssh-');
}

export function checkPolicy(purpose: Purpose, policy: Policy | undefined): string | undefined {
  if (purpose !== 'ssh-ca') return policy && 'only an ssh-ca key has principals and a validity';
  if (!policy?.principals.length) return 'an ssh-ca key needs at least one principal';
  if (policy.maxValidityMs < 1000) return 'the longest validity must be at least a second';
  // OpenSSH splits its lists of principals at commas and spaces.
  const odd = policy.principals.find((name) => !/^[^\0-\x20\x7f,]+$/.test(name));
  if (odd === undefined) return undefined;
  return `${quoted(odd)} cannot be a principal: it is empty, or has a comma, a space or a control character`;
}

export function describePolicy({ certificates, principals, maxValidityMs }: Policy): string {
  return `${certificates} certificates for ${listed(principals.map(quoted), 'or')}, valid for at most ${exactly(maxValidityMs)}`;
}

/** Approvals are compared by these words, so two scopes never give the same. */
export function describeScope({ points, certifies }: Scope): string {
  const decrypts = points && `decrypt ${points === 1 ? 'one file key' : `${points} file keys`}`;
  const signs =
    certifies &&
    `certify ${quoted(certifies.subject)} (key ${quoted(certifies.fingerprint)}) as ${listed(certifies.principals.map(quoted))}`;
  return [decrypts, signs].filter(Boolean).join(' and ') || 'make one signature';
}
