import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { native } from '../../../domain/crypto/native.ts';
import { Audit } from '../../../domain/report/audit.ts';
import {
  handoverStatement,
  isCertified,
  isHandedOver,
  snapshotStatement,
} from '../../../domain/snapshots/certificate.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

const verifierOf = (log) => ({ crypto: native, deployment: log.state.deployment });
const namesIn = ({ keys }) => keys.map(({ client }) => client);

/** 3 of 5, with a snapshot open because of one large deal. */
function opened() {
  const log = new ScriptedLog({ level: 3 });
  log.deal('large', Buffer.alloc(2 ** 20));
  return log;
}

function vote(log, client, { digest = log.replay.ownSnapshot.digest, by = client } = {}) {
  const { signers, open } = log.state.snapshots;
  const { position } = open;
  const statement = snapshotStatement(verifierOf(log), { signers, position, digest });
  const signature = log.signers.get(by).sign(statement);
  return log.attempt(client, {
    type: 'snapshot.signed',
    position,
    serial: signers.serial,
    digest,
    signature,
  });
}

test('a snapshot opens after a thousand events, and only at the event of a client', () => {
  const log = new ScriptedLog({ level: 3 });
  const { position } = log.replay;
  for (let k = position; k < 1010; k++) log.write('user-1', { type: 'checkpoint' });
  assert.not.ok(log.state.snapshots.open);
  log.write('client-2', { type: 'checkpoint' });
  assert.is(log.state.snapshots.open.position, 1011);
});

test('there are no snapshots before level 3, and the upgrade names the first signers', () => {
  const log = new ScriptedLog({ level: 2 });
  log.deal('large', Buffer.alloc(2 ** 20));
  assert.not.ok(log.state.snapshots);
  for (const name of log.state.roster.keys())
    log.write(name, { type: 'level.announced', level: 3 });
  log.enact({ kind: 'upgrade', level: 3, behind: [] });
  assert.equal(
    [log.state.snapshots.signers.serial, log.state.snapshots.signers.keys.length],
    [0, 5],
  );
});

test('only valid signatures of a quorum on one digest certify', () => {
  const log = opened();
  vote(log, 'client-1', { digest: new Uint8Array(32) });
  for (const client of ['client-2', 'client-3', 'client-4']) vote(log, client);
  assert.match(vote(log, 'client-4').refusal.reason, /already signed/);
  assert.not.ok(log.state.snapshots.latest);
  vote(log, 'client-5');
  assert.ok(isCertified(verifierOf(log), log.state.snapshots.latest));

  const other = opened();
  vote(other, 'client-1', { by: 'client-2' });
  for (const client of ['client-2', 'client-3', 'client-4']) vote(other, client);
  assert.not.ok(other.state.snapshots.latest);
});

test('an audit raises the alarm if a quorum certifies what the log does not give', () => {
  const log = opened();
  const clients = [...log.state.sharing.seats.keys()].slice(1);
  for (const client of clients) vote(log, client, { digest: new Uint8Array(32) });
  for (const client of clients) log.write(client, { type: 'checkpoint' });

  const audit = new Audit(native);
  for (const record of log.records) audit.take(record);
  assert.match(
    audit.verdict('file').alarms.join(),
    /certified a snapshot of event \d+ that the log does not give/,
  );
});

test('votes from before a renewal do not count with those after it', () => {
  const log = opened();
  for (const client of ['client-1', 'client-2', 'client-3']) vote(log, client);
  log.renew();
  vote(log, 'client-4');
  assert.equal([log.state.snapshots.latest, log.state.snapshots.open.votes.length], [undefined, 1]);
});

test('a handover takes t signatures by the old keys, and none by the new', () => {
  const log = new ScriptedLog({ level: 3 });
  log.deal('a', Buffer.of(1));
  const old = new Map(log.signers);
  log.renew();
  const handover = () => log.state.snapshots.handovers.at(-1);
  const sign = (client, signers) => {
    const signature = signers.get(client).sign(handoverStatement(verifierOf(log), handover()));
    return log.attempt(client, { type: 'handover.signed', serial: 0, signature });
  };

  for (const client of namesIn(handover().signers)) sign(client, log.signers);
  for (const client of ['client-1', 'client-2']) sign(client, old);
  assert.not.ok(isHandedOver(verifierOf(log), handover()));
  sign('client-3', old);
  assert.ok(isHandedOver(verifierOf(log), handover()));
  assert.ok(sign('client-4', old).refusal.late);
});

test('a client that missed the renewal is no signer until it is repaired', () => {
  const log = opened();
  log.write('client-5', { type: 'client.left' });
  log.renew();
  assert.equal(namesIn(log.state.snapshots.signers), [
    'client-1',
    'client-2',
    'client-3',
    'client-4',
  ]);
  assert.match(vote(log, 'client-5').refusal.reason, /no key of this period/);

  log.report('client-5');
  log.repair('client-5');
  assert.is(namesIn(log.state.snapshots.signers).length, 5);
});

test.run();
