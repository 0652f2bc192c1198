// Operators' SSH keys, made and used by stock OpenSSH. Debian's openssh-tests has a security key in
// software, which reports a touch unless the key was made with no-touch-required.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { signatureIn } from '../../api/governance/ssh-signing.ts';
import { readSshKeyFile } from '../../config/ssh-key-file.ts';
import { encode } from '../../domain/log/codec.ts';
import { signedBytes, sshRecord } from '../../domain/log/envelope.ts';
import { sshKeyId, sshNamespace } from '../../domain/log/ssh-signature.ts';
import { scratchFolder } from './scratch.ts';

export const skProvider = '/usr/lib/openssh/regress/misc/sk-dummy/sk-dummy.so';
export const operatorKeyTypes = ['ed25519', 'ed25519-sk', 'ecdsa-sk'];

// No test may reach the agent, or open a window, of whoever runs it.
for (const name of ['SSH_AUTH_SOCK', 'SSH_ASKPASS', 'DISPLAY', 'WAYLAND_DISPLAY']) {
  delete process.env[name];
}
process.env.SSH_SK_PROVIDER = skProvider;

/** Declares a test, which is skipped without the security key. */
export function withSecurityKey(test, name, body) {
  if (existsSync(skProvider)) test(name, body);
  else test.skip(`${name} (openssh-tests is not installed)`);
}

export function sshKeygen(args, input = '') {
  return execFileSync('ssh-keygen', args, { input, encoding: 'utf8', stdio: 'pipe' });
}

/** Gives the path of the private file. */
export function makeSshKey(type, ...flags) {
  const path = join(scratchFolder(), `id_${type}`);
  sshKeygen(['-q', '-t', type, '-N', '', '-f', path, ...flags]);
  return path;
}

export const idOfSshKey = (path) => sshKeyId(readSshKeyFile(path).key.blob);

/** The record that this key signs, with none of the checks that a command makes. */
export function signedBySsh(path, body, namespace = sshNamespace) {
  const encoded = encode(body);
  const text = sshKeygen(
    ['-Y', 'sign', '-n', namespace, '-f', path],
    signedBytes('event', encoded),
  );
  return sshRecord(signatureIn(text, readSshKeyFile(path).key), encoded);
}
