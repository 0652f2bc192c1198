// Asks at the terminal for the passphrase of a key that is to be imported.

import { spawnSync } from 'node:child_process';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { ReadStream } from 'node:tty';
import type { Unlocker } from '../../api/gateways/private-key.ts';
import { HushbusError, plainCause } from '../../domain/errors.ts';
import { SecretFiles } from './secret-files.ts';
import { readPassphrase } from './typed-secret.ts';

const patienceMs = 600_000;

export function unlockerOf(path: string): Unlocker {
  function openTerminal(): number {
    try {
      return openSync('/dev/tty', 'r');
    } catch {
      throw new HushbusError(`${path} has a passphrase, so run this at a terminal`, 'usage');
    }
  }

  return {
    passphrase() {
      const terminal = new ReadStream(openTerminal());
      return readPassphrase(terminal, `Type the passphrase of ${path}, then press Enter.`).finally(
        () => terminal.destroy(),
      );
    },

    /** OpenSSH has a key derivation of its own, so its own tool opens a copy, in memory. */
    async sshKey(pem) {
      const terminal = openTerminal();
      const files = new SecretFiles();
      try {
        if (!files.isInMemory) {
          throw new HushbusError(
            `there is no memory file system here in which to open ${path}. Remove its passphrase with ssh-keygen -p`,
          );
        }
        const copy = files.add(Buffer.from(pem));
        const { status, error } = spawnSync('ssh-keygen', ['-q', '-p', '-N', '', '-f', copy], {
          stdio: [terminal, 'ignore', 'ignore'],
          timeout: patienceMs,
        });
        if (error)
          throw new HushbusError(
            `cannot run ssh-keygen, which opens ${path}: ${plainCause(error)}`,
          );
        if (status !== 0) throw new HushbusError('that passphrase does not open the key');
        return readFileSync(copy);
      } finally {
        closeSync(terminal);
        files.remove();
      }
    },
  };
}
