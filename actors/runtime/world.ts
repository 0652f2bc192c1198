import type { Bus } from '../../bus/bus.ts';
import type { CryptoProvider, Random } from '../../domain/crypto/provider.ts';
import type { Clock } from './clock.ts';
import type { Disk } from './storage/disk.ts';
import type { Space } from './storage/disk-space.ts';

/** All that an actor touches outside itself. The simulator supplies its own. */
export interface World {
  readonly name: string;
  readonly bus: Bus;
  readonly disk: Disk;
  readonly clock: Clock;
  readonly random: Random;
  readonly crypto: CryptoProvider;
  readonly logger: Logger;
  /** Makes an age file. By default that is left to a package, which has randomness of its own. */
  encryptTo?(recipient: string, plaintext: Uint8Array): Promise<Uint8Array>;
  /** The room on its own disk, and on the NATS server's if this machine runs that. */
  space?(): { disk?: Space | undefined; serverDisk?: Space | undefined };
}

/** Takes sentences about the actor, and never a secret, a share or a key. */
type Logger = Record<'debug' | 'info' | 'warn' | 'error', (message: string) => void>;

export const noDiagnostics: Logger = { debug() {}, info() {}, warn() {}, error() {} };
