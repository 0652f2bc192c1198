// For tests that run as root and need a second account, which may be unable to read this checkout.
import { chmodSync, chownSync, cpSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { obtainServer } from '../../bus/server/binary.ts';
import { scratchFolder } from './scratch.ts';

export const isRoot = process.getuid() === 0;
/** Numbers that need no entry in the user database. */
export const service = { uid: 54_321, gid: 54_322 };

export function openFolder() {
  const folder = scratchFolder();
  chmodSync(folder, 0o755);
  return folder;
}

export function serviceFolder() {
  const folder = join(openFolder(), 'service');
  mkdirSync(folder, { mode: 0o700 });
  chownSync(folder, service.uid, service.gid);
  return folder;
}

/** Copies the package and a server to where anyone can read them. Gives options for `hushbus`. */
export async function installForAll() {
  const [root, copy] = [join(import.meta.dirname, '../..'), openFolder()];
  const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8'));
  const needed = Object.keys(packages).filter(
    (path) => path && !packages[path].dev && existsSync(join(root, path)),
  );
  for (const path of ['package.json', 'nats.conf', 'dist', ...needed]) {
    cpSync(join(root, path), join(copy, path), { recursive: true });
  }
  cpSync(await obtainServer(), join(copy, 'nats-server'), { dereference: true });
  chmodSync(join(copy, 'nats-server'), 0o755);
  const env = { NATS_SERVER: join(copy, 'nats-server') };
  return { script: join(copy, 'dist/cli/main.js'), cwd: copy, env };
}
