// Certificate and CertificateVerify, for both roles and both versions.
import { concat, utf8 } from '../../bytes.ts';
import { messageOf } from '../../errors.ts';
import { listed, printable } from '../../text.ts';
import { refuse } from '../alerts.ts';
import {
  byCode,
  type KeyForm,
  type KeyKind,
  rawKey,
  type Scheme,
  schemeFits,
  type TlsRole,
  tls13,
  type Version,
} from '../algorithms.ts';
import {
  type Credential,
  certifiedIdentity,
  fingerprint,
  type Identity,
  keyKind,
  keyPermits,
  minRsaBits,
  sameIdentity,
  verifySignature,
} from '../identity.ts';
import { inCommon, type TlsSettings } from '../settings.ts';
import { parse, type TlsReader, tagged, vector } from '../wire.ts';
import type { Conversation, Step } from './conversation.ts';
import { Extensions } from './extensions.ts';
import { unshared } from './mismatch.ts';

/** How we will prove our identity to this peer. */
export interface Proof {
  readonly credential: Credential;
  readonly form: KeyForm;
  readonly scheme: Scheme;
}

/** A key that we accept, once the peer has proved that it holds it. */
export interface PeerKey {
  readonly identity: Identity;
  readonly kind: KeyKind;
}

const contextOf = (signer: TlsRole) =>
  utf8(`${' '.repeat(64)}TLS 1.3, ${signer} CertificateVerify\0`);
const signedContexts = { client: contextOf('client'), server: contextOf('server') };

/** The forms in which we can show this identity. */
export function formsOf(settings: TlsSettings, identity: Identity): KeyForm[] {
  return settings.keyForms.filter((form) => form === rawKey || identity.certificates.length > 0);
}

/** The schemes with which this identity's key can sign. */
export function schemesOf(settings: TlsSettings, version: Version, identity: Identity): Scheme[] {
  const kind = keyKind(identity);
  return settings.schemes.filter(
    (scheme) =>
      kind && schemeFits(scheme, kind, version) && keyPermits(settings.crypto, identity, scheme),
  );
}

/** Undefined if the peer takes no scheme that the key can sign with. */
export function chooseScheme(
  settings: TlsSettings,
  version: Version,
  identity: Identity,
  offered: readonly number[],
): Scheme | undefined {
  const shared = inCommon(settings, schemesOf(settings, version, identity), offered);
  // A caller's own ECDSA credential may know no hash but its curve's.
  const kind = keyKind(identity);
  return shared.find(({ key }) => key === kind) ?? shared[0];
}

/** A client's answer to CertificateRequest. Undefined if it has no key that the server takes. */
export function chooseClientProof(
  talk: Conversation,
  version: Version,
  form: KeyForm,
  offered: readonly number[],
): Proof | undefined {
  const { settings } = talk;
  const { credential } = settings.options;
  if (!credential) return undefined;

  const { identity } = credential;
  const forms = formsOf(settings, identity);
  const scheme = chooseScheme(settings, version, identity, offered);
  if (scheme && forms.includes(form)) return { credential, form, scheme };

  talk.whyNoProof = scheme
    ? unshared('form of key', [form.code], forms)
    : unshared('signature scheme', offered, schemesOf(settings, version, identity));
  return undefined;
}

/** Without a proof, the message says that we have no identity to show. */
export function sendCertificate(talk: Conversation, version: Version, proof?: Proof): void {
  const identity = proof?.credential.identity;
  const raw = identity && proof?.form === rawKey;
  const entries = raw ? [identity.publicKey] : (identity?.certificates ?? []);

  if (version === tls13) {
    const list = entries.flatMap((entry) => [vector(3, entry), vector(2)]);
    talk.send('certificate', concat([vector(1), vector(3, ...list)]));
  } else {
    const list = raw ? entries : entries.map((entry) => vector(3, entry));
    talk.send('certificate', vector(3, ...list));
  }
}

