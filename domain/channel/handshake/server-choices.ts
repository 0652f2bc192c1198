// What a server picks from a ClientHello, in either version.
import { quoted } from '../../text.ts';
import { refuse } from '../alerts.ts';
import {
  type Group,
  type KeyForm,
  type Role,
  type Suite,
  suiteFits,
  type Version,
  versionName,
  x509,
} from '../algorithms.ts';
import { inCommon, isHostName, type Settings } from '../settings.ts';
import { noBytes, uint } from '../wire.ts';
import { chooseProof, formsOf, type Proof } from './authentication.ts';
import {
  type Extensions,
  type ExtensionValues,
  encodeProtocols,
  readCodes,
  readProtocols,
} from './extensions.ts';
import type { ClientHello } from './hello.ts';
import type { Negotiated } from './session.ts';

export interface Choices {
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

export function choose(settings: Settings, version: Version, hello: ClientHello): Choices {
  const { options } = settings;
  const { extensions } = hello;
  const serverName = readServerName(extensions);
  const named = serverName === undefined ? undefined : options.credentialFor?.(serverName);
  const credential =
    named ??
    options.credential ??
    refuse('unrecognized_name', `this server has no identity for ${serverName ?? 'no name'}`);

  const form =
    chooseForm(settings, extensions, 'server', formsOf(settings, credential.identity)) ??
    refuse('unsupported_certificate', 'the client takes our key in no form that we have it in');
  const schemes = extensions.read('signature_algorithms', readCodes) ?? [];
  const proof =
    chooseProof(settings, version, credential, form, schemes) ??
    refuse('handshake_failure', 'the client takes no signature that our key can make');
  const suite =
    inCommon(settings, settings.suites, hello.suites).find(
      (candidate) => candidate.version === version && suiteFits(candidate, proof.scheme.key),
    ) ??
    refuse('handshake_failure', `we share no ${versionName(version.code)} suite with the client`);

  const clientForm = chooseClientForm(settings, extensions);
  const protocol = chooseProtocol(settings, extensions);
  const answer = (role: Role, chosen: KeyForm | undefined) =>
    extensions.has(`${role}_certificate_type`) && chosen && uint(1, chosen.code);
  const answers = {
    server_name: named && noBytes,
    application_layer_protocol_negotiation: protocol !== undefined && encodeProtocols([protocol]),
    client_certificate_type: answer('client', clientForm),
    server_certificate_type: answer('server', form),
  };
  return { version, suite, proof, clientForm, serverName, protocol, answers };
}

export function negotiatedBy(choices: Choices, group: Group, retried: boolean): Negotiated {
  const { version, suite, proof, serverName, protocol } = choices;
  const names = { suite: suite.name, group: group.name, signature: proof.scheme.name };
  return { version: version.name, ...names, retried, serverName, protocol };
}

export function noSharedGroup(): never {
  return refuse('handshake_failure', 'we share no key exchange group with the client');
}

function readServerName(extensions: Extensions): string | undefined {
  const names = extensions.read('server_name', (reader) =>
    reader.list(2, 1, (entry) => ({ type: entry.uint(1), name: entry.vector(2, 1) })),
  );
  const host = names?.find(({ type }) => type === 0)?.name.toString('latin1');
  // Some clients put an IPv6 address here. It names no host, and does no harm.
  return host !== undefined && isHostName(host) ? host : undefined;
}

function chooseForm(
  settings: Settings,
  extensions: Extensions,
  role: Role,
  ours: readonly KeyForm[],
): KeyForm | undefined {
  const offered = extensions.read(`${role}_certificate_type`, (reader) => reader.codes(1, 1));
  return inCommon(settings, ours, offered ?? [x509.code])[0];
}

function chooseClientForm(settings: Settings, extensions: Extensions): KeyForm | undefined {
  if (settings.options.expectedOtherIdentity === undefined) return undefined;
  const form = chooseForm(settings, extensions, 'client', settings.keyForms);
  if (form || !settings.requiresAuthentication) return form;
  return refuse('unsupported_certificate', 'the client can show its key in no form that we take');
}

function chooseProtocol({ options }: Settings, extensions: Extensions): string | undefined {
  const offered = extensions.read('application_layer_protocol_negotiation', readProtocols);
  if (!offered || !options.protocols?.length) return undefined;
  return (
    options.protocols.find((protocol) => offered.includes(protocol)) ??
    refuse('no_application_protocol', `the client wants ${quoted(offered[0] ?? '')}`)
  );
}
