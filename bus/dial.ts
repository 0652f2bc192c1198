// Opens the socket to one NATS server, up to the point where a login would be sent. The `nats`
// package would check an IP address's certificate against `localhost`, and leave a socket open
// after each attempt that timed out.
import { once } from 'node:events';
import { connect, isIP, type Socket } from 'node:net';
import { type DetailedPeerCertificate, connect as secure, TLSSocket } from 'node:tls';
import * as v from 'valibot';
import { codeOf, HushbusError, messageOf } from '../domain/errors.ts';
import { printable } from '../domain/text.ts';

/** Whom to accept as a server. */
export interface Trust {
  /** Refuse a server that offers no TLS. */
  readonly requireTls: boolean;
  /** Certificates in PEM, in place of the system's authorities. */
  readonly authorities?: string | undefined;
  /** Accept any certificate, in order to look at it. Nothing may be sent on such a socket. */
  readonly isForLooking?: true;
}

export interface Dialled {
  readonly socket: Socket;
  /** The server's first line, which has been read from the socket. */
  readonly greeting: Buffer;
  /** When the first of its certificates expires, in milliseconds since 1970. */
  readonly expiresAt: number | undefined;
}

const maxGreetingBytes = 64 * 1024;
/** For each address of a name but the last. Node's own 250 ms is less than a long round trip. */
const addressTimeoutMs = 1500;
const infoSchema = v.object({
  tls_required: v.optional(v.boolean()),
  tls_available: v.optional(v.boolean()),
});

/** Throws a HushbusError with the cause as a clause, and then leaves no socket open. */
export async function dial(
  url: string,
  trust: Trust,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<Dialled> {
  const { hostname, port } = new URL(url);
  const host = hostname.replace(/^\[|\]$/g, '');
  let socket = connect({
    host,
    port: Number(port),
    noDelay: true,
    autoSelectFamilyAttemptTimeout: addressTimeoutMs,
  });
  const giveUp = () => socket.destroy(new HushbusError('the server did not answer in time'));
  const timer = setTimeout(giveUp, timeoutMs);
  signal.addEventListener('abort', giveUp);
  // Whoever reads from it hears of errors. Until someone does, they must not end the process.
  socket.on('error', () => {});

  try {
    const greeting = await greetingOn(socket);
    if (offersTls(greeting)) {
      // Node checks the certificate against `host`. RFC 6066 allows no address as a server name.
      const servername = isIP(host) ? undefined : host;
      socket = secure({
        socket,
        host,
        servername,
        ca: trust.authorities,
        rejectUnauthorized: !trust.isForLooking,
      });
      socket.on('error', () => {});
      await once(socket, 'secureConnect');
    } else if (trust.requireTls) throw new HushbusError('the server does not offer TLS');

    return { socket, greeting, expiresAt: expiryOf(socket) };
  } catch (error) {
    socket.destroy();
    const isMisdated = ['CERT_HAS_EXPIRED', 'CERT_NOT_YET_VALID'].includes(codeOf(error) ?? '');
    throw new HushbusError(causeOf(error, host), 'failed', isMisdated ? 'wrong-dates' : 'no-bus');
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', giveUp);
  }
}

/** Whatever follows the line is dropped: it came before TLS, so anyone could have sent it. */
async function greetingOn(socket: Socket): Promise<Buffer> {
  let heard = Buffer.alloc(0);
  for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
    heard = Buffer.concat([heard, chunk]);
    const end = heard.indexOf('\r\n');
    if (end >= 0) return heard.subarray(0, end + 2);
    if (heard.length > maxGreetingBytes) throw notNats();
  }
  throw new HushbusError('the server closed the connection');
}

function offersTls(greeting: Buffer): boolean {
  try {
    const [, json = ''] = /^INFO\s+(.*)/i.exec(greeting.toString()) ?? [];
    const info = v.parse(infoSchema, JSON.parse(json));
    return Boolean(info.tls_required || info.tls_available);
  } catch {
    throw notNats();
  }
}

function notNats(): HushbusError {
  return new HushbusError('what listens there is not a NATS server');
}

function expiryOf(socket: Socket): number | undefined {
  if (!(socket instanceof TLSSocket)) return undefined;
  // A root is its own issuer, and a set takes it only once.
  const chain = new Set<DetailedPeerCertificate>([socket.getPeerCertificate(true)]);
  for (const { issuerCertificate } of chain) if (issuerCertificate) chain.add(issuerCertificate);
  return Math.min(...[...chain].map(({ valid_to }) => Date.parse(valid_to)));
}

function causeOf(error: unknown, host: string): string {
  switch (codeOf(error)) {
    case 'ECONNREFUSED':
      return 'no server is listening there';
    case 'ENOTFOUND':
      return `the name ${host} is not known`;
    case 'CERT_HAS_EXPIRED':
      return `its certificate has expired, or ${clockIs('ahead')}`;
    case 'CERT_NOT_YET_VALID':
      return `its certificate is dated in the future, or ${clockIs('behind')}`;
    case 'SELF_SIGNED_CERT_IN_CHAIN':
    case 'CERT_SIGNATURE_FAILURE':
      return 'it has another key than the one that this machine trusts (nats.ca_file)';
    case 'ERR_TLS_CERT_ALTNAME_INVALID':
      return `its certificate is not for ${host}`;
    default:
      // When every address of a name fails, the error has a code and no message.
      return printable(messageOf(error) || (codeOf(error) ?? 'the connection failed'));
  }
}

/** It gives only the day, so that each retry has the same cause and is not told again. */
function clockIs(way: 'ahead' | 'behind'): string {
  return `this machine's clock is ${way}: it reads ${new Date().toISOString().slice(0, 10)}`;
}
