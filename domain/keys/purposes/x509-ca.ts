// Signs X.509 certificates for TLS, intermediates and revocation lists, under a root of its own.
import * as v from 'valibot';
import { toPem } from '../../channel/keys/blocks.ts';
import { required } from '../../errors.ts';
import { x509Details } from '../x509/details.ts';
import { isForKey, isSelfSigned } from '../x509/envelope.ts';
import { type X509Policy, x509Policy } from '../x509/policy.ts';
import { serialFor, x509Summary } from '../x509/serial.ts';
import type { Purpose } from './purpose.ts';

/** The ASN.1 library takes as long to load as the rest of an actor, and the fold does not need it. */
let signable: typeof import('../x509/signable.ts') | undefined;
const loaded = () => required(signable, 'the reader of X.509');

export const x509Ca: Purpose<X509Policy> = {
  needs: 'x509',
  does: 'sign',
  gateways: ['x509'],
  caution:
    'Browsers refuse an Ed25519 root, and every certificate under one. This authority is for services.',
  policy: x509Policy,
  details: { ...x509Details, of: (_, input) => loaded().detailsIn(input) },
  summary: x509Summary,
  isOwnCertificate: isSelfSigned,

  async load() {
    signable ??= await import('../x509/signable.ts');
  },
  publicForm: (publicKey, _, root) =>
    root && isForKey(root, publicKey)
      ? toPem({ label: 'CERTIFICATE', bytes: root, form: 'DER' }).trimEnd()
      : undefined,
  claimsOf(crypto, input) {
    const summary = loaded().summaryIn(crypto, input);
    return { certificate: v.is(x509Summary, summary) ? summary : undefined };
  },
  /** Only a faulty client answers for another serial, and the list must not name that one. */
  issued({ certificate }, user) {
    if (!certificate || certificate.serial !== serialFor(user, certificate)) return undefined;
    const { kind, serial, subject, fingerprint, validBefore } = certificate;
    const terms = { serial, subject, fingerprint, ends: validBefore * 1000 };
    return kind === 'intermediate' ? { ...terms, isIntermediate: true } : terms;
  },
  check: (input, context) => loaded().objectionTo(input, context),
  messageFor: (input, context) => loaded().messageFor(input, context),
};
