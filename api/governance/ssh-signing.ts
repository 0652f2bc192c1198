// Has stock `ssh-keygen` sign, so that the key can be in a file, an agent or a security key. It asks
// for a passphrase or a PIN by itself, and hushbus never sees either.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import type { SshKeyFile } from '../../config/ssh-key-file.ts';
import { sameBytes } from '../../domain/bytes.ts';
import { native } from '../../domain/crypto/native.ts';
import { codeOf, HushbusError } from '../../domain/errors.ts';
import { parseSsh, type SshReader } from '../../domain/keys/ssh/wire.ts';
import {
  ecdsaType,
  ecdsaValue,
  lacksTouch,
  type SshKey,
  type SshSignature,
  sshNamespace,
  verifySsh,
} from '../../domain/log/ssh-signature.ts';
import { approximately, printable } from '../../domain/text.ts';
import type { Caller } from '../calling/requests.ts';

const maxOutputChars = 16 * 1024;

/** `aim` completes "Touch your security key to". It throws unless the log would take the result. */
export async function signWithSsh(
  caller: Caller,
  file: SshKeyFile,
  message: Uint8Array,
  aim: string,
): Promise<SshSignature> {
  const { path, key } = file;
  if (key.application) caller.observer?.notice(`Touch your security key to ${aim}.`);
  const signature = signatureIn(await runSshKeygen(caller, file, message), key);
  if (signature && lacksTouch(signature)) {
    throw new HushbusError(
      `the security key of ${path} signed without a touch, which does not count. Use a key that was made without no-touch-required.`,
    );
  }
  if (signature && verifySsh(native, signature, message)) return signature;
  throw new HushbusError(`ssh-keygen gave no valid signature by the key in ${path}`);
}

/** OpenSSH's PROTOCOL.sshsig and PROTOCOL.u2f. The caller's check of the result covers what is skipped. */
export function signatureIn(armoured: string, key: SshKey): SshSignature | undefined {
  const base64 = /-----BEGIN SSH SIGNATURE-----([^-]*)-----END/.exec(armoured)?.[1] ?? '';
  return parseSsh(Buffer.from(base64, 'base64'), (reader) => {
    // The magic word and the version.
    reader.bytes(10);
    reader.demand(sameBytes(reader.string(), key.blob));
    // The namespace, a reserved field, and the hash's name.
    for (let field = 0; field < 3; field++) reader.string();
    return reader.nested((inner) => {
      inner.demand(inner.text() === key.type);
      const value = key.type === ecdsaType ? inner.nested(readEcdsa) : inner.string();
      return { key, value, device: inner.rest() };
    });
  });
}

function readEcdsa(reader: SshReader): Uint8Array {
  return ecdsaValue(reader.string(), reader.string());
}

async function runSshKeygen(
  { timeout, signal }: Caller,
  { path, key, isPrivate }: SshKeyFile,
  message: Uint8Array,
): Promise<string> {
  // Its input is a pipe, so on a desktop it would otherwise ask in a window and not on the terminal.
  const env = { ...(process.stdin.isTTY && { SSH_ASKPASS_REQUIRE: 'never' }), ...process.env };
  const child = spawn('ssh-keygen', ['-q', '-Y', 'sign', '-n', sshNamespace, '-f', path], { env });
  const written = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text: string) => {
      written[name] = (written[name] + text).slice(-maxOutputChars);
    });
  }
  // It may fail before it reads, and its own words then say why.
  child.stdin.on('error', () => {}).end(message);

  const patience = AbortSignal.timeout(timeout);
  try {
    const [status] = await once(child, 'close', {
      signal: AbortSignal.any(signal ? [patience, signal] : [patience]),
    });
    if (status === 0) return written.stdout;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') {
      throw new HushbusError(`signing with ${path} needs OpenSSH's ssh-keygen on the PATH`);
    }
    if (!patience.aborted) throw error;
    const awaited = key.application ? 'touch' : 'passphrase or confirmation';
    throw new HushbusError(
      `nothing was signed: ${path} got no ${awaited} within ${approximately(timeout)}. Try again, or raise --timeout.`,
    );
  } finally {
    // Its helper for security keys may outlive it, and must not keep this process waiting.
    child.kill();
    child.stdout.destroy();
    child.stderr.destroy();
  }

  const said = printable(written.stderr.trim().replace(/\s*\n/g, '; ').slice(-300));
  const advice = isPrivate
    ? 'A passphrase or a PIN needs a terminal, or else the key in an agent.'
    : 'Add its private key to your agent with ssh-add.';
  throw new HushbusError(`ssh-keygen could not sign with ${path} (${said}). ${advice}`);
}
