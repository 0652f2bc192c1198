// The requests and answers of Vault's transit API. A ciphertext is an age file, in Vault's
// three-part text. What cannot be honoured is refused, since to ignore it would be to give less
// protection than the caller believes that it gets.

import { base64 } from '@scure/base';
import { unlessRefused } from '../crypto/provider.ts';
import { HushbusError } from '../errors.ts';
import { quoted } from '../text.ts';

export const maxBodyBytes = 1024 * 1024;
/** So that whatever is encrypted fits the body of a request to decrypt it. */
export const maxPlaintextBytes = maxBodyBytes / 2;

export const prefix = 'vault:v1:';
/** Vault too uses `type` only to make a key, and the last only for a batch. */
const servedFields = ['plaintext', 'ciphertext', 'name', 'type', 'partial_failure_response_code'];
/** How Vault's clients leave a field unset. Its command line sends every value as a string. */
const unsetValues: readonly unknown[] = [null, '', false, 'false', 0, '0'];

/** Throws if a header asks for a wrapped answer or for a second factor. Names are in lower case. */
export function checkHeaders(headers: Readonly<Record<string, unknown>>): void {
  if (!/^(0+[smhd]?)?$/.test(String(headers['x-vault-wrap-ttl'] ?? ''))) {
    throw refusal('response wrapping (X-Vault-Wrap-TTL) is not supported');
  }
  if (headers['x-vault-mfa']) throw refusal('a second factor (X-Vault-MFA) is not supported');
}

/** Throws if a field asks for more than is served. So does one that a later Vault may add. */
export function checkFields(fields: Iterable<readonly [string, unknown]>): void {
  for (const [name, value] of fields) {
    if (servedFields.includes(name) || unsetValues.includes(value)) continue;
    if (name !== 'key_version') throw refusal(`${quoted(name.slice(0, 64))} is not supported`);
    if (value !== 1 && value !== '1') {
      throw refusal('that "key_version" does not exist: a key has only version 1');
    }
  }
}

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
  checkFields(fields);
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
