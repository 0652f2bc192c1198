// What a server picks from a ClientHello, in either version.
import { quoted } from '../../text.ts';
import { refuse } from '../alerts.ts';
import {
  type KeyForm,
  type NamedGroup,
  type Suite,
  suiteFits,
  type TlsRole,
  type Version,
  x509,
} from '../algorithms.ts';
import { inCommon, isHostName, type TlsSettings } from '../settings.ts';
import { noBytes, uint } from '../wire.ts';
import { chooseScheme, formsOf, type Proof, schemesOf } from './authentication.ts';
import {
  type Extensions,
  type ExtensionValues,
  encodeProtocols,
  readCodes,
  readProtocols,
} from './extensions.ts';
import type { ClientHello } from './hello.ts';
import { bothOffers, refuseUnshared } from './mismatch.ts';
import type { Negotiated } from './session.ts';

export interface ServerChoices {
  readonly version: Version;
  readonly suite: Suite;
  readonly proof: Proof;
  /** Undefined if the client will not be asked for an identity. */
  readonly clientForm: KeyForm | undefined;
  readonly serverName: string | undefined;
  readonly protocol: string | undefined;
  /** The extensions that tell the client of these choices. */
  readonly answers: ExtensionValues;
}

export function choose(settings: TlsSettings, version: Version, hello: ClientHello): ServerChoices {
  const { options } = settings;
  const { extensions } = hello;
  const serverName = readServerName(extensions);
  const named = serverName === undefined ? undefined : options.credentialFor?.(serverName);
  const credential =
    named ??
    options.credential ??
    refuse('unrecognized_name', `this server has no identity for ${serverName ?? 'no name'}`);

  const { identity } = credential;
  const form = requireForm(settings, extensions, 'server', formsOf(settings, identity));
  const schemes = extensions.read('signature_algorithms', readCodes) ?? [];
  const scheme =
    chooseScheme(settings, version, identity, schemes) ??
    refuseUnshared('signature scheme', schemes, schemesOf(settings, version, identity));
  const proof = { credential, form, scheme };

  const suites = settings.suites.filter(
    (candidate) => candidate.version === version && suiteFits(candidate, scheme.key),
  );
  const suite =
    inCommon(settings, suites, hello.suites)[0] ??
    refuseUnshared('cipher suite', hello.suites, suites);

  const clientForm = chooseClientForm(settings, extensions);
  const protocol = chooseProtocol(settings, extensions);
  const answer = (role: TlsRole, chosen: KeyForm | undefined) =>
    extensions.has(`${role}_certificate_type`) && chosen && uint(1, chosen.code);
  const answers = {
    server_name: named && noBytes,
    application_layer_protocol_negotiation: protocol !== undefined && encodeProtocols([protocol]),
    client_certificate_type: answer('client', clientForm),
    server_certificate_type: answer('server', form),
  };
  return { version, suite, proof, clientForm, serverName, protocol, answers };
}

export function negotiatedBy(
  choices: ServerChoices,
  group: NamedGroup,
  retried: boolean,
): Negotiated {
  const { version, suite, proof, serverName, protocol } = choices;
  const names = { suite: suite.name, group: group.name, signature: proof.scheme.name };
  return { version: version.name, ...names, retried, serverName, protocol };
}

function readServerName(extensions: Extensions): string | undefined {
  const names = extensions.read('server_name', (reader) =>
    reader.list(2, 1, (entry) => ({ type: entry.uint(1), name: entry.vector(2, 1) })),
  );
  const host = names?.find(({ type }) => type === 0)?.name.toString('latin1');
  // Some clients put an IPv6 address here. It names no host, and does no harm.
  return host !== undefined && isHostName(host) ? host : undefined;
}

function offeredForms(extensions: Extensions, role: TlsRole): number[] {
  return extensions.read(`${role}_certificate_type`, (reader) => reader.codes(1, 1)) ?? [x509.code];
}

function requireForm(
  settings: TlsSettings,
  extensions: Extensions,
  role: TlsRole,
  ours: readonly KeyForm[],
): KeyForm {
  const offered = offeredForms(extensions, role);
  return inCommon(settings, ours, offered)[0] ?? refuseUnshared('form of key', offered, ours);
}

function chooseClientForm(settings: TlsSettings, extensions: Extensions): KeyForm | undefined {
  const { options, keyForms, requiresAuthentication } = settings;
  if (options.expectedOtherIdentity === undefined) return undefined;
  if (requiresAuthentication) return requireForm(settings, extensions, 'client', keyForms);
  return inCommon(settings, keyForms, offeredForms(extensions, 'client'))[0];
}

function chooseProtocol({ options }: TlsSettings, extensions: Extensions): string | undefined {
  const offered = extensions.read('application_layer_protocol_negotiation', readProtocols);
  if (!offered || !options.protocols?.length) return undefined;
  const shared = options.protocols.find((protocol) => offered.includes(protocol));
  if (shared !== undefined) return shared;

  const offers = bothOffers(offered.map(quoted), options.protocols.map(quoted));
  return refuse('no_application_protocol', `no application protocol is shared: ${offers}`);
}
