// What anyone can read in a flight, with no key.
import { ChannelError } from './alerts.ts';
import {
  byCode,
  hybridGroup,
  type NamedGroup,
  p256Group,
  type Suite,
  suites,
  type Version,
  versions,
  x25519Group,
} from './algorithms.ts';
import { type HandshakeMessage, MessageReader } from './handshake/conversation.ts';
import { readCodes, readKeyShare } from './handshake/extensions.ts';
import {
  isRetry,
  offeredVersions,
  parseClientHello,
  parseServerHello,
  selectedVersion,
} from './handshake/hello.ts';
import { contentCodes } from './record/format.ts';
import { parse } from './wire.ts';

/**
 * Replay folds these summaries into its state and judges flights by them, so one more group here
 * would change what a stored log means. Named actors use only the hybrid.
 */
const groups = [hybridGroup, x25519Group, p256Group];

/** Other groups, and the versions and suites that hushbus does not know, are left out. */
export type FlightSummary =
  | {
      readonly kind: 'client-hello';
      readonly versions: Version['name'][];
      readonly suites: Suite['name'][];
      readonly groups: NamedGroup['name'][];
      /** The groups for which it sent a key share. */
      readonly shares: NamedGroup['name'][];
    }
  | {
      readonly kind: 'server-hello' | 'retry-request';
      readonly version: Version['name'] | undefined;
      readonly suite: Suite['name'] | undefined;
      readonly group: NamedGroup['name'] | undefined;
    }
  /** Nothing but protected records. */
  | { readonly kind: 'protected' }
  | { readonly kind: 'malformed'; readonly why: string };

/** Describes one whole flight of TLS 1.3, or the first two of TLS 1.2. Never throws. */
export function inspectFlight(flight: Uint8Array): FlightSummary {
  try {
    const records = parse(flight, 'flight', (reader) => {
      const found = [];
      do found.push({ type: reader.uint(1), version: reader.uint(2), data: reader.vector(2) });
      while (!reader.done);
      return found.filter(({ type }) => type !== contentCodes.change_cipher_spec);
    });
    const sealed = records.filter(({ type }) => type === contentCodes.application_data);
    if (sealed.length > 0 && sealed.length === records.length) return { kind: 'protected' };

    const messages = new MessageReader();
    for (const { type, data } of records) {
      if (type !== contentCodes.handshake) break;
      messages.push(data);
      const message = messages.nextMessage();
      if (message) return describeHello(message);
    }
    return { kind: 'malformed', why: 'the flight holds no whole hello' };
  } catch (error) {
    if (error instanceof ChannelError) return { kind: 'malformed', why: error.message };
    throw error;
  }
}

function describeHello({ type, body }: HandshakeMessage): FlightSummary {
  if (type === 'client_hello') {
    const hello = parseClientHello(body);
    const shares = hello.extensions.read('key_share', (reader) => reader.list(2, 0, readKeyShare));
    return {
      kind: 'client-hello',
      versions: namesIn(versions, offeredVersions(hello)),
      suites: namesIn(suites, hello.suites),
      groups: namesIn(groups, hello.extensions.read('supported_groups', readCodes)),
      shares: namesIn(
        groups,
        shares?.map(({ group }) => group),
      ),
    };
  }
  if (type !== 'server_hello') return { kind: 'malformed', why: `the flight starts with ${type}` };

  const hello = parseServerHello(body);
  const group = hello.extensions.read('key_share', (reader) =>
    isRetry(hello) ? reader.uint(2) : readKeyShare(reader).group,
  );
  return {
    kind: isRetry(hello) ? 'retry-request' : 'server-hello',
    version: byCode(versions, selectedVersion(hello) ?? hello.legacyVersion)?.name,
    suite: byCode(suites, hello.suite)?.name,
    group: byCode(groups, group)?.name,
  };
}

function namesIn<Entry extends { name: string; code: number }>(
  table: readonly Entry[],
  codes: readonly number[] = [],
): Entry['name'][] {
  return table.filter(({ code }) => codes.includes(code)).map(({ name }) => name);
}