/** Judges a Certificate message. Undefined for a client that shows no identity and needs none. */
export function readClaim(
  talk: Conversation,
  version: Version,
  form: KeyForm,
  body: Uint8Array,
): PeerKey | undefined {
  const { settings } = talk;
  const entries = parse(body, 'Certificate', (reader) => readEntries(reader, version, form));
  const [first] = entries;
  if (!first) {
    if (talk.role === 'client') refuse('decode_error', 'the server showed no identity');
    if (!settings.requiresAuthentication) return undefined;
    const alert = version === tls13 ? 'certificate_required' : 'handshake_failure';
    refuse(alert, 'the client showed no identity, and one is required');
  }

  if (!settings.keyForms.includes(form)) {
    refuse('unsupported_certificate', unshared('form of key', [form.code], settings.keyForms));
  }
  if (form === rawKey && entries.length > 1) {
    refuse('illegal_parameter', 'the peer showed more than one raw public key');
  }
  const identity =
    (form === rawKey ? { publicKey: first, certificates: [] } : certifiedIdentity(entries)) ??
    refuse('bad_certificate', "the peer's certificate is malformed");
  const kind = keyKind(identity);
  if (!kind || !settings.schemes.some((scheme) => schemeFits(scheme, kind, version))) {
    const taken = listed([...new Set(settings.schemes.map(({ key }) => key))], 'or');
    const why = `the peer's key is ${kind ?? 'of an unknown kind'}, but this end takes ${taken}`;
    refuse('unsupported_certificate', why);
  }

  checkExpected(settings, { identity, kind });
  return { identity, kind };
}

export function signature({ credential, scheme }: Proof, message: Uint8Array): Uint8Array {
  return tagged(2, scheme.code, 2, credential.sign(message, scheme));
}

/** Reads a signature and checks it. Returns its scheme. */
export function checkSignature(
  { crypto, schemes }: TlsSettings,
  version: Version,
  claim: PeerKey,
  message: Uint8Array,
  reader: TlsReader,
): Scheme {
  const [scheme, signed] = [byCode(schemes, reader.uint(2)), reader.vector(2)];
  if (!scheme || !schemeFits(scheme, claim.kind, version)) {
    refuse('illegal_parameter', 'the peer signed in a way that was not offered for its key');
  }
  if (!verifySignature(crypto, claim.identity, scheme, message, signed)) {
    refuse('decrypt_error', 'the peer did not prove that it holds its key');
  }
  return scheme;
}

export function* expectCertificateVerify(
  talk: Conversation,
  version: Version,
  claim: PeerKey,
  message: Uint8Array,
): Step<Scheme> {
  const { body } = yield* talk.expect('certificate_verify');
  return parse(body, 'CertificateVerify', (reader) =>
    checkSignature(talk.settings, version, claim, message, reader),
  );
}

/** What CertificateVerify signs in TLS 1.3 (RFC 8446, section 4.4.3). */
export function signedContent(signer: TlsRole, transcriptHash: Uint8Array): Uint8Array {
  return concat([signedContexts[signer], transcriptHash]);
}

/** Only authentication after the handshake has a context, and we never agree to that. */
export function checkNoContext(context: Uint8Array): void {
  if (context.length > 0) refuse('illegal_parameter', 'the peer sent a certificate context');
}

function readEntries(reader: TlsReader, version: Version, form: KeyForm): Uint8Array[] {
  if (version !== tls13) {
    if (form !== rawKey) return reader.list(3, 0, (entry) => entry.vector(3, 1));
    return [reader.vector(3)].filter((key) => key.length > 0);
  }

  checkNoContext(reader.vector(1));
  return reader.list(3, 0, (entry) => {
    const data = entry.vector(3, 1);
    new Extensions(entry).checkAnswers(new Extensions(), []);
    return data;
  });
}

function checkExpected({ crypto, options }: TlsSettings, { identity, kind }: PeerKey): void {
  const expected = options.expectedOtherIdentity;
  const shown = () => `the peer's key is ${fingerprint(crypto, identity)}`;

  if (typeof expected === 'function') {
    let verdict: unknown;
    try {
      verdict = expected(identity);
    } catch (error) {
      refuse('bad_certificate', `${shown()}, which was refused: ${printable(messageOf(error))}`);
    }
    // A promise, from a verifier that is asynchronous by mistake, must not count as yes.
    if (verdict !== true) refuse('bad_certificate', `${shown()}, which is not accepted here`);
    return;
  }

  if (expected && !sameIdentity(expected, identity)) {
    refuse('bad_certificate', `${shown()}, not the expected ${fingerprint(crypto, expected)}`);
  }
  if (kind.startsWith('RSA') && (crypto.rsa?.bits(identity.publicKey) ?? 0) < minRsaBits) {
    refuse('insufficient_security', `the peer's RSA key is shorter than ${minRsaBits} bits`);
  }
}
