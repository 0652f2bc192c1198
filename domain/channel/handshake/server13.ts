// The server's side of TLS 1.3 (RFC 8446, section 2), from the first ClientHello.
import { concat, sameBytes } from '../../bytes.ts';
import { refuse } from '../alerts.ts';
import {
  codesOf,
  hybridGroup,
  type KeyForm,
  type NamedGroup,
  type Suite,
  tls13,
} from '../algorithms.ts';
import type { Identity } from '../identity.ts';
import { inCommon, type TlsSettings } from '../settings.ts';
import { codeList, uint, vector } from '../wire.ts';
import {
  expectCertificateVerify,
  readClaim,
  sendCertificate,
  signature,
  signedContent,
} from './authentication.ts';
import type { Conversation, Step } from './conversation.ts';
import { encodeExtensions, encodeKeyShare, readCodes, readKeyShare } from './extensions.ts';
import {
  type ClientHello,
  encodeServerHello,
  type HelloIds,
  offeredVersions,
  parseClientHello,
  retryRandom,
} from './hello.ts';
import { answerShare } from './key-exchange.ts';
import { refuseUnshared } from './mismatch.ts';
import { HandshakeKeys } from './schedule13.ts';
import { choose, negotiatedBy } from './server-choices.ts';
import type { Established } from './session.ts';

/** A client's groups, and its shares by group. */
interface Offered {
  readonly groups: readonly number[];
  readonly shares: ReadonlyMap<number, Uint8Array>;
}

export function* server13(talk: Conversation, hello: ClientHello): Step<Established> {
  const { settings } = talk;
  const offered = readOffered(hello);
  const choices = choose(settings, tls13, hello);
  const { suite, proof, clientForm } = choices;
  const group = chooseGroup(settings, offered);
  if (hello.extensions.has('early_data')) talk.records.skipEarlyData();

  const firstShare = offered.shares.get(group.code);
  const theirs = firstShare ?? (yield* retry(talk, hello, suite, group));
  const ids = { random: settings.random(32), sessionId: hello.sessionId };
  const { share, secret } = answerShare(settings, group, theirs);
  sendHello(talk, ids, suite, encodeKeyShare({ group: group.code, share }));
  if (firstShare && hello.sessionId.length > 0) talk.oweChangeCipherSpec();
  const keys = new HandshakeKeys(talk, suite, hello.random, secret);

  talk.send('encrypted_extensions', encodeExtensions(choices.answers));
  if (clientForm) {
    const wanted = { signature_algorithms: codeList(2, 2, codesOf(settings.schemes)) };
    talk.send('certificate_request', concat([vector(1), encodeExtensions(wanted)]));
  }
  sendCertificate(talk, tls13, proof);
  const content = signedContent('server', talk.transcriptHash(suite));
  talk.send('certificate_verify', signature(proof, content));
  keys.sendFinished();
  const openSession = keys.advance();

  const otherIdentity = clientForm && (yield* expectClient(talk, suite, clientForm));
  yield* keys.expectFinished();
  const negotiated = negotiatedBy(choices, group, !firstShare);
  return { negotiated, otherIdentity, session: openSession() };
}

/** Also makes the checks of RFC 8446, sections 4.1.2, 4.2.8, 4.2.9, 4.2.11 and 9.2. */
function readOffered({ compressions, extensions }: ClientHello): Offered {
  if (compressions.length !== 1 || compressions[0] !== 0) {
    refuse('illegal_parameter', 'the client offered compression');
  }
  if (extensions.has('pre_shared_key')) {
    if (!extensions.isLast('pre_shared_key')) {
      refuse('illegal_parameter', 'the client did not put pre_shared_key last');
    }
    extensions.require('psk_key_exchange_modes', (reader) => reader.codes(1, 1));
  }
  extensions.require('signature_algorithms', readCodes);

  const groups = extensions.require('supported_groups', readCodes);
  const entries = extensions.require('key_share', (reader) => reader.list(2, 0, readKeyShare));
  const unused = new Set(groups);
  if (!entries.every(({ group }) => unused.delete(group))) {
    refuse('illegal_parameter', 'the client sent a key share twice, or for a group it lacks');
  }
  return { groups, shares: new Map(entries.map(({ group, share }) => [group, share])) };
}

/** A round trip is worth it for the hybrid or a stated preference, but not between the curves. */
function chooseGroup(settings: TlsSettings, offered: Offered): NamedGroup {
  const shared = inCommon(settings, settings.groups, offered.groups);
  const best = shared[0] ?? refuseUnshared('key exchange group', offered.groups, settings.groups);
  if (best === hybridGroup || settings.preferred.includes(best.name)) return best;
  return shared.find(({ code }) => offered.shares.has(code)) ?? best;
}

/** Asks for a share in `group`, and returns it. */
function* retry(
  talk: Conversation,
  first: ClientHello,
  suite: Suite,
  group: NamedGroup,
): Step<Uint8Array> {
  talk.restartTranscript(suite);
  sendHello(talk, { random: retryRandom, sessionId: first.sessionId }, suite, uint(2, group.code));
  if (first.sessionId.length > 0) talk.output().push(talk.records.changeCipherSpec());

  const second = parseClientHello((yield* talk.expect('client_hello')).body);
  const { shares } = readOffered(second);
  const unchanged =
    sameBytes(first.random, second.random) &&
    sameBytes(first.sessionId, second.sessionId) &&
    first.suites.join() === second.suites.join() &&
    offeredVersions(second).includes(tls13.code) &&
    !second.extensions.has('early_data');
  const share = shares.get(group.code);
  if (!unchanged || !share || shares.size > 1) {
    refuse('illegal_parameter', 'the second ClientHello is not the first with the share asked for');
  }
  return share;
}

function sendHello(talk: Conversation, ids: HelloIds, suite: Suite, keyShare: Uint8Array): void {
  const extensions = { key_share: keyShare, supported_versions: uint(2, tls13.code) };
  talk.send('server_hello', encodeServerHello(ids, suite, extensions));
}

function* expectClient(
  talk: Conversation,
  suite: Suite,
  form: KeyForm,
): Step<Identity | undefined> {
  const claim = readClaim(talk, tls13, form, (yield* talk.expect('certificate')).body);
  if (!claim) return undefined;
  const content = signedContent('client', talk.transcriptHash(suite));
  yield* expectCertificateVerify(talk, tls13, claim, content);
  return claim.identity;
}
