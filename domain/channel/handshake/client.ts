import { refuse } from '../alerts.ts';
import { tls12, tls13, type Version, versionName } from '../algorithms.ts';
import type { TlsSettings } from '../settings.ts';
import { noBytes } from '../wire.ts';
import { firstOffers, sendClientHello } from './client-hello.ts';
import { client12 } from './client12.ts';
import { client13 } from './client13.ts';
import type { Conversation, Step } from './conversation.ts';
import { parseServerHello, refuseVersion, type ServerHello, selectedVersion } from './hello.ts';
import type { Established } from './session.ts';

export function* clientHandshake(talk: Conversation): Step<Established> {
  const { settings } = talk;
  const random = settings.random(32);
  // A session id makes TLS 1.3 look like a resumption to middleboxes (RFC 8446, appendix D.4).
  const sessionId = settings.versions.includes(tls13) ? settings.random(32) : noBytes;
  const sent = sendClientHello(talk, { random, sessionId }, firstOffers(settings));

  const answer = parseServerHello((yield* talk.expect('server_hello')).body);
  const version = chosenVersion(settings, answer);
  talk.records.setVersion(version.name);
  return yield* (version === tls13 ? client13 : client12)(talk, sent, answer);
}

function chosenVersion({ versions }: TlsSettings, answer: ServerHello): Version {
  const selected = selectedVersion(answer);
  // A hello that says SSL 3 is refused whatever else it says (RFC 8446, appendix D.5).
  if (selected === undefined || answer.legacyVersion <= 0x0300) {
    if (answer.legacyVersion === tls12.code && versions.includes(tls12)) return tls12;
    refuseVersion([answer.legacyVersion], versions);
  }
  if (selected !== tls13.code || !versions.includes(tls13)) {
    refuse('illegal_parameter', `the server chose ${versionName(selected)} in supported_versions`);
  }
  return tls13;
}
