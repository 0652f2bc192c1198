// The server's side of TLS 1.2 with ECDHE (RFC 5246, section 7.3; RFC 8422), from ClientHello.
import { concat } from '../../bytes.ts';
import { refuse } from '../alerts.ts';
import {
  codesOf,
  groups,
  hybridGroup,
  type NamedGroup,
  p256Group,
  tls12,
  tls13,
} from '../algorithms.ts';
import { type Identity, keyKind } from '../identity.ts';
import { inCommon, type TlsSettings } from '../settings.ts';
import { codeList, noBytes, parse, uint, vector } from '../wire.ts';
import {
  expectCertificateVerify,
  readClaim,
  sendCertificate,
  signature,
} from './authentication.ts';
import type { Conversation, Step } from './conversation.ts';
import { readCodes } from './extensions.ts';
import {
  type ClientHello,
  checkLegacyExtensions,
  downgradeSentinel,
  encodeServerHello,
} from './hello.ts';
import { offerShare } from './key-exchange.ts';
import { certificateTypes, namedCurve, renegotiationSignal } from './legacy-codes.ts';
import { namesOfCodes, refuseUnshared, shortList } from './mismatch.ts';
import { LegacyKeys, type LegacyTerms } from './schedule12.ts';
import { choose, negotiatedBy, type ServerChoices } from './server-choices.ts';
import type { Established } from './session.ts';

export function* server12(talk: Conversation, hello: ClientHello): Step<Established> {
  const { settings } = talk;
  if (!hello.compressions.includes(0)) {
    refuse('illegal_parameter', 'the client insists on compression');
  }
  checkLegacyExtensions(hello);
  const choices = choose(settings, tls12, hello);
  const { proof, clientForm } = choices;
  const offer = offerShare(settings, chooseGroup(settings, hello));
  checkKeyCurve(proof.credential.identity, hello);

  const terms = sendHello(talk, hello, choices);
  sendCertificate(talk, tls12, proof);
  const parameters = [uint(1, namedCurve), uint(2, offer.group.code), vector(1, offer.share)];
  const signed = concat([terms.randoms.client, terms.randoms.server, ...parameters]);
  talk.send('server_key_exchange', concat([...parameters, signature(proof, signed)]));
  if (clientForm) talk.send('certificate_request', encodeRequest(settings));
  talk.send('server_hello_done', noBytes);

  const claim =
    clientForm && readClaim(talk, tls12, clientForm, (yield* talk.expect('certificate')).body);
  const { body } = yield* talk.expect('client_key_exchange');
  const share = parse(body, 'ClientKeyExchange', (reader) => reader.vector(1, 1));
  const keys = new LegacyKeys(talk, terms, offer.finish(share));
  if (claim) yield* expectCertificateVerify(talk, tls12, claim, talk.transcript());
  yield* keys.expectFinished();
  keys.sendFinished();

  const negotiated = negotiatedBy(choices, offer.group, false);
  return { negotiated, otherIdentity: claim?.identity, session: keys.session() };
}

/** A client that lists no groups leaves the choice to us (RFC 8422, section 4). */
function chooseGroup(settings: TlsSettings, { extensions }: ClientHello): NamedGroup {
  const offered = extensions.read('supported_groups', readCodes) ?? [p256Group.code];
  const ours = settings.groups.filter((group) => group !== hybridGroup);
  return (
    inCommon(settings, ours, offered)[0] ?? refuseUnshared('key exchange group', offered, ours)
  );
}

/** In TLS 1.2 a client's groups also limit the curve of our ECDSA key (RFC 8422, section 5.1). */
function checkKeyCurve(identity: Identity, { extensions }: ClientHello): void {
  const kind = keyKind(identity);
  const curve = groups.find(({ name }) => name === kind);
  const offered = extensions.read('supported_groups', readCodes);
  if (!curve || !offered || offered.includes(curve.code)) return;

  const theirs = shortList(namesOfCodes('key exchange group', offered));
  const why = `our key is on ${curve.name}, which a client of TLS 1.2 must list: it offered ${theirs}`;
  refuse('handshake_failure', why);
}

function sendHello(talk: Conversation, hello: ClientHello, choices: ServerChoices): LegacyTerms {
  const { extensions } = hello;
  const { suite } = choices;
  const random = Buffer.from(talk.settings.random(32));
  if (talk.settings.versions.includes(tls13)) random.set(downgradeSentinel, 24);

  const extendedMasterSecret = extensions.flag('extended_master_secret');
  const signalled =
    extensions.has('renegotiation_info') || hello.suites.includes(renegotiationSignal);
  const answers = {
    ...choices.answers,
    ec_point_formats: extensions.has('ec_point_formats') && codeList(1, 1, [0]),
    extended_master_secret: extendedMasterSecret && noBytes,
    renegotiation_info: signalled && vector(1),
  };
  talk.send('server_hello', encodeServerHello({ random, sessionId: noBytes }, suite, answers));
  return { suite, randoms: { client: hello.random, server: random }, extendedMasterSecret };
}

function encodeRequest({ schemes }: TlsSettings): Uint8Array {
  const types = new Set(schemes.map(({ key }) => certificateTypes[key]));
  return concat([codeList(1, 1, [...types]), codeList(2, 2, codesOf(schemes)), vector(2)]);
}
