// A certificate's critical options and extensions, which share one form (PROTOCOL.certkeys).

import { quoted } from '../../text.ts';
import { parseSsh, type SshReader } from './wire.ts';

export interface CertificateOption {
  readonly name: string;
  readonly data: Uint8Array;
}

/** What `ssh-keygen` gives a user by default, in the order that the format requires. */
export const usualExtensions = [
  'permit-X11-forwarding',
  'permit-agent-forwarding',
  'permit-port-forwarding',
  'permit-pty',
  'permit-user-rc',
];
const otherFlags = ['no-touch-required', 'verify-required'];
const valued = ['force-command', 'source-address'];
/** OpenSSH heeds these only among the critical options, and the rest only among the extensions. */
export const criticalNames = [...valued, 'verify-required'];
export const knownNames = [...valued, ...otherFlags, ...usualExtensions];
const shownLength = 64;

export function readOption(reader: SshReader): CertificateOption {
  return { name: reader.text(), data: reader.string() };
}

export function byName(a: CertificateOption, b: CertificateOption): number {
  return Buffer.compare(Buffer.from(a.name), Buffer.from(b.name));
}

/** Why these are not as `ssh-keygen` writes them: sorted by their names' bytes, and each once. */
export function checkOptions(options: readonly CertificateOption[]): string | undefined {
  let last = '';
  for (const option of options) {
    const named = `its option ${quoted(option.name.slice(0, shownLength))}`;
    if (Buffer.compare(Buffer.from(last), Buffer.from(option.name)) >= 0) {
      return `${named} is out of order, or repeated`;
    }
    if (!hasRightData(option)) return `${named} has data of the wrong form`;
    last = option.name;
  }
  return undefined;
}

/** A flag has no data. A value is one string inside the data, and need not be UTF-8. */
export function hasRightData({ name, data }: CertificateOption): boolean {
  if (data.length === 0) return !valued.includes(name);
  if (usualExtensions.includes(name) || otherFlags.includes(name)) return false;
  return parseSsh(data, (reader) => reader.string())?.includes(0) === false;
}
