import { refuse } from '../alerts.ts';
import { namesByCode } from '../wire.ts';

export const contentCodes = {
  change_cipher_spec: 20,
  alert: 21,
  handshake: 22,
  application_data: 23,
} as const;
export const contentTypes = namesByCode(contentCodes);
export type ContentType = keyof typeof contentCodes;

export const headerBytes = 5;
export const maxDataBytes = 2 ** 14;

/** The header, with room for `spareBytes` after it. */
export function recordHeader(type: number, length: number, spareBytes = 0): Buffer {
  const header = Buffer.allocUnsafe(headerBytes + spareBytes);
  header[0] = type;
  header.writeUInt16BE(0x0303, 1);
  header.writeUInt16BE(length, 3);
  return header;
}

const httpStart = /^(GET |PUT |HEAD |POST |PATCH|DELET|OPTIO|CONNE|TRACE|PRI \*|HTTP\/)/;

/** Names what the peer speaks, if its first five bytes show that it is not TLS. */
export function refuseOtherProtocols(header: Buffer): void {
  const type = header.readUInt8(0);
  if (contentTypes.has(type) && header[1] === 3) return;

  const text = header.toString('latin1', 0, headerBytes);
  if (httpStart.test(text)) refuse('unexpected_message', 'the peer speaks plain HTTP, not TLS');
  if (text.startsWith('SSH-')) refuse('unexpected_message', 'the peer speaks SSH, not TLS');
  if (type >= 0x80 && (header[2] === 1 || header[2] === 4)) {
    refuse('protocol_version', 'the peer sent an SSL 2 hello, which RFC 6176 forbids');
  }
  const alert = contentTypes.has(type) ? 'protocol_version' : 'unexpected_message';
  refuse(alert, 'the peer does not speak TLS');
}
