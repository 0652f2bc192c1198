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
