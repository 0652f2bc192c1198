// The bodies of Vault's transit API. A ciphertext is an age file, in Vault's three-part text.

import { base64 } from '@scure/base';
import { unlessRefused } from '../crypto/provider.ts';
import { HushbusError } from '../errors.ts';

export const maxBodyBytes = 1024 * 1024;
/** So that whatever is encrypted fits the body of a request to decrypt it. */
export const maxPlaintextBytes = maxBodyBytes / 2;

const prefix = 'vault:v1:';
/** To ignore one of these would be to give less than the caller believes that it gets. */
const unsupported = ['batch_input', 'context', 'associated_data', 'nonce', 'convergent_encryption'];

/** These two throw, with the cause, unless the body is a request that can be served. */
export function plaintextIn(body: Uint8Array): Uint8Array {
  const plaintext = decode(fieldOf(body, 'plaintext'));
  if (!plaintext) throw refusal('the plaintext must be in base64');
  if (plaintext.length <= maxPlaintextBytes) return plaintext;
  throw refusal(`the plaintext exceeds ${maxPlaintextBytes} bytes`);
}

export function fileIn(body: Uint8Array): Uint8Array {
  const text = fieldOf(body, 'ciphertext');
  const file = text.startsWith(prefix) && decode(text.slice(prefix.length));
  if (file) return file;
  throw refusal(`invalid ciphertext: it must be "${prefix}" and then base64`);
}

export function encryptedData(file: Uint8Array) {
  return { ciphertext: prefix + base64.encode(file), key_version: 1 };
}

export function decryptedData(plaintext: Uint8Array) {
  return { plaintext: base64.encode(plaintext) };
}

function fieldOf(body: Uint8Array, name: string): string {
  const parsed: unknown = unlessRefused(() => JSON.parse(new TextDecoder().decode(body)));
  if (typeof parsed !== 'object' || parsed === null)
    throw refusal('the body must be a JSON object');

  const fields = new Map<string, unknown>(Object.entries(parsed));
  const extra = unsupported.find((each) => fields.get(each));
  if (extra) throw refusal(`"${extra}" is not supported`);
  const value = fields.get(name);
  if (typeof value === 'string') return value;
  throw refusal(`the body needs "${name}", as a string`);
}

/** The `base64` command breaks its lines, which Vault allows. */
function decode(text: string): Uint8Array | undefined {
  return unlessRefused(() => base64.decode(text.replace(/[\r\n]/g, '')));
}

function refusal(cause: string): HushbusError {
  return new HushbusError(cause, 'usage');
}
