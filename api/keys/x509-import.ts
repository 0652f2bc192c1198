// The certificate that comes with an imported X.509 root, and what it means for the key's policy.

import { Malformed } from '../../domain/byte-reader.ts';
import { blocksIn } from '../../domain/channel/keys/blocks.ts';
import { native } from '../../domain/crypto/native.ts';
import { HushbusError } from '../../domain/errors.ts';
import { edwardsOf } from '../../domain/keys/curve.ts';
import { dateOf } from '../../domain/keys/issued/summary.ts';
import { reducedScalar } from '../../domain/keys/private-key.ts';
import type { Policy } from '../../domain/keys/purposes/table.ts';
import { isForKey, isSelfSigned } from '../../domain/keys/x509/envelope.ts';
import { examine, refuse } from '../../domain/keys/x509/fields.ts';
import { isWithin } from '../../domain/keys/x509/names.ts';
import type { X509Policy } from '../../domain/keys/x509/policy.ts';
import { type Root, readRoot } from '../../domain/keys/x509/root.ts';
import { quoted } from '../../domain/text.ts';

/** The subject, and any names that were not given, come from the certificate. */
export function rootToImport(file: Uint8Array, path: string, scalar: Uint8Array, given?: Policy) {
  const publicKey = edwardsOf(native).times(reducedScalar(scalar));
  const found = examine(() => {
    const all = blocksIn(file).filter(({ label }) => label === 'CERTIFICATE');
    if (all.length === 0) refuse("it holds no certificate. Pass the root's with --certificate");
    const { bytes: certificate } =
      all.find(({ bytes }) => isForKey(bytes, publicKey)) ??
      refuse('its certificate is for another key, or is older than version 3 of X.509');
    if (!isSelfSigned(native, certificate, publicKey)) refuse('the certificate is not self-signed');
    const policy = given && 'domains' in given ? policyUnder(readRoot(certificate), given) : given;
    return { certificate, policy };
  });
  if (found instanceof Malformed) {
    throw new HushbusError(`cannot import the root in ${path}: ${found.message}.`, 'usage');
  }
  return found;
}

function policyUnder(root: Root, given: X509Policy): X509Policy {
  const [unknown] = root.unknownCritical;
  if (unknown) refuse(`it has a critical extension, ${unknown}, for which programs refuse a chain`);
  if (root.validBefore * 1000 <= Date.now()) refuse(`it ended at ${dateOf(root.validBefore)}`);
  if (given.intermediates && !root.takesIntermediates)
    refuse('its path length allows no intermediate');
  const subject = root.commonName || given.subject;
  if (given.subject && given.subject !== subject) {
    refuse(`its name is ${quoted(subject)}, so leave out --subject`);
  }

  const { domains, ipRanges } = root.constraints.permitted;
  const limits = {
    domains: [...new Set(domains.map((each) => each.replace(/^\./, '')))],
    ipRanges: [...new Set(ipRanges)],
  };
  const names = (kind: keyof typeof limits) => {
    const outside = limits[kind].length > 0 && given[kind].find((each) => !isWithin(each, limits));
    if (outside) refuse(`its name constraints do not permit ${quoted(outside)}`);
    return given.domains.length > 0 || given[kind].length > 0 ? given[kind] : limits[kind];
  };
  return { ...given, subject, domains: names('domains'), ipRanges: names('ipRanges') };
}
