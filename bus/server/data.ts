// Readies a stopped server's data folder. If it cannot be used, the actors' copies can refill it.
import { execFile } from 'node:child_process';
import { existsSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { streamName } from '../subjects.ts';
import { logAccount } from './accounts.ts';

const versionTimeoutMs = 10_000;

/** A server that says one of these as it starts goes on without the stream, or stops. */
const openFailures =
  /stream (metafile|checksum)|(recreating|restoring|recovering) stream|storage directory|corrupt/i;

export function isOpenFailure(complaint: string): boolean {
  return openFailures.test(complaint);
}

export async function isBefore210(binary: string): Promise<boolean> {
  const { stdout } = await promisify(execFile)(binary, ['-v'], { timeout: versionTimeoutMs });
  return /\bv2\.\d\./.test(stdout);
}

/** The stream's index.db came with 2.10, whose format a 2.9 server cannot be relied on to read. */
export async function isOfNewerServer(binary: string, dataFolder: string): Promise<boolean> {
  const store = join(dataFolder, 'jetstream');
  const hasIndex = (account: string) =>
    existsSync(join(store, account, 'streams', streamName, 'msgs/index.db'));
  try {
    return readdirSync(store).some(hasIndex) && (await isBefore210(binary));
  } catch {
    // Starting the server will show what is wrong with it or with the folder.
    return false;
  }
}

/**
 * The first release kept the stream in the global account. If both accounts have one, the log
 * account's stays, and the actors restore whatever it lacks.
 */
export function adoptGlobalStream(dataFolder: string): void {
  const from = join(dataFolder, 'jetstream', '$G');
  const to = join(dataFolder, 'jetstream', logAccount);
  if (existsSync(from) && !existsSync(to)) renameSync(from, to);
}

/** No reader stores its consumer. Any that a login did store would count against the limit. */
export function dropStoredConsumers(dataFolder: string): void {
  const consumers = join(dataFolder, 'jetstream', logAccount, 'streams', streamName, 'obs');
  if (!existsSync(consumers)) return;
  for (const name of readdirSync(consumers)) rmSync(join(consumers, name), { recursive: true });
}

/** Renames the folder, deleting nothing, and returns its new path. */
export function setAside(dataFolder: string): string {
  let count = 1;
  while (existsSync(`${dataFolder}.set-aside-${count}`)) count++;
  renameSync(dataFolder, `${dataFolder}.set-aside-${count}`);
  return `${dataFolder}.set-aside-${count}`;
}
