// The client's side of TLS 1.2 with ECDHE (RFC 5246, section 7.3; RFC 8422), from ServerHello.
import { concat, sameBytes } from '../../bytes.ts';
import { required } from '../../errors.ts';
import { refuse } from '../alerts.ts';
import { byCode, codesOf, hybridGroup, schemes, suiteFits, tls12, tls13 } from '../algorithms.ts';
import type { TlsSettings } from '../settings.ts';
import { parse, vector } from '../wire.ts';
import {
  checkSignature,
  chooseClientProof,
  type PeerKey,
  readClaim,
  sendCertificate,
  signature,
} from './authentication.ts';
import { answerNames, chosenSuite, readAnswers, type SentHello } from './client-hello.ts';
import type { Conversation, Step } from './conversation.ts';
import { readCodes } from './extensions.ts';
import {
  type ClientHello,
  checkLegacyExtensions,
  downgradeSentinel,
  type ServerHello,
} from './hello.ts';
import { answerShare } from './key-exchange.ts';
import { certificateTypes, namedCurve } from './legacy-codes.ts';
import { LegacyKeys, type LegacyTerms } from './schedule12.ts';
import type { Established } from './session.ts';

export function* client12(
  talk: Conversation,
  { hello }: SentHello,
  answer: ServerHello,
): Step<Established> {
  const { settings } = talk;
  const { serverName } = settings.options;
  const terms = readTerms(settings, hello, answer);
  const { protocol, forms } = readAnswers(settings, answer.extensions);

  const certificate = yield* talk.expect('certificate');
  const claim = required(readClaim(talk, tls12, forms.server, certificate.body), 'a server key');
  if (!suiteFits(terms.suite, claim.kind)) {
    refuse('illegal_parameter', "the server's key does not go with the suite that it chose");
  }
  const exchange = yield* talk.expect('server_key_exchange');
  const { group, offered, scheme } = readKeyExchange(settings, terms, claim, exchange.body);

  const next = yield* talk.expect('certificate_request', 'server_hello_done');
  const request = next.type === 'certificate_request' ? readRequest(next.body) : undefined;
  const done = request ? yield* talk.expect('server_hello_done') : next;
  parse(done.body, 'ServerHelloDone', () => {});

  const proof = request && chooseClientProof(talk, tls12, forms.client, request);
  if (request) sendCertificate(talk, tls12, proof);
  const { share, secret } = answerShare(settings, group, offered);
  talk.send('client_key_exchange', vector(1, share));
  const keys = new LegacyKeys(talk, terms, secret);
  if (proof) talk.send('certificate_verify', signature(proof, talk.transcript()));
  keys.sendFinished();
  yield* keys.expectFinished();

  const choices = { suite: terms.suite.name, group: group.name, signature: scheme.name };
  return {
    negotiated: { version: tls12.name, ...choices, retried: false, serverName, protocol },
    otherIdentity: claim.identity,
    session: keys.session(),
  };
}

function readTerms(settings: TlsSettings, hello: ClientHello, answer: ServerHello): LegacyTerms {
  const marked = sameBytes(answer.random.subarray(-8, -1), downgradeSentinel.subarray(0, -1));
  if (marked && settings.versions.includes(tls13)) {
    refuse('illegal_parameter', 'both ends speak TLS 1.3, so something forced a downgrade');
  }
  if (hello.sessionId.length > 0 && sameBytes(answer.sessionId, hello.sessionId)) {
    refuse('illegal_parameter', 'the server resumed a session that never was');
  }

  const legacy = ['ec_point_formats', 'extended_master_secret', 'renegotiation_info'] as const;
  // No RFC puts supported_groups here, but some servers echo it, and it decides nothing.
  answer.extensions.checkAnswers(hello.extensions, [...answerNames, ...legacy, 'supported_groups']);
  checkLegacyExtensions(answer);
  // Our handshake could be spliced onto someone else's connection (RFC 9325, section 3.5).
  if (!answer.extensions.has('renegotiation_info')) {
    refuse('handshake_failure', 'the server lacks the secure renegotiation of RFC 5746');
  }
  return {
    suite: chosenSuite(settings, tls12, answer),
    randoms: { client: hello.random, server: answer.random },
    extendedMasterSecret: answer.extensions.flag('extended_master_secret'),
  };
}

function readKeyExchange(
  settings: TlsSettings,
  terms: LegacyTerms,
  claim: PeerKey,
  body: Uint8Array,
) {
  return parse(body, 'ServerKeyExchange', (reader) => {
    const group = reader.uint(1) === namedCurve && byCode(settings.groups, reader.uint(2));
    if (!group || group === hybridGroup) {
      refuse('illegal_parameter', 'the server chose a group that was not offered for TLS 1.2');
    }
    const offered = reader.vector(1, 1);
    const parameters = body.subarray(0, 4 + offered.length);
    const signed = concat([terms.randoms.client, terms.randoms.server, parameters]);
    return { group, offered, scheme: checkSignature(settings, tls12, claim, signed, reader) };
  });
}

/** The signature schemes that the server takes, for the kinds of key that it takes. */
function readRequest(body: Uint8Array): number[] {
  return parse(body, 'CertificateRequest', (reader) => {
    const [types, offered] = [reader.codes(1, 1), readCodes(reader)];
    reader.list(2, 0, (authority) => authority.vector(2, 1));
    const barred = codesOf(schemes.filter(({ key }) => !types.includes(certificateTypes[key])));
    return offered.filter((code) => !barred.includes(code));
  });
}
