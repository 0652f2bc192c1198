// What goes wrong in a random run. Each fault says what it did, and most pass by themselves.
import { fairWeather } from '../world/bus.ts';
import { keyLies } from '../world/key-lies.ts';
import { lies } from '../world/lies.ts';

/** At this speed, the long log of a run with `hostRollback` takes 16 s to read. */
const slowBytesPerMs = 32;
export const longLogBytes = 512 * 1024;

const owners = ({ machines }) => machines.filter(({ isThief }) => !isThief);
const anyMachine = (sim) => sim.dice.pick(owners(sim));
const isBrief = (ms) => ms < 500;

function someNames(sim) {
  const names = owners(sim).map(({ name }) => name);
  const some = names.filter(() => sim.dice.chance(0.3));
  return some.length > 0 ? some : [sim.dice.pick(names)];
}

/** A moment, or about as long as the actors' timeouts. */
function outageMs({ dice }, run) {
  const ms = dice.chance(0.6) ? dice.between(1, 300) : dice.between(1000, 15_000);
  run.hadOutage ||= !isBrief(ms);
  return ms;
}

export const faults = {
  crash(sim, run) {
    const { dice } = sim;
    const machine = anyMachine(sim);
    const how = { after: dice.chance(0.5), power: dice.chance(0.5), downMs: outageMs(sim, run) };
    machine.crashAtWrite(dice.between(1, 12), how);
    return `${machine.name} will crash at a write`;
  },

  restart(sim, run) {
    const machine = anyMachine(sim);
    const ms = outageMs(sim, run);
    // The log says that it has left, so nobody waits to hear what it holds.
    run.hadOutage = true;
    machine.stop().then(() => sim.time.after(ms, () => machine.start()));
    return `${machine.name} shuts down for ${ms} ms`;
  },

  blackout(sim, run) {
    for (const machine of owners(sim)) {
      machine.kill({ power: true });
      sim.time.after(sim.dice.between(1, 300), () => machine.start());
    }
    return `the power fails everywhere, and ${faults.rewind(sim, run)}`;
  },

  pause(sim, run) {
    const [machine, ms] = [anyMachine(sim), outageMs(sim, run)];
    machine.pause(ms);
    return `${machine.name} pauses for ${ms} ms`;
  },

  skew(sim) {
    const machine = anyMachine(sim);
    machine.skewMs += sim.dice.between(-5000, 5000);
    return `the clock of ${machine.name} is off by ${machine.skewMs} ms`;
  },

  partition(sim, run) {
    const [names, ms] = [someNames(sim), outageMs(sim, run)];
    sim.time.after(ms, sim.bus.partition(names));
    return `${names} are cut off for ${ms} ms`;
  },

  storm(sim, run) {
    const { dice, bus } = sim;
    const rate = () => dice.pick([0, 0.03, 0.2]);
    const delayMs = dice.pick([4, 30, 200]);
    bus.weather = {
      delayMs,
      drop: rate(),
      duplicate: rate(),
      late: rate() / 4,
      garble: rate() / 2,
    };
    run.hadStorm = true;
    sim.time.after(dice.between(50, 5000), () => Object.assign(bus, { weather: fairWeather }));
    return `the weather turns to ${JSON.stringify(bus.weather)}`;
  },

  wipe(sim, run) {
    sim.bus.rewind(0);
    run.hadLoss = true;
    return 'the bus is wiped';
  },

  rewind(sim, run) {
    const { dice, bus } = sim;
    bus.rewind(Math.max(0, bus.stream.length - dice.between(0, dice.pick([2, 30]))));
    run.hadLoss = true;
    return `the bus is rewound to ${bus.stream.length} records`;
  },

  /** The log is long in these runs, and takes the members far longer to read than anybody waits. */
  hostRollback(sim, run) {
    const { dice, time } = sim;
    const restore = sim.snapshotHost();
    const { restarts } = sim.bus;
    run.hadLoss = true;
    run.pendingFaults++;
    time.after(dice.between(1, 200), () => {
      // A snapshot from before another loss holds a history that the bus has since given up.
      if (sim.bus.restarts === restarts) restore();
      const mend = sim.slowDown(slowBytesPerMs);
      time.after(dice.between(1000, 40_000), () => {
        mend();
        run.pendingFaults--;
      });
    });
    return "the host's disk will go back to now, and the other links will be slow";
  },

  split(sim, run) {
    const { dice, bus } = sim;
    if (bus.secondHistory) return 'the bus goes on lying';
    bus.split(someNames(sim), dice.pick([0, 0.5, 0.9]));
    run.hadSplit = true;
    sim.time.after(outageMs(sim, run), () => bus.rejoin());
    return `the bus shows ${bus.secondHistory.names} another history`;
  },

  /** While the reader is down, a thief with its folder tries to collect on what it had asked for. */
  readerTheft(sim, run) {
    const owner = sim.machine('user-1');
    owner.kill();
    const thief = Object.assign(sim.steal('user-1'), { lie: 'asks for shares' });
    thief.start();
    run.hadOutage = true;
    sim.time.after(sim.dice.between(100, 3000), () => {
      thief.kill();
      owner.start();
    });
    return 'a thief runs a copy of the folder of user-1';
  },

  junk({ dice, bus }) {
    const record = Buffer.from(dice.pick(bus.records) ?? dice.bytes(200));
    if (dice.chance(0.5)) record[dice.between(0, record.length - 1)] ^= 1;
    bus.store(record);
    return 'a stranger stores an old record again, perhaps changed';
  },
};

const notForClients = ['alters a cell', 'bad ciphertext'];

/** Each takes one place in the fault budget, for good. */
export const villainies = {
  lie(sim, name) {
    const lie = sim.dice.pick(Object.keys(lies).filter((each) => !notForClients.includes(each)));
    sim.corrupt(name, lie);
    return `${name} now tells the lie "${lie}"`;
  },

  keyLie(sim, name) {
    sim.corrupt(name, sim.dice.pick([...Object.keys(keyLies), 'false proof of a share']));
    return `${name} now tells the lie "${sim.machine(name).lie}"`;
  },

  damage({ dice, machines }, name) {
    const machine = machines.find((each) => each.name === name);
    const { disk } = Object.assign(machine, { wasDamaged: true });
    const file = Buffer.from(disk.files.get('shares') ?? []);
    if (file.length > 20) file[dice.between(20, file.length - 1)] ^= 1 << dice.between(0, 7);
    disk.tamper('shares', dice.chance(0.7) ? file : undefined);
    return `the shares of ${name} are damaged`;
  },

  theft(sim, name) {
    const thief = sim.steal(name);
    sim.time.after(sim.dice.between(0, 200), () => thief.isCaught || thief.start());
    return `a thief runs a copy of the folder of ${name}`;
  },

  lyingDealer(sim) {
    sim.corrupt('dealer', sim.dice.pick(['bad sub-share', 'wrong degree', 'wrong polynomial']));
    return `the dealer now tells the lie "${sim.machine('dealer').lie}"`;
  },

  lyingMix(sim, name) {
    sim.corrupt(name, 'alters a cell');
    return `${name} now alters cells`;
  },
};
