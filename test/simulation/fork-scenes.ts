// Taking a forked deployment out of the simulator to real folders, and back.
import * as fs from 'node:fs';
import { join } from 'node:path';
import * as assert from 'uvu/assert';
import { Folder } from '../../config/folder.ts';
import { scratchFolder } from '../support/scratch.ts';
import { assertRecovers, told, untilValid } from './scenes.ts';

/** Stops everyone, and gives a function that makes a machine's folder with these actors in it. */
export async function stopped(sim) {
  for (const machine of sim.machines) await machine.stop();
  const { deployment } = sim.state;
  const disks = new Map(sim.machines.map(({ name, disk }) => [name, disk.copy()]));
  return (names = [...disks.keys()]) => {
    const dir = new Folder(scratchFolder());
    fs.writeFileSync(dir.config, `version = 1\ndeployment = "${deployment}"\n`);
    for (const name of names) {
      fs.mkdirSync(dir.cards, { recursive: true });
      fs.writeFileSync(dir.card(name), `role = "${sim.machine(name).role}"\n`);
      const { files, logs } = disks.get(name);
      const growing = [...logs].map(([file, each]) => [file, each.view(0, each.length)]);
      fs.mkdirSync(dir.actor(name), { recursive: true });
      for (const [file, bytes] of [...files, ['nkey', ''], ...growing]) {
        fs.writeFileSync(join(dir.actor(name), file), bytes);
      }
    }
    return dir;
  };
}

/** The simulator's time does not wait for real files, so it is held while they are worked on. */
export async function outside(sim, work) {
  const { step } = sim;
  sim.step = () => sim.steps--;
  try {
    return await work();
  } finally {
    sim.step = step;
  }
}

/** Starts every actor from what is now in these folders, on an empty bus. */
export async function restart(sim, dirs) {
  for (const [dir, name] of dirs.flatMap((each) => each.localActors().map((one) => [each, one]))) {
    const { disk } = sim.machine(name);
    sim.deleteLog(name);
    disk.logs.clear();
    disk.tamper('certified', undefined);
    for (const entry of fs.readdirSync(dir.actor(name), { withFileTypes: true })) {
      const bytes = entry.isFile() && fs.readFileSync(join(dir.actor(name), entry.name));
      if (/^(log|ciphertexts|segment-.*)$/.test(entry.name)) {
        disk.mount().open(entry.name).write(0, bytes);
        disk.mount().open(entry.name).sync();
      } else if (bytes) disk.tamper(entry.name, bytes);
    }
  }
  sim.bus.rejoin();
  sim.bus.rewind(0);
  for (const machine of sim.machines) machine.start();
  await sim.sleep(15_000);
}

export async function assertWorks(sim) {
  for (const name of sim.state.sharing.seats.keys()) await untilValid(sim, name);
  await sim.call('dealer', 'renew');
  await assertRecovers(sim);
  const { healthy, alarms } = await sim.call('dealer', 'status');
  assert.equal([healthy, alarms, told(sim, 'alarm')], [true, [], []]);
}
