import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { loadConfig } from '../../config/config.ts';
import { delayRelay } from './delay-relay.ts';
import { deploymentAt } from './deployment.ts';
import { eventually } from './eventually.ts';

const except = (names) => names.flatMap((name) => ['--except', name]);

/**
 * A running deployment whose every actor reaches NATS over `link`, except that each actor named in
 * `own` has the link given there. The dashboard runs only if it is named. `relays` has the links:
 * one for each of those, one for the `rest`, and one for a `command` that dials NATS itself.
 * `settings` may change the text of hushbus.toml. `stop` ends all of it.
 */
export async function distantDeployment(initFlags, link, own = {}, settings = (text) => text) {
  const deployment = deploymentAt();
  const { dir } = deployment.caller;
  await deployment.ok(['init', ...initFlags]);
  const { port } = loadConfig(dir).nats;
  const host = deploymentAt();
  cpSync(deployment.dir, host.dir, { recursive: true });
  await host.up(...except(dir.localActors()));

  const relays = {};
  const config = settings(readFileSync(dir.config, 'utf8'));
  // An actor reads the file once, as it starts.
  const route = async (name, shape) => {
    relays[name] = await delayRelay(port, shape);
    const urls = `urls = ["nats://127.0.0.1:${relays[name].port}"]`;
    writeFileSync(dir.config, config.replace(`\nport = ${port}\n`, `\n${urls}\n`));
  };

  await route('rest', link);
  const running = [await deployment.up(...except(['dashboard', ...Object.keys(own)]))];
  for (const [name, shape] of Object.entries(own)) {
    await route(name, shape);
    running.push(deployment.spawn(['run', name]));
    await eventually(() => existsSync(dir.socket(name)), 60_000);
  }
  await route('command', link);

  return Object.assign(deployment, {
    relays,
    /** Gives these links a shape, or all of them. */
    reshape(shape, names = Object.keys(relays)) {
      for (const name of names) relays[name].reshape(shape);
    },
    async stop() {
      await Promise.all(running.map((each) => each.stop()));
      await Promise.all(Object.values(relays).map((relay) => relay.close()));
      await host.down();
    },
  });
}
