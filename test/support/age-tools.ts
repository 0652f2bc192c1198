// The stock programs that decrypt with a key in shares, and a caller of the transit API.
import { spawnSync } from 'node:child_process';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const pluginScript = join(import.meta.dirname, '../../dist/cli/age-plugin.js');

/** Every program of this name on the PATH. */
export function programsNamed(name) {
  return process.env.PATH.split(':')
    .map((folder) => join(folder, name))
    .filter(existsSync);
}

/** age 1.1 and 1.3. conda-forge's gives no version, so it is known by the `-pq` that 1.3 added. */
export function agesOnPath() {
  const says = (program, flag) => spawnSync(program, [flag], { encoding: 'utf8' }).output?.join('');
  const all = programsNamed('age');
  return [
    all.find((path) => /^v?1\.1\./.test(says(path, '--version'))),
    all.find((path) => says(`${path}-keygen`, '--help')?.includes('-pq')),
  ];
}

/** Puts one of the package's programs in a folder, as `npm install` does. */
export function install(folder, name, script) {
  const launcher = `#!/bin/sh\nexec "${process.execPath}" "${script}" "$@"\n`;
  writeFileSync(join(folder, name), launcher, { mode: 0o755 });
}

/** Each call gives the answer's status and fields. A body that is not bytes is sent as JSON. */
export function transitAt(port, token) {
  return async (path, body, options) => {
    const response = await fetch(`http://127.0.0.1:${port}/v1/transit/${path}`, {
      method: 'PUT',
      headers: { 'x-vault-token': token },
      body: body instanceof Uint8Array ? body : JSON.stringify(body),
      ...options,
    });
    return { status: response.status, ...(await response.json()) };
  };
}
