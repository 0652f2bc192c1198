export interface Address {
  /** An IPv6 address keeps its brackets. */
  readonly host: string;
  readonly port: number;
}

export interface ServerAddress extends Address {
  readonly tls: boolean;
}

/** Reads HOST:PORT, or HOST alone where there is a default port. */
export function parseAddress(text: string, defaultPort?: number): Address | undefined {
  const [, host, digits] = /^([a-z0-9_][\w.-]*|\[[0-9a-f:.]+\])(?::(\d{1,5}))?$/i.exec(text) ?? [];
  const port = digits === undefined ? defaultPort : Number(digits);
  return host && port && port <= 65_535 ? { host: host.toLowerCase(), port } : undefined;
}

/** Reads `tls://HOST:PORT` or `nats://HOST:PORT`. With no scheme, all but loopback gets TLS. */
export function parseServerUrl(text: string): ServerAddress | undefined {
  const [, scheme, rest = ''] = /^(?:(nats|tls):\/\/)?(.*?)\/?$/i.exec(text) ?? [];
  const address = parseAddress(rest, 4222);
  return address && { ...address, tls: scheme ? /tls/i.test(scheme) : !isLoopback(address) };
}

export function isLoopback({ host }: Address): boolean {
  return /^(localhost|127(\.\d+){3}|\[::1\])$/.test(host);
}

export function hostAndPort({ host, port }: Address): string {
  return `${host}:${port}`;
}

export function urlOf(server: ServerAddress): string {
  return `${server.tls ? 'tls' : 'nats'}://${hostAndPort(server)}`;
}

/** Without the brackets of an IPv6 address. */
export function bareHost({ host }: Address): string {
  return host.replace(/[[\]]/g, '');
}

/** The name by which others know a machine need not be an address that it can bind. */
export function listenAddressFor(address: Address): Address {
  return { host: isLoopback(address) ? address.host : '0.0.0.0', port: address.port };
}

export function isWildcard({ host }: Address): boolean {
  return host === '0.0.0.0' || host === '[::]';
}

/** Where a machine reaches its own server, which a router may not let it do by its public name. */
export function ownAddress(listen: Address): Address {
  return isWildcard(listen) ? { host: '127.0.0.1', port: listen.port } : listen;
}

/** As `parseAddress`, but a port alone means that port on `usualHost`. */
export function parseListenAddress(text: string, usualHost = '127.0.0.1'): Address | undefined {
  return parseAddress(/^\d+$/.test(text) ? `${usualHost}:${text}` : text);
}
