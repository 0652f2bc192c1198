import type { ResultOf } from '../../actors/host/control/requests.ts';
import { actorNames } from '../../config/card.ts';
import type { Folder } from '../../config/folder.ts';
import type { Status } from '../../domain/report/status.ts';
import type { Caller } from './requests.ts';
import { allRoles, ask, askingRoles, localActors, peek } from './requests.ts';

/** A running user's proxy: the port that it listens on, or why it does not. */
export interface ProxyStatus extends ResultOf<'proxy'> {
  readonly user: string;
}

export async function folderStatus(caller: Caller) {
  const { dir } = caller;
  return {
    ...(await ask(caller, localActors(dir, allRoles), 'status', null)),
    processes: await processesOf(dir),
    dashboardUrl: (await dashboardUrlOf(dir)) ?? null,
    proxies: await proxiesOf(dir),
  };
}

export function verifyShares(caller: Caller): Promise<Status> {
  return ask(caller, localActors(caller.dir, askingRoles), 'verify', null);
}

/** Gives the number of shares that were damaged. */
export function drill(caller: Caller, client: string): Promise<number> {
  actorNames([client]);
  return ask(caller, localActors(caller.dir, ['dealer', 'dashboard']), 'corrupt', client);
}

/** With its token. Undefined unless a dashboard of this folder is running. */
export async function dashboardUrlOf(dir: Folder): Promise<string | undefined> {
  const addressOf = (name: string) => peek(dir.socket(name), 'address', null, 2000);
  return (await Promise.all(dir.localActorsIn('dashboard').map(addressOf))).find(Boolean);
}

export async function proxiesOf(dir: Folder): Promise<ProxyStatus[]> {
  const asked = dir.localActorsIn('user').map(async (user) => {
    const proxy = await peek(dir.socket(user), 'proxy', null);
    return proxy ? [{ user, ...proxy }] : [];
  });
  return (await Promise.all(asked)).flat();
}

/** The process id of the server and of each running actor, however it was started. */
export async function processesOf(dir: Folder): Promise<Record<string, number>> {
  const supervised = (await peek(dir.supervisor, 'processes', null)) ?? {};
  const others = dir.localActors().filter((name) => !Object.hasOwn(supervised, name));
  const alone = await Promise.all(others.map((name) => peek(dir.socket(name), 'processes', null)));
  return Object.assign(supervised, ...alone);
}
