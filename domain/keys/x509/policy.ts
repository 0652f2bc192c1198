// What an X.509 authority may sign. Its root certificate repeats the names as constraints, so that
// whoever verifies a chain enforces them too.

import * as v from 'valibot';
import { count, listOf } from '../../log/fields.ts';
import { exactly, listed, printable, quoted } from '../../text.ts';
import { label, maxPrincipals } from '../issued/summary.ts';
import type { PolicyRules } from '../purposes/purpose.ts';
import { canonicalRange, isDomain, isWithin, namesIn } from './names.ts';

/** RFC 5280's `ub-common-name`. */
export const maxCommonName = 64;
const usualValidityMs = 90 * 86_400_000;

const schema = v.strictObject({
  /** The root's common name. */
  subject: label,
  domains: listOf(label, maxPrincipals / 2),
  ipRanges: listOf(label, maxPrincipals / 2),
  maxValidityMs: count,
  intermediates: v.boolean(),
});

export type X509Policy = v.InferOutput<typeof schema>;

export const x509Policy: PolicyRules<X509Policy> = {
  schema,
  options: {
    subject: '--subject',
    domains: '--domain',
    ipRanges: '--ip-range',
    maxValidityMs: '--max-validity',
    intermediates: '--intermediates',
  },

  edited(old, edits) {
    const { subject = old?.subject ?? '', intermediates = old?.intermediates ?? false } = edits;
    const { domains = old?.domains ?? [], ipRanges = old?.ipRanges ?? [] } = edits;
    return {
      subject,
      domains: [...new Set(domains.map((each) => each.toLowerCase()))],
      ipRanges: [...new Set(ipRanges.map((each) => canonicalRange(each) ?? each))],
      maxValidityMs: edits.maxValidityMs ?? old?.maxValidityMs ?? usualValidityMs,
      intermediates,
    };
  },

  check(policy) {
    if (!policy?.subject) return 'an x509-ca key needs a name for its root. Pass --subject';
    if (policy.domains.length === 0) return 'an x509-ca key needs a domain. Pass --domain';
    if (policy.maxValidityMs < 1000) return 'the longest validity must be at least a second';
    const domain = policy.domains.find((each) => !isDomain(each));
    if (domain !== undefined) {
      return `${quoted(domain)} is not a domain such as example.com. A domain covers every name below it, so it has no * or leading dot, and an international one is given in its xn-- form`;
    }
    const range = policy.ipRanges.find((each) => canonicalRange(each) !== each);
    if (range !== undefined) {
      return `${quoted(range)} is not an address range such as 10.0.0.0/8, with no bit set after its prefix`;
    }
    const names = namesIn(policy);
    return new Set(names).size < names.length
      ? 'it names a domain or a range twice'
      : checkCommonName(policy.subject);
  },

  /** The root's constraints are signed once, so the names can only become fewer. */
  checkChange(present, next) {
    if (present.subject !== next.subject) return 'keeps the subject of its root';
    if (present.intermediates !== next.intermediates) {
      return `was made ${present.intermediates ? 'for' : 'without'} intermediates`;
    }
    const wider = namesIn(next).find((name) => !isWithin(name, present));
    return wider === undefined
      ? undefined
      : `can only give up names, and ${quoted(wider)} is not among those that it has`;
  },

  describe(policy) {
    const { subject, maxValidityMs, intermediates } = policy;
    const kinds = intermediates
      ? 'TLS certificates, and with approval intermediates,'
      : 'TLS certificates';
    return `${kinds} as ${quoted(subject)} for names within ${listed(namesIn(policy).map(quoted), 'or')}, valid for at most ${exactly(maxValidityMs)}`;
  },
};

export function checkCommonName(name: string): string | undefined {
  const isPlain = printable(name) === name && !/\p{Cs}/u.test(name) && name.trim() === name;
  return isPlain && name !== '' && [...name].length <= maxCommonName
    ? undefined
    : `${quoted(name)} cannot be a common name, which has from 1 to ${maxCommonName} printable characters and no space at either end`;
}
