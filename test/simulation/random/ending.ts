// Liveness: once the faults have passed, the deployment works again, or says why it cannot.

import { laggingMembers } from '../../../domain/governance/checks/members.ts';
import { highestLevel } from '../../../domain/log/level.ts';
import { Audit } from '../../../domain/report/audit.ts';
import { conditionOf } from '../../../domain/sharing/condition.ts';
import { agree, pathTo } from '../invariants/histories.ts';
import { Violation } from '../invariants/violation.ts';
import { fairWeather } from '../world/bus.ts';
import { shortKeepMs } from './revision-work.ts';
import { work } from './work.ts';

/** Gives 'forked' if the run ends in a rightful alarm, and otherwise 'healthy'. */
export async function finish(sim, run) {
  await heal(sim, run);
  for (const machine of sim.machines) await machine.install();
  const honest = sim.machines.filter(({ isThief }) => !isThief);
  const shown = () => sim.invariants.histories.endOf(sim.bus.stream);
  const hasSettled = (machine) =>
    machine.actor?.fork ||
    (machine.actor?.inStepSince !== undefined && sim.invariants.placeOf(machine) === shown());
  await sim.until(() => honest.every(hasSettled), 'each actor agrees or raises an alarm');

  const forked = honest.filter(({ actor }) => actor.fork);
  if (forked.length > 0) return judgeFork(sim, run, forked, shown());

  await readmit(sim);
  const isWhole = ({ sharing } = sim.state) =>
    sharing.jobs.length === 0 &&
    sharing.erasures.every(({ owing }) => owing.every((name) => !canSign(sim, name))) &&
    [...sharing.seats.keys()].every((name) => conditionOf(sim.state, name) === 'valid');
  await sim.until(isWhole, 'every client is valid, and no work is left');

  for (let level = sim.state.level + 1; level <= highestLevel; level++) {
    const isKnown = () => laggingMembers(sim.state, level).length === 0;
    await sim.until(isKnown, `all have announced level ${level}`);
    await sim.sleep(20);
    await sim.upgrade();
  }

  await outliveRevisions(sim);
  await succeed(sim, run);
  await checkAudit(sim);
  return 'healthy';
}

const canSign = (sim, name) => sim.machine(name).actor.canSign;

async function heal(sim, run) {
  const { hadSplit, hadStorm } = run;
  await sim.until(() => run.pendingFaults === 0, 'the last fault has struck');
  const { bus, machines } = sim;
  bus.weather = fairWeather;
  bus.rejoin();
  for (const thief of machines.filter(({ isThief }) => isThief)) {
    thief.isCaught = true;
    thief.kill();
  }
  for (const machine of machines) machine.heal();
  const isBack = ({ isThief, isWell }) => isThief || isWell;
  await sim.until(() => bus.cutOff.size === 0 && machines.every(isBack), 'all are back');
  // What a thief had sent still arrives, and the operators must get to see it.
  if (bus.slowWritesUntil > sim.time.now) await sim.sleep(bus.slowWritesUntil - sim.time.now);
  // A writer waits 10 s for a record that the bus confirmed and then dropped.
  await sim.sleep(sim.dice.between(1, 50) + (hadSplit || hadStorm ? 11_000 : 0));
}

/** A bus that merely loses records forks nobody, so long as those who hold them can be asked. */
function judgeFork(sim, { hadSplit, hadLoss, hadOutage, hadStorm, villains }, forked, shown) {
  if (hadSplit || (hadLoss && (hadOutage || hadStorm || villains.length > 0))) return 'forked';
  const names = forked.filter((each) => !agree(sim.invariants.placeOf(each), shown));
  throw new Violation(
    'liveness',
    `a fork that was avoidable stops ${names.map(({ name }) => name)}`,
  );
}

/** The operators act on what `status` tells them. A theft that it does not tell of stays. */
async function readmit(sim) {
  const overrules = sim.state.roster.get('user-1').suspensions?.map(({ by }) => by);
  if (overrules) {
    await sim.enact({ kind: 'resume', member: 'user-1', overrules });
    await sim.until(() => canSign(sim, 'user-1'), 'user-1 knows that it is resumed');
  }
  for (const name of sim.state.sharing.seats.keys()) {
    const member = () => sim.state.roster.get(name);
    const isKnown = () => canSign(sim, name) || member().stopped || member().alarm;
    await sim.until(isKnown, `${name} can sign, or the log says why not`);
    if (member().alarm && !member().stopped) await sim.freeze(name, 'user-1');
    if (member().stopped) await sim.admit(name, 'user-1');
  }
}

/** Those that are kept for a short time run out, and leave every honest disk. */
export async function outliveRevisions(sim) {
  const { histories, revisions } = sim.invariants;
  const isShort = ({ retired }) => retired?.keepMs <= shortKeepMs;
  const haveGone = () => ![...sim.state.sharing.secrets.values()].some(isShort);
  await sim.until(haveGone, 'the old revisions have run out');

  const keepers = () => revisions.keepers(histories.endOf(sim.bus.stream));
  if (keepers().length > 0) await sim.sleep(10_000);
  if (keepers().length === 0) return;
  throw new Violation('secrecy', `${keepers()} still hold shares of a revision that has run out`);
}

async function succeed(sim, run) {
  await sim.sleep(20);
  try {
    await work[run.lastWork](sim, run);
  } catch (error) {
    throw error instanceof Violation ? error : new Violation('liveness', error.message);
  }
}

async function checkAudit(sim) {
  const { histories } = sim.invariants;
  const hasDisputes = () => sim.machine('user-1').actor.replay.progress.history.disputes.length > 0;
  await sim.until(() => !hasDisputes(), 'every dispute is outvoted');

  const audit = new Audit(sim.crypto);
  for (const { record } of pathTo(histories.endOf(sim.bus.stream))) audit.take(record);
  const { damage, alarms, state } = audit.verdict('bus');
  const standing = alarms.filter((alarm) => state.sharing.seats.has(alarm.split(' ').at(-1)));
  if (damage || standing.length > 0) {
    throw new Violation('agreement', `the audit is not clean: ${damage?.cause ?? standing}`);
  }
}
