// The names in X.509 certificates: host names and addresses, and the domains and address ranges that
// bound them (RFC 5280, sections 4.2.1.6 and 4.2.1.10). Each has one spelling, and no other passes.

import ipaddr from 'ipaddr.js';

export interface NameLimits {
  /** Each permits itself, and every name below it. */
  readonly domains: readonly string[];
  readonly ipRanges: readonly string[];
}

const maxNameLength = 253;
const labelPattern = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/;

/** The last label starts with a letter, so that no program reads the name as an address. */
export function isDomain(name: string): boolean {
  const labels = name.split('.');
  return (
    name.length <= maxNameLength &&
    labels.every((each) => labelPattern.test(each)) &&
    /^[a-z]/.test(labels.at(-1) ?? '')
  );
}

/** A domain, or a wildcard for one whole label below a domain. */
export function isHostName(name: string): boolean {
  return name.length <= maxNameLength && isDomain(name.replace(/^\*\./, ''));
}

/** Undefined if it is none. An IPv4 address in IPv6's form is none, since programs differ on it. */
export function canonicalAddress(text: string): string | undefined {
  if (ipaddr.IPv4.isValidFourPartDecimal(text)) return ipaddr.IPv4.parse(text).toString();
  if (!/^[0-9a-f:]+$/i.test(text) || !ipaddr.IPv6.isValid(text)) return undefined;
  const address = ipaddr.IPv6.parse(text);
  return address.isIPv4MappedAddress() ? undefined : address.toRFC5952String();
}

/** Undefined unless it is an address and a prefix's length, with no bit set after the prefix. */
export function canonicalRange(text: string): string | undefined {
  const [, start = '', length] = /^(.+)\/(\d{1,3})$/.exec(text) ?? [];
  const address = canonicalAddress(start);
  if (!address) return undefined;
  const bytes = ipaddr.parse(address).toByteArray();
  const bits = bytes.map((byte) => byte.toString(2).padStart(8, '0')).join('');
  const isPrefix = Number(length) <= bits.length && !bits.slice(Number(length)).includes('1');
  return isPrefix ? `${address}/${Number(length)}` : undefined;
}

/** Whether the limits permit this host name, address or whole range. */
export function isWithin(name: string, { domains, ipRanges }: NameLimits): boolean {
  if (isHostName(name)) return domains.some((each) => name === each || name.endsWith(`.${each}`));
  if (name !== (canonicalAddress(name) ?? canonicalRange(name))) return false;

  const [start = '', length = Infinity] = name.split('/');
  const address = ipaddr.parse(start);
  return ipRanges
    .map((each) => ipaddr.parseCIDR(each))
    .some(
      ([network, bits]) =>
        network.kind() === address.kind() && bits <= Number(length) && address.match(network, bits),
    );
}

/** A root's name constraints. Their domains are in lower case, and may start with a dot. */
export interface Constraints {
  /** An empty list is no limit. */
  readonly permitted: NameLimits;
  readonly excluded: NameLimits;
}

/**
 * Whether constraints allow this host name or address. As in OpenSSL, a domain with a leading dot
 * stands only for the names below it. OpenSSL lets a wildcard serve an excluded host, and this does not.
 */
export function isAllowed(name: string, { permitted, excluded }: Constraints): boolean {
  if (!isHostName(name)) {
    const isPermitted = permitted.ipRanges.length === 0 || isWithin(name, permitted);
    return isPermitted && !isWithin(name, excluded);
  }
  const holds = (domain: string) =>
    name === domain || name.endsWith(/^[^.]/.test(domain) ? `.${domain}` : domain);
  const isServed = (domain: string) => domain.replace(/^[^.]+/, '*') === name;
  return (
    (permitted.domains.length === 0 || permitted.domains.some(holds)) &&
    !excluded.domains.some((each) => holds(each) || isServed(each))
  );
}

export function namesIn({ domains, ipRanges }: NameLimits): string[] {
  return [...domains, ...ipRanges];
}
