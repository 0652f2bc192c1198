import { typeIn } from '../../../domain/deployment/size-limit.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { highestLevel } from '../../../domain/log/level.ts';
import { faultBudget } from '../../../domain/sharing/committee.ts';
import { Dice } from '../world/dice.ts';
import { releases } from '../world/releases.ts';
import { simulate } from '../world/simulation.ts';
import { finish } from './ending.ts';
import { faults, longLogBytes, villainies } from './faults.ts';
import { runTakeover, takeoverCommittees } from './takeover.ts';
import { work } from './work.ts';

/** Weights, by "threshold of clients". Four is the fewest that withstand a liar. */
const committees = { '2/2': 3, '2/3': 12, '3/3': 2, '2/4': 68, '3/4': 3, '3/5': 11, '3/7': 1 };

/** The share of the runs, other than upgrades, that start at the latest release's level. */
const mixedShare = 0.15;

/** The share of the runs at the highest level that have snapshots and cuts every few events. */
const cutShare = 0.7;

/** The share of the runs in which t operators must take control back from an adversary. */
const takeoverShare = 0.05;

const faultWeights = {
  crash: 12,
  restart: 2,
  blackout: 1,
  pause: 2,
  skew: 1,
  partition: 3,
  storm: 5,
  wipe: 2,
  rewind: 2,
  hostRollback: 2,
  split: 2,
  junk: 3,
  readerTheft: 1,
};

/** For each protocol: the work done among the faults, and the work that must succeed afterwards. */
const protocols = {
  sharing: {
    during: {
      put: 5,
      renew: 6,
      get: 3,
      verify: 1,
      delete: 1,
      replace: 1,
      reshare: 2,
      drill: 2,
      revoke: 1,
      leaveGroup: 2,
      userDeals: 6,
      rekey: 1,
      getApproved: 1,
      putAndGetMany: 3,
      suspend: 3,
      outliveRight: 3,
      contest: 3,
      revise: 5,
      changePrefix: 4,
      importFile: 2,
      backUp: 3,
    },
    after: { put: 3, renew: 1, get: 1 },
  },
  keys: {
    during: {
      makeKey: 3,
      importKey: 3,
      backUp: 1,
      useKey: 6,
      useDuringRenewal: 4,
      useApproved: 1,
      certify: 1,
      certifyForTls: 2,
      unlockDisk: 2,
      revokeKey: 1,
      abuseKey: 3,
      renew: 1,
      reshare: 2,
      drill: 1,
    },
    after: { useKey: 4, makeKey: 1 },
  },
  /** From a released level, where some run that level's release if it is at hand. */
  upgrade: {
    during: { put: 2, renew: 2, get: 2, install: 2, upgrade: 4 },
    after: { put: 1, renew: 1, get: 2 },
  },
  channel: { during: { tunnel: 4, renew: 1 }, after: { tunnel: 1 } },
  cascade: { during: { stream: 1 }, after: { stream: 1 } },
  all: { during: { getViaCascade: 3, renew: 1 }, after: { getViaCascade: 1 } },
};

/** One run, wholly decided by its seed. Throws if an invariant breaks. */
export function runSeed(seed, { verbose = false } = {}) {
  const kinds = new Dice(`kind/${seed}`);
  if (kinds.chance(takeoverShare)) {
    return runTakeover({ seed, verbose, ...kinds.pick(takeoverCommittees) });
  }

  const dice = new Dice(`plan/${seed}`);
  const protocol = dice.weighted({
    sharing: 40,
    keys: 20,
    upgrade: 8,
    channel: 15,
    cascade: 16,
    all: 1,
  });
  const { during, after } = protocols[protocol];
  const mixes = ['cascade', 'all'].includes(protocol) ? dice.between(1, 3) : 0;
  const committee = during.put || during.useKey ? dice.weighted(committees) : '2/2';
  const [threshold, clients] = committee.split('/').map(Number);
  const renewEveryMs = protocol === 'sharing' && dice.chance(0.05) ? 20_000 : 86_400_000;
  const options = { seed, verbose, clients, threshold, mixes, users: mixes ? 2 : 1 };

  const villains = protocol === 'upgrade' ? [] : chooseVillains(dice, options, protocol);
  const { level, old } = chooseBuilds(options, protocol, villains);
  const weights = {
    ...faultWeights,
    // At level 1 a stranger's write on a rewound bus forks the log, which is what level 2 mends.
    ...(level === 1 && { junk: 0, readerTheft: 0 }),
    // Released builds stop waiting for members that are ahead after 10 s.
    ...(old.length > 0 && { hostRollback: 0 }),
  };

  const cuts = new Dice(`cuts/${seed}`);
  const isCut = level === highestLevel && cuts.chance(cutShare);
  const snapshotEvery = isCut ? cuts.between(10, 20) : undefined;
  const settings = { renewEveryMs, segmentSnapshots: cuts.between(1, 2) };

  return simulate({ ...options, level, old, snapshotEvery, settings }, async (sim) => {
    if (isCut) cutAfterEachSnapshot(sim);
    const run = { villains, lastWork: dice.weighted(after), tally: [], pendingFaults: 0 };
    if (during.put || during.getViaCascade) await work.put(sim);
    if (during.useKey) await work.makeKey(sim);

    const harms = Array.from({ length: dice.between(1, 3) }, () => [dice.weighted(weights)]);
    if (harms.flat().includes('hostRollback')) {
      await sim.put('long', sim.dice.bytes(longLogBytes));
    }
    const calm = unleash(sim, run, [...harms, ...run.villains]);
    const tasks = [];
    for (let left = dice.pick([1, 1, 1, 2, 2, 3]); left > 0; left--) {
      tasks.push(attempt(sim, run, dice.weighted(during)));
      await (dice.chance(0.5) ? tasks.at(-1) : sim.sleep(dice.between(0, 40)));
    }
    await Promise.all(tasks);
    calm();

    const ending = await finish(sim, run);
    sim.invariants.checkAfresh();
    const outcomes = sim.invariants.outcomes;
    return {
      trace: sim.bus.trace,
      steps: sim.steps,
      tally: [
        protocol,
        ending,
        ...(old.length > 0 ? [`mixed builds at level ${level}`] : []),
        ...(sim.bus.first > 1 ? ['the bus was cut'] : []),
        ...(sim.machines.some(({ actor }) => actor?.copy.skips) ? ['took a snapshot'] : []),
        ...run.tally,
        ...outcomes,
      ],
    };
  });
}

