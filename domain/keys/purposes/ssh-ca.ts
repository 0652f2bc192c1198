// Signs OpenSSH certificates, within a policy that operators set.
import * as v from 'valibot';
import { Malformed } from '../../byte-reader.ts';
import { sameBytes } from '../../bytes.ts';
import { required } from '../../errors.ts';
import { count, listOf } from '../../log/fields.ts';
import { exactly, listed, quoted } from '../../text.ts';
import { dateOf, label, lastSecond, maxLabelLength, maxPrincipals } from '../issued/summary.ts';
import { type Certificate, readCertificate, sshSummary, summaryOf } from '../ssh/certificate.ts';
import { certificateDetails } from '../ssh/certificate-details.ts';
import { checkOptionLists, checkOptionPolicy } from '../ssh/option-policy.ts';
import { ed25519Blob, examineSsh, parseSsh } from '../ssh/wire.ts';
import type { Purpose, UseContext } from './purpose.ts';
import { objectionTo, sshKey } from './ssh-key.ts';

const userPlaceholder = '{user}';
const usualValidityMs = 24 * 3600_000;
const maxOptionRules = 16;
const optionRules = v.optional(
  v.pipe(listOf(v.pipe(v.string(), v.maxLength(1024)), maxOptionRules), v.nonEmpty()),
);

const schema = v.strictObject({
  certificates: v.picklist(['user', 'host']),
  principals: listOf(label, maxPrincipals),
  maxValidityMs: count,
  /** Without it `{user}` is only text, as it is in every policy from level 2. */
  expandsUser: v.optional(v.literal(true)),
  required: optionRules,
  forbidden: optionRules,
});

export type SshPolicy = v.InferOutput<typeof schema>;

export const sshCa: Purpose<SshPolicy> = {
  ...sshKey,
  policy: {
    schema,
    options: {
      certificates: '--host',
      principals: '--principal',
      maxValidityMs: '--max-validity',
      required: '--require',
      forbidden: '--forbid',
    },
    needs: ({ expandsUser, required, forbidden }) =>
      expandsUser || required || forbidden ? 'team-authorities' : undefined,
    edited,
    check: checkPolicy,
    checkChange: ({ certificates }, next) =>
      certificates === next.certificates ? undefined : `was made for ${certificates} certificates`,
    describe: describePolicy,
  },
  details: certificateDetails,
  summary: sshSummary,
  claimsOf(crypto, input) {
    const certificate = parseSsh(input, readCertificate);
    return { certificate: certificate && summaryOf(crypto, certificate) };
  },
  issued({ certificate }) {
    if (!certificate) return undefined;
    const { serial, subject, fingerprint, validBefore } = certificate;
    // Only a faulty client answers for a serial or a key id that no certificate can have, but one
    // such entry would spoil the whole list.
    const isPossible = BigInt(serial) < 2n ** 64n && !subject.includes('\0');
    if (!isPossible) return undefined;
    return { serial: String(BigInt(serial)), subject, fingerprint, ends: validBefore * 1000 };
  },
  check(input, context) {
    const certificate = examineSsh(input, readCertificate);
    if (certificate instanceof Malformed) return objectionTo(certificate, 'SSH certificates');
    const problem = checkCertificate(certificate, context);
    if (problem || summaryOf(context.crypto, certificate)) return problem;
    return `the log takes a key id of at most ${maxLabelLength} characters, and ${maxPrincipals} principals`;
  },
};

/** A new list of principals gives `{user}` its meaning. A list that stays keeps the one that it had. */
function edited(old: SshPolicy | undefined, edits: Partial<SshPolicy>): SshPolicy {
  const { principals = old?.principals ?? [], certificates = old?.certificates ?? 'user' } = edits;
  const { required = old?.required, forbidden = old?.forbidden } = edits;
  const expandsUser =
    edits.principals?.some((name) => name.includes(userPlaceholder)) ?? old?.expandsUser;
  return {
    certificates,
    principals: [...new Set(principals)],
    maxValidityMs: edits.maxValidityMs ?? old?.maxValidityMs ?? usualValidityMs,
    ...(expandsUser && { expandsUser }),
    ...(required?.length && { required: [...new Set(required)] }),
    ...(forbidden?.length && { forbidden: [...new Set(forbidden)] }),
  };
}

function checkPolicy(policy: SshPolicy | undefined): string | undefined {
  if (!policy?.principals.length) return 'an ssh-ca key needs at least one principal';
  if (policy.maxValidityMs < 1000) return 'the longest validity must be at least a second';
  // OpenSSH splits its lists of principals at commas and spaces.
  const odd = policy.principals.find((name) => !/^[^\0-\x20\x7f,]+$/.test(name));
  if (odd !== undefined) {
    return `${quoted(odd)} cannot be a principal: it is empty, or has a comma, a space or a control character`;
  }
  if (policy.expandsUser && !policy.principals.some((name) => name.includes(userPlaceholder))) {
    return `no principal has ${userPlaceholder} in it`;
  }
  if (policy.certificates === 'host' && policy.required) {
    return 'a host certificate has no options or extensions to require';
  }
  return checkOptionPolicy(policy);
}

function describePolicy(policy: SshPolicy): string {
  const { certificates, principals, maxValidityMs, expandsUser, required, forbidden } = policy;
  const meaning = expandsUser ? ` (where ${userPlaceholder} is the name of the user who asks)` : '';
  const clauses = [
    `${certificates} certificates for ${listed(principals.map(quoted), 'or')}${meaning}`,
    `valid for at most ${exactly(maxValidityMs)}`,
    required && `with ${listed(required.map(quoted))}`,
    forbidden && `without ${listed(forbidden.map(quoted), 'or')}`,
  ];
  return clauses.filter(Boolean).join(', ');
}

/** Why the authority must not sign it. */
function checkCertificate(
  certificate: Certificate,
  { publicKey, policy: terms, user, rightEnds, now }: UseContext<SshPolicy>,
): string | undefined {
  const { kind, principals, validAfter, validBefore, authority } = certificate;
  const policy = required(terms, 'the policy');
  if (!sameBytes(authority, ed25519Blob(publicKey))) return 'it names another authority';
  if (kind !== policy.certificates) {
    return `it is a ${kind} certificate, and this key signs only ${policy.certificates} certificates`;
  }
  if (principals.length === 0) return 'it names no principal, which would mean any. Pass -n';
  const allowed = policy.principals.map((name) =>
    policy.expandsUser ? name.replaceAll(userPlaceholder, user) : name,
  );
  const stranger = principals.find((name) => !allowed.includes(name));
  if (stranger !== undefined) {
    const whose = policy.expandsUser ? ` for ${user}` : '';
    return `the principal ${quoted(stranger)} is not one of this key's${whose}`;
  }

  const longest = `this key allows at most ${exactly(policy.maxValidityMs)} from now`;
  if (validBefore === lastSecond) return `it never ends, and ${longest}. Pass -V`;
  if (validBefore * 1000 > now + policy.maxValidityMs) {
    return `it ends at ${dateOf(validBefore)}, and ${longest}`;
  }
  if (validBefore * 1000 > rightEnds) {
    return `it ends at ${dateOf(validBefore)}, and the right of ${user} to use this key ends at ${dateOf(Math.floor(rightEnds / 1000))}`;
  }
  if (validAfter >= validBefore) return 'it ends before it begins';
  return checkOptionLists(certificate, policy);
}
