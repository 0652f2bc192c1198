// A stock sshd on loopback, with a configuration and keys of its own.
import { execFileSync, spawn } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../bus/server/process.ts';
import { eventually } from './eventually.ts';

const program = '/usr/sbin/sshd';
export const hasSshd = existsSync(program);

/** `settings` are more lines of its configuration. */
export async function startSshd(folder, settings) {
  const [hostKey, config] = [join(folder, 'host'), join(folder, 'sshd_config')];
  if (!existsSync(hostKey)) {
    execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', hostKey]);
  }
  // As root it needs this empty folder, which its service would have made.
  if (process.getuid() === 0) mkdirSync('/run/sshd', { recursive: true, mode: 0o755 });

  const port = await freePort();
  const lines = [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${hostKey}`,
    'PidFile none',
    'UsePAM no',
    'PermitUserRC no',
    'StrictModes no',
    'AuthenticationMethods publickey',
    ...settings,
  ];
  writeFileSync(config, `${lines.join('\n')}\n`);

  const child = spawn(program, ['-D', '-e', '-f', config]);
  process.on('exit', () => child.kill());
  const sshd = { port, log: '', stop: () => child.kill() };
  child.stderr.on('data', (chunk) => {
    sshd.log += chunk;
  });
  await eventually(() => sshd.log.includes('Server listening') || child.exitCode !== null);
  if (child.exitCode !== null) throw new Error(`sshd failed: ${sshd.log}`);
  return sshd;
}