/** The host leaves no margin, so whoever lags at all must take a snapshot. */
function cutAfterEachSnapshot(sim) {
  const host = sim.machine('dealer');
  const cut = () =>
    host.actor?.inStepSince !== undefined && sim.cutBus('dealer', { margin: false });
  sim.bus.watchers.add((record) => typeIn(record) === 'snapshot.signed' && sim.time.after(20, cut));
}

/** The level of the founding, and the actors that start on that level's release. */
function chooseBuilds({ seed, clients, mixes }, protocol, villains) {
  const dice = new Dice(`builds/${seed}`);
  if (protocol !== 'upgrade' && !dice.chance(mixedShare)) return { level: highestLevel, old: [] };

  const levels = [...releases.keys()];
  const level =
    protocol === 'upgrade'
      ? dice.pick(levels.filter((each) => each < highestLevel))
      : levels.at(-1);
  const several = (role, length) => Array.from({ length }, (_, k) => `${role}-${k + 1}`);
  const names = ['dealer', 'user-1', ...several('client', clients), ...several('mix', mixes)];
  // A lie is told by this build's code.
  const honest = names.filter((name) => !villains.some(([, villain]) => villain === name));
  return { level, old: honest.filter(() => releases.get(level) && dice.chance(0.5)) };
}

function chooseVillains(dice, { clients, threshold, mixes }, protocol) {
  // The last mix sees a stream in the clear, so its lies are for TLS on the stream to catch.
  if (mixes > 1 && dice.chance(0.3)) return [['lyingMix', `mix-${dice.between(1, mixes - 1)}`]];
  if (clients > 2 && dice.chance(0.04)) return [['lyingDealer', 'dealer']];

  const budget = faultBudget(clients, threshold);
  const kinds = { lie: 6, damage: 3, theft: 1, keyLie: protocol === 'keys' ? 12 : 0 };
  const first = dice.between(0, clients - 1);
  const count = dice.chance(0.6) ? Math.max(budget, Number(clients > threshold)) : 0;
  return Array.from({ length: count }, (_, k) => [
    budget > 0 ? dice.weighted(kinds) : 'damage',
    `client-${((first + k) % clients) + 1}`,
  ]);
}

/** Sets each fault off at some moment in the work, or just as a commit is stored. */
function unleash(sim, run, harms) {
  const { dice, bus, time } = sim;
  const stops = harms.map(([kind, name]) => {
    const strike = () => {
      stop();
      run.tally.push(kind);
      sim.say('world', 'fault', faults[kind]?.(sim, run) ?? villainies[kind](sim, name));
    };
    const { changedAt } = sim.state.sharing;
    const atCommit = () => {
      if (sim.state.sharing.changedAt === changedAt) return;
      stop();
      cancel = time.after(dice.between(0, 5), strike);
    };

    let cancel = time.after(dice.between(0, kind in faults ? 50 : 5), strike);
    const stop = () => {
      cancel();
      bus.watchers.delete(atCommit);
    };
    if (kind in faults && dice.chance(0.25) && sim.state.sharing.secrets.size > 0) {
      cancel();
      bus.watchers.add(atCommit);
    }
    return stop;
  });
  return () => {
    for (const stop of stops) stop();
  };
}

/** Any failure will do that is told in words. */
async function attempt(sim, run, kind) {
  sim.say('world', 'work', kind);
  try {
    await work[kind](sim, run);
    run.tally.push(`${kind} done`);
  } catch (error) {
    if (!(error instanceof HushbusError)) return sim.fail(error);
    sim.say('world', 'work', `${kind} failed: ${error.message}`);
    run.tally.push(`${kind} failed`);
  }
}
