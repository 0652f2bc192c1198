import { utf8 } from '../../bytes.ts';
import { refuse } from '../alerts.ts';
import { namesByCode, parse, type TlsReader, tagged, vector } from '../wire.ts';

const extensionCodes = {
  server_name: 0,
  supported_groups: 10,
  ec_point_formats: 11,
  signature_algorithms: 13,
  application_layer_protocol_negotiation: 16,
  client_certificate_type: 19,
  server_certificate_type: 20,
  extended_master_secret: 23,
  pre_shared_key: 41,
  early_data: 42,
  supported_versions: 43,
  cookie: 44,
  psk_key_exchange_modes: 45,
  key_share: 51,
  renegotiation_info: 0xff01,
} as const;
const extensionNames = namesByCode(extensionCodes);

export type ExtensionName = keyof typeof extensionCodes;

/** Extensions to send, in order. Those without a value are left out. */
export type ExtensionValues = Partial<Record<ExtensionName, Uint8Array | false | undefined>>;

interface KeyShare {
  readonly group: number;
  readonly share: Uint8Array;
}

/** The extensions of a message, each parsed only when it is asked for. */
export class Extensions {
  readonly #bodies = new Map<number, Uint8Array>();

  /** Without a reader, there are none. */
  constructor(reader?: TlsReader) {
    reader?.list(2, 0, (entry) => {
      const [code, body] = [entry.uint(2), entry.vector(2)];
      if (this.#bodies.has(code)) {
        refuse('illegal_parameter', `the peer sent the extension ${label(code)} twice`);
      }
      this.#bodies.set(code, body);
    });
  }

  has(name: ExtensionName): boolean {
    return this.#bodies.has(extensionCodes[name]);
  }

  isLast(name: ExtensionName): boolean {
    return [...this.#bodies.keys()].at(-1) === extensionCodes[name];
  }

  read<T>(name: ExtensionName, read: (reader: TlsReader) => T): T | undefined {
    const body = this.#bodies.get(extensionCodes[name]);
    return body && parse(body, `${name} extension`, read);
  }

  require<T>(name: ExtensionName, read: (reader: TlsReader) => T): T {
    return this.read(name, read) ?? refuse('missing_extension', `the peer left out ${name}`);
  }

  /** Whether an extension that has no content is there. */
  flag(name: ExtensionName): boolean {
    return this.read(name, () => true) ?? false;
  }

  /** An answer may hold only what was asked for, in its proper message (RFC 8446, section 4.2). */
  checkAnswers(asked: Extensions, proper: readonly ExtensionName[]): void {
    for (const code of this.#bodies.keys()) {
      const name = extensionNames.get(code);
      if (!asked.#bodies.has(code) && name !== 'cookie') {
        refuse('unsupported_extension', `the peer sent the extension ${label(code)} unasked`);
      }
      if (name && !proper.includes(name)) {
        refuse('illegal_parameter', `the peer sent ${name} in the wrong message`);
      }
    }
  }
}

export function encodeExtensions(values: ExtensionValues): Uint8Array {
  const parts: Uint8Array[] = [];
  let name: ExtensionName;
  for (name in values) {
    const body = values[name];
    if (body) parts.push(tagged(2, extensionCodes[name], 2, body));
  }
  return vector(2, ...parts);
}

/** A list of groups or of signature schemes. */
export function readCodes(reader: TlsReader): number[] {
  return reader.codes(2, 2);
}

export function readKeyShare(reader: TlsReader): KeyShare {
  return { group: reader.uint(2), share: reader.vector(2, 1) };
}

export function encodeKeyShare({ group, share }: KeyShare): Uint8Array {
  return tagged(2, group, 2, share);
}

export function readProtocols(reader: TlsReader): string[] {
  return reader.list(2, 2, (entry) => entry.vector(1, 1).toString());
}

export function encodeProtocols(protocols: readonly string[]): Uint8Array {
  return vector(2, ...protocols.map((protocol) => vector(1, utf8(protocol))));
}

function label(code: number): string | number {
  return extensionNames.get(code) ?? code;
}
