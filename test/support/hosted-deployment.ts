import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { loadConfig } from '../../config/config.ts';
import { delayRelay } from './delay-relay.ts';
import { deploymentAt } from './deployment.ts';
import { eventually } from './eventually.ts';

/**
 * Two running folders: a `host` with the server and the dealer, at `hostDir` if that is given, and
 * the `members`, 2 of 3 clients and a user, each of which reaches the server over `link`.
 */
export async function hostedDeployment(hostDir?) {
  const [host, members] = [deploymentAt(hostDir), deploymentAt()];
  const { dir } = members.caller;
  await members.ok(['init', '--clients', 3, '--threshold', 2, '--mixes', 0, '--users', 1]);
  const remove = (path) => rmSync(path, { recursive: true });
  remove(dir.actor('dashboard'));
  cpSync(members.dir, host.dir, { recursive: true });
  remove(dir.actor('dealer'));
  for (const name of dir.localActors()) remove(host.caller.dir.actor(name));

  const { port } = loadConfig(dir).nats;
  const link = await delayRelay(port, { delayMs: 0 });
  const urls = `urls = ["nats://127.0.0.1:${link.port}"]`;
  writeFileSync(
    dir.config,
    readFileSync(dir.config, 'utf8').replace(`port = ${port}\n`, `${urls}\n`),
  );

  await host.up();
  await members.up();
  await eventually(async () => (await host.status()).healthy, 60_000);
  return {
    host,
    members,
    link,
    async stop() {
      await members.down();
      await host.down();
      await link.close();
    },
  };
}
