// What the scenarios about snapshots have in common.

import * as assert from 'uvu/assert';
import { native } from '../../domain/crypto/native.ts';
import { framesOf } from '../../domain/log/copies.ts';
import { Audit } from '../../domain/report/audit.ts';
import { firstOffset, openSegment, segmentsAmong } from '../../domain/snapshots/segment.ts';
import { scenario } from './scenes.ts';

/** As `scenario`, with a snapshot every ten events and a segment for each. */
export function withCuts(script, options = {}) {
  const settings = { segmentSnapshots: 1, ...options.settings };
  return scenario(script, { snapshotEvery: 10, ...options, settings });
}

export const latestOf = (machine) => machine.actor.copy.certified.latest;

/** Lets the log grow until the dealer has seen so many more snapshots certified. */
export async function passSnapshots(sim, count = 1, by = undefined) {
  const dealer = sim.machine('dealer');
  for (let left = count; left > 0; left--) {
    const before = latestOf(dealer)?.after;
    while (latestOf(dealer)?.after === before) {
      const [client] = [...sim.state.sharing.seats.keys()].filter(
        (name) => sim.machine(name).isWell && sim.machine(name).actor.canSign,
      );
      await sim.call(by ?? client, 'checkpoint');
    }
  }
  await sim.sleep(50);
}

export async function cutTight(sim, snapshots = 2) {
  await passSnapshots(sim, snapshots);
  await sim.cutBus('dealer', { margin: false });
  assert.ok(sim.bus.first > 1, 'the bus was not cut');
}

export function untilInStep(sim, name, ms = undefined) {
  const machine = sim.machine(name);
  const isThere = () =>
    machine.actor?.inStepSince !== undefined &&
    sim.invariants.placeOf(machine) === sim.invariants.histories.endOf(sim.bus.stream);
  return sim.until(isThere, `${name} is in step`, ms);
}

/** A new user, with the anchor that its inviter would put into the token, or with none. */
export async function addUser(sim, name, { anchor = true } = {}) {
  const card = sim.newCard(name, 'user');
  if (anchor) sim.machine(name).disk.tamper('anchor', await sim.call('dealer', 'anchor', null));
  await sim.enact({ kind: 'admit', card });
  return sim.machine(name);
}

export function segmentsOf({ disk }) {
  return segmentsAmong([...disk.logs.keys()]);
}

/** The verdict on a machine's own files, which must hold the log from the founding. */
export function auditOf(machine) {
  const audit = new Audit(native);
  for (const name of [...segmentsOf(machine).map((each) => each.name), 'log']) {
    const file = machine.disk.logs.get(name);
    const segment = openSegment(native, (offset, length) => file.view(offset, length));
    assert.ok(segment.after <= audit.position, `events are missing before ${name}`);
    if (segment.start && segment.after === audit.position) audit.meet(segment);
    const from = Math.max(audit.offset, firstOffset(segment));
    for (const { record } of framesOf(segment.read, from)) audit.take(record);
  }
  return audit.verdict('file');
}

export function untilWhole(sim, name) {
  const { actor } = sim.machine(name);
  return sim.until(() => !actor.copy.segments.gapAfter(0), `${name} has the whole history`);
}
