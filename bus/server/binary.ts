// Finds the NATS server program that `up` runs.

import { accessSync, constants, existsSync, readFileSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, isAbsolute, join } from 'node:path';
import { HushbusError, messageOf } from '../../domain/errors.ts';
import { makeFolder } from '../files/atomic-file.ts';
import { fetchFromApt } from './package.ts';

interface ServerSearch {
  /** False if the configuration forbids fetching a server. */
  readonly mayFetch?: boolean;
  /** Stands in for the user's cache, for an account that has none that it can write to. */
  readonly spareCache?: string;
  /** Hears the one line that announces a fetch. */
  readonly report?: (line: string) => void;
  readonly env?: NodeJS.ProcessEnv;
  readonly system?: System;
}

export interface System {
  /** Its own name and those of the systems that it derives from, as in os-release(5). */
  readonly ids: readonly string[];
  /** Where its packages put a server, if not on every account's PATH. */
  readonly serverFolder: string;
}

const program = 'nats-server';

const installCommands: Record<string, string> = {
  debian: 'sudo apt install nats-server',
  ubuntu: 'sudo apt install nats-server',
  fedora: 'sudo dnf install nats-server',
  alpine: 'apk add nats-server',
  darwin: 'brew install nats-server',
};
const installFromSource = 'go install github.com/nats-io/nats-server/v2@latest';

/**
 * `$NATS_SERVER`, else the machine's own server, else on Debian and Ubuntu the distribution's,
 * which is fetched once into the user's cache. Throws, naming the command that installs one.
 */
export async function obtainServer(search: ServerSearch = {}): Promise<string> {
  const { env = process.env, system = thisSystem() } = search;
  const installed = installedServer(env, system);
  if (installed) return installed;

  const caches = [userCache(env), search.spareCache].filter((cache) => cache !== undefined);
  const fetched = caches.map((cache) => join(cache, program)).find(isOwnProgram);
  if (fetched) return fetched;

  const hasApt = system.ids.some((id) => id === 'debian' || id === 'ubuntu');
  if (!hasApt) throw noServer(system, 'there is no NATS server on this machine');
  if (search.mayFetch === false || env.HUSHBUS_NO_FETCH) {
    throw noServer(system, 'there is no NATS server here, and the settings forbid fetching one');
  }

  const cache = caches.find(canHoldProgram);
  if (!cache) throw noServer(system, `there is no NATS server here, and ${caches[0]} is unusable`);
  search.report?.(`Fetching your distribution's signed nats-server package into ${cache}.`);
  await fetchFromApt(join(cache, program), env).catch((error) => {
    throw noServer(system, `cannot fetch a NATS server: ${messageOf(error)}`);
  });
  return join(cache, program);
}

function installedServer(env: NodeJS.ProcessEnv, system: System): string | undefined {
  const onPath = (name: string) =>
    [...(env.PATH ?? '').split(delimiter).filter(Boolean), system.serverFolder]
      .map((folder) => join(folder, name))
      .find(isProgram);

  const named = env.NATS_SERVER;
  if (!named) return onPath(program);
  const found = named.includes('/') ? [named].find(isProgram) : onPath(named);
  if (found) return found;
  throw new HushbusError(
    `NATS_SERVER is ${named}, which is not a program. Correct or unset it.`,
    'usage',
  );
}

function noServer({ ids }: System, cause: string): HushbusError {
  const install = ids.map((id) => installCommands[id]).find(Boolean) ?? installFromSource;
  return new HushbusError(`${cause}. Run \`${install}\`, or set NATS_SERVER to one.`);
}

function thisSystem(): System {
  const release = existsSync('/etc/os-release') ? readFileSync('/etc/os-release', 'utf8') : '';
  const ids = [/^ID=(.*)/m, /^ID_LIKE=(.*)/m].flatMap(
    (line) => line.exec(release)?.[1]?.match(/[\w.-]+/g) ?? [],
  );
  return { ids: [...ids, process.platform], serverFolder: '/usr/sbin' };
}

function userCache({ XDG_CACHE_HOME: given = '', HOME }: NodeJS.ProcessEnv): string {
  return join(isAbsolute(given) ? given : join(HOME ?? homedir(), '.cache'), 'hushbus');
}

/** `sudo` may keep another account's HOME. Root must neither write there nor run what it finds. */
function canHoldProgram(cache: string): boolean {
  try {
    let nearest = cache;
    while (!existsSync(nearest)) nearest = join(nearest, '..');
    if (![0, process.geteuid?.()].includes(statSync(nearest).uid)) return false;

    makeFolder(cache);
    accessSync(cache, constants.W_OK);
    return isOwn(cache);
  } catch {
    return false;
  }
}

function isOwnProgram(path: string): boolean {
  return isProgram(path) && isOwn(path) && isOwn(join(path, '..'));
}

/** No other account can change it. */
function isOwn(path: string): boolean {
  const { uid, mode } = statSync(path);
  return uid === process.geteuid?.() && (mode & 0o022) === 0;
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
