import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { startServer } from '../../bus/server.ts';
import { obtainServer } from '../../bus/server-binary.ts';
import { loadConfig } from '../../config/config.ts';
import { writeOwnServerConfig } from '../../config/servers.ts';
import { delayRelay } from './delay-relay.ts';
import { deploymentAt, withoutDashboard } from './deployment.ts';
import { eventually } from './eventually.ts';

/**
 * A running deployment whose every actor reaches NATS over `link`, except that each actor named in
 * `own` has the link given there. `stop` ends all of it.
 */
export async function distantDeployment(initFlags, link, own = {}) {
  const deployment = deploymentAt();
  const { dir } = deployment.caller;
  await deployment.ok(['init', ...initFlags]);
  const { port } = loadConfig(dir).nats;
  const server = startServer(await obtainServer(), writeOwnServerConfig(dir, port), () => {});
  process.once('exit', () => server.process.kill('SIGKILL'));
  await server.ready;

  const relays = [];
  const config = readFileSync(dir.config, 'utf8');
  // An actor reads the file once, as it starts.
  const route = async (shape) => {
    relays.push(await delayRelay(port, shape));
    const urls = `urls = ["nats://127.0.0.1:${relays.at(-1).port}"]`;
    writeFileSync(dir.config, config.replace(`\nport = ${port}\n`, `\n${urls}\n`));
  };

  await route(link);
  const apart = Object.keys(own).flatMap((name) => ['--except', name]);
  const running = [await deployment.up(...withoutDashboard, ...apart)];
  for (const [name, shape] of Object.entries(own)) {
    await route(shape);
    running.push(deployment.spawn(['run', name]));
    await eventually(() => existsSync(dir.socket(name)), 60_000);
  }

  deployment.stop = async () => {
    await Promise.all(running.map((each) => each.stop()));
    await Promise.all(relays.map((relay) => relay.close()));
    if (server.process.kill()) await once(server.process, 'exit');
  };
  return deployment;
}
