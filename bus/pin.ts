// A token names the host's key by its hash. The host's certificate is fetched once and checked
// against that, and is from then on an ordinary `nats.ca_file`.
import { createHash, X509Certificate } from 'node:crypto';
import { TLSSocket } from 'node:tls';
import { sameBytes } from '../domain/bytes.ts';
import { dial } from './dial.ts';

export const hostAuthorityName = 'hushbus host';

/** The pin of a host's certificate, in PEM. Undefined for any other authority's. */
export function pinOf(certificate: string): Uint8Array | undefined {
  const parsed = new X509Certificate(certificate);
  return parsed.subject === `CN=${hostAuthorityName}` ? hashOfKey(parsed) : undefined;
}

/**
 * The certificate with this pin, in PEM, or undefined if the server shows none. Nothing is sent on
 * this connection: only a later one, which verifies the chain, proves that the server has the key.
 */
export async function fetchPinned(
  url: string,
  pin: Uint8Array,
  timeoutMs: number,
): Promise<string | undefined> {
  const trust = { requireTls: true, isForLooking: true } as const;
  const { socket } = await dial(url, trust, timeoutMs, new AbortController().signal);
  const raw = socket instanceof TLSSocket && socket.getPeerCertificate(true).issuerCertificate?.raw;
  socket.destroy();
  const issuer = raw && new X509Certificate(raw);
  return issuer && sameBytes(hashOfKey(issuer), pin) ? issuer.toString() : undefined;
}

function hashOfKey({ publicKey }: X509Certificate): Uint8Array {
  return createHash('sha256')
    .update(publicKey.export({ type: 'spki', format: 'der' }))
    .digest();
}
