import { readFileSync, writeFileSync } from 'node:fs';
import { dashboardUrlOf } from '../../api/status.ts';
import { delayRelay, type LinkShape } from './delay-relay.ts';
import { deploymentAt } from './deployment.ts';
import { eventually } from './eventually.ts';

/**
 * A deployment in which the dealer, the clients and user-1 each reach NATS through a relay of their
 * own. The links start fast. Commands that dial NATS themselves, such as `audit`, use `relays.command`.
 */
export async function slowDeployment({ clients = 5, threshold = 3, settings = (text) => text }) {
  const deployment = deploymentAt();
  await deployment.ok(['init', '--mixes', 0, '--clients', clients, '--threshold', threshold]);
  const { dir } = deployment.caller;
  const names = ['dealer', ...dir.localActorsIn('client'), 'user-1'];
  const others = dir.localActors().filter((name) => name !== 'dashboard');
  // `up` is ready only once the others have started, below.
  const up = deployment.up(...others.flatMap((name) => ['--except', name]));
  await eventually(() => dashboardUrlOf(dir));

  const config = settings(readFileSync(dir.config, 'utf8'));
  const ownPort = /(\[nats\][\s\S]*?^port = )(\d+)/m;
  const relays = {};
  const actors = {};
  async function routeThroughRelay(name) {
    relays[name] ??= await delayRelay(Number(ownPort.exec(config)[2]), { delayMs: 0 });
    writeFileSync(dir.config, config.replace(ownPort, `$1${relays[name].port}`));
  }
  async function start(name) {
    await routeThroughRelay(name);
    const before = relays[name].carried.up;
    actors[name] = deployment.spawn(['run', name]);
    await eventually(() => relays[name].carried.up > before);
    await routeThroughRelay('command');
  }
  for (const name of names) await start(name);
  await up;
  await eventually(async () => (await deployment.status()).healthy);

  return {
    ...deployment,
    relays,
    actors,
    start,
    /** Gives these links a shape, or all of them. */
    reshape(shape: LinkShape, which = Object.keys(relays)) {
      for (const name of which) relays[name].reshape(shape);
    },
    async stop() {
      await Promise.all(Object.values(actors).map((actor) => actor.stop('SIGKILL')));
      await Promise.all(Object.values(relays).map((relay) => relay.close()));
      await deployment.down();
    },
  };
}
