// The line by which age knows to call the plugin. It holds nothing secret.

import { bech32 } from '@scure/base';
import { asBuffer, concat, utf8 } from '../../bytes.ts';
import { nobleEdwards } from '../../crypto/edwards.ts';
import { unlessRefused } from '../../crypto/provider.ts';
import { HushbusError } from '../../errors.ts';

export interface PluginIdentity {
  /** On Ed25519. Unlike a name, it never comes to mean another key. */
  readonly publicKey: Uint8Array;
  /** The absolute path of the deployment's folder. */
  readonly folder: string;
}

const prefix = 'age-plugin-hushbus-';
const version = 1;

export function encodeIdentity({ publicKey, folder }: PluginIdentity): string {
  const payload = concat([Uint8Array.of(version), publicKey, utf8(folder)]);
  return bech32.encode(prefix, bech32.toWords(payload), false).toUpperCase();
}

export function decodeIdentity(line: string): PluginIdentity {
  const decoded = unlessRefused(() => bech32.decodeToBytes(line, false));
  const payload = asBuffer(decoded?.prefix === prefix ? decoded.bytes : new Uint8Array());
  if ((payload[0] ?? 0) > version) {
    throw new HushbusError('this identity needs a newer hushbus', 'usage');
  }

  const [publicKey, folder] = [payload.subarray(1, 33), payload.subarray(33).toString()];
  if (payload[0] === version && /^\/[^\0]*$/.test(folder) && nobleEdwards.isPoint(publicKey)) {
    return { publicKey, folder };
  }
  throw new HushbusError('this identity is damaged. `hushbus key identity` prints it.', 'usage');
}
