// What a client offers, and how it reads the answers that both versions share.
import { utf8 } from '../../bytes.ts';
import { refuse } from '../alerts.ts';
import {
  byCode,
  codesOf,
  hybridGroup,
  type KeyForm,
  type Suite,
  type TlsRole,
  tls12,
  tls13,
  type Version,
  x509,
} from '../algorithms.ts';
import type { TlsSettings } from '../settings.ts';
import { codeList, noBytes, uint, vector } from '../wire.ts';
import { formsOf } from './authentication.ts';
import type { Conversation } from './conversation.ts';
import {
  type ExtensionName,
  type Extensions,
  encodeKeyShare,
  encodeProtocols,
  readProtocols,
} from './extensions.ts';
import {
  type ClientHello,
  encodeClientHello,
  type HelloIds,
  parseClientHello,
  type ServerHello,
} from './hello.ts';
import { type Offer, offerShare } from './key-exchange.ts';

/** A hello as it was sent, with the secrets behind its key shares. */
export interface SentHello {
  readonly hello: ClientHello;
  readonly offers: readonly Offer[];
}

export interface Answers {
  readonly protocol: string | undefined;
  readonly forms: Record<TlsRole, KeyForm>;
}

/** The extensions that `readAnswers` reads. */
export const answerNames: readonly ExtensionName[] = [
  'server_name',
  'application_layer_protocol_negotiation',
  'client_certificate_type',
  'server_certificate_type',
];

/** A share for the best group; if that is the hybrid, one more for servers that lack it. */
export function firstOffers(settings: TlsSettings): Offer[] {
  if (!settings.versions.includes(tls13)) return [];
  const count = settings.groups[0] === hybridGroup ? 2 : 1;
  return settings.groups.slice(0, count).map((group) => offerShare(settings, group));
}

export function sendClientHello(
  talk: Conversation,
  ids: HelloIds,
  offers: readonly Offer[],
  cookie?: Uint8Array,
): SentHello {
  const { settings } = talk;
  const { serverName, protocols = [] } = settings.options;
  const [modern, legacy] = [settings.versions.includes(tls13), settings.versions.includes(tls12)];
  const groups = settings.groups.filter((group) => modern || group !== hybridGroup);
  const shares = offers.map(({ group, share }) => encodeKeyShare({ group: group.code, share }));

  const body = encodeClientHello(ids, codesOf(settings.suites), {
    server_name: serverName !== undefined && vector(2, uint(1, 0), vector(2, utf8(serverName))),
    supported_versions: modern && codeList(1, 2, codesOf(settings.versions)),
    supported_groups: codeList(2, 2, codesOf(groups)),
    signature_algorithms: codeList(2, 2, codesOf(settings.schemes)),
    key_share: modern && vector(2, ...shares),
    cookie: cookie && vector(2, cookie),
    application_layer_protocol_negotiation: protocols.length > 0 && encodeProtocols(protocols),
    client_certificate_type: encodeForms(offeredForms(settings, 'client')),
    server_certificate_type: encodeForms(offeredForms(settings, 'server')),
    ec_point_formats: legacy && codeList(1, 1, [0]),
    extended_master_secret: legacy && noBytes,
    renegotiation_info: legacy && vector(1),
  });
  return { hello: parseClientHello(talk.send('client_hello', body)), offers };
}

export function chosenSuite(settings: TlsSettings, version: Version, answer: ServerHello): Suite {
  const suite = byCode(settings.suites, answer.suite);
  if (suite?.version !== version) {
    refuse('illegal_parameter', 'the server chose a cipher suite that was not offered');
  }
  if (answer.compression !== 0) refuse('illegal_parameter', 'the server chose compression');
  return suite;
}

export function readAnswers(settings: TlsSettings, extensions: Extensions): Answers {
  extensions.flag('server_name');

  const chosen = extensions.read('application_layer_protocol_negotiation', readProtocols);
  const protocol = settings.options.protocols?.find((offered) => offered === chosen?.[0]);
  if (chosen && (chosen.length > 1 || protocol === undefined)) {
    refuse('illegal_parameter', 'the server chose an application protocol that was not offered');
  }

  const formOf = (role: TlsRole) => {
    const code = extensions.read(`${role}_certificate_type`, (reader) => reader.uint(1));
    if (code === undefined) return x509;
    return (
      byCode(offeredForms(settings, role), code) ??
      refuse('illegal_parameter', 'the server chose a certificate type that was not offered')
    );
  };
  return { protocol, forms: { client: formOf('client'), server: formOf('server') } };
}

function offeredForms(settings: TlsSettings, role: TlsRole): readonly KeyForm[] {
  const { credential } = settings.options;
  if (role === 'server') return settings.keyForms;
  return credential ? formsOf(settings, credential.identity) : [];
}

/** The extension is left out if X.509 is the only form (RFC 7250, section 4.1). */
function encodeForms(forms: readonly KeyForm[]): Uint8Array | false {
  return forms.some((form) => form !== x509) && codeList(1, 1, codesOf(forms));
}
