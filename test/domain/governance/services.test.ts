// What the fold lets the jobs of a service write, and what it keeps of them.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { native } from '../../../domain/crypto/native.ts';
import { rules } from '../../../domain/deployment/rules.ts';
import { checkService } from '../../../domain/governance/services.ts';
import { sign } from '../../../domain/log/envelope.ts';
import { certifiedKey, jobWindow } from '../../../domain/log/job-chains.ts';
import { ScriptedLog } from '../../support/scripted-log.ts';

const secret = Buffer.from('correct horse battery staple');
const asService = (log, name = 'ci', role = 'user') => ({
  kind: 'admit',
  card: { ...log.card(name, role), isService: true },
});

/** The service `ci` reads "key", and "guarded" with approval. */
function withService() {
  const log = new ScriptedLog({ clients: 3, threshold: 2, level: 3 });
  log.enact(asService(log));
  log.deal('key', secret, { readers: ['ci', 'user-1'] });
  log.deal('guarded', secret, { readers: ['ci', 'user-1'], needsApproval: true });
  log.deal('private', secret);
  return log;
}

function newJob(log, by = log.signers.get('ci'), deployment = log.state.deployment) {
  const job = certifiedKey(by, deployment, native.ed25519(log.random(32)));
  const signed = (event, changes = {}) => {
    const body = log.replay.bodyFor(log.state.roster.get('ci'), event, 1e12, job);
    return sign(job.signer, 'event', { ...body, ...changes });
  };
  return { ...job, signed, attempt: (event, changes) => log.store(signed(event, changes)) };
}

const request = (log, name = 'key') => ({
  type: 'recoveries.requested',
  secrets: [log.secret(name).id],
  key: log.random(32),
  finished: [],
});
const jobChains = (log) => [...log.replay.progress.chains.keys()].filter((name) => /\//.test(name));

function assertJunk({ isJunk, refusal }, cause) {
  assert.ok(isJunk, `it entered the log: ${refusal?.reason}`);
  assert.match(refusal.reason, cause);
}

function moveOn(log, events) {
  for (let k = 0; k < events; k++) log.write('user-1', { type: 'checkpoint' });
}

test('jobs that sign on one view of the log all get in, each in a chain of its own', () => {
  const log = withService();
  const jobs = [newJob(log), newJob(log), newJob(log)];
  for (let turn = 0; turn < 2; turn++) {
    const entries = jobs.map((job) => job.signed(request(log))).map((record) => log.store(record));
    assert.equal(
      entries.map(({ sender, refusal }) => [sender, refusal]),
      Array(3).fill(['ci', undefined]),
    );
  }
  assert.equal([log.state.sharing.requests.size, jobChains(log).length], [6, 3]);
});

test("a key that the service's has not certified for this deployment writes nothing", () => {
  const log = withService();
  const uncertified = /ci has not certified its key/;
  assertJunk(newJob(log, log.signers.get('user-1')).attempt(request(log)), uncertified);
  assertJunk(newJob(log, undefined, '00'.repeat(32)).attempt(request(log)), uncertified);
  const previous = newJob(log).certificate;
  assertJunk(newJob(log).attempt(request(log), { previous }), uncertified);
  assertJunk(log.attempt('ci', request(log)), uncertified);
});

test('a member that is no service cannot have jobs', () => {
  const log = withService();
  const job = newJob(log, log.signers.get('user-1'));
  assertJunk(job.attempt(request(log), { sender: 'user-1' }), /its key is not that of user-1/);
});

test("nobody can store a job's events again, before or after its chain is forgotten", () => {
  const log = withService();
  const job = newJob(log);
  const records = [1, 2].map(() => {
    assert.not.ok(job.attempt(request(log)).refusal);
    return log.records.at(-1);
  });
  for (let passed = 0; passed < 1.5 * jobWindow; passed += 32) {
    for (const record of records) assert.ok(log.store(record).isJunk, `after ${passed} events`);
    moveOn(log, 32);
  }
  assert.equal(jobChains(log), []);

  // The job goes on in a new chain, into which its old events do not fit.
  assert.not.ok(job.attempt(request(log)).refusal);
  for (const record of records) assert.ok(log.store(record).isJunk);
});

test("a job's first event cannot claim a view that would stay recent", () => {
  const log = withService();
  const seen = log.replay.position + 10 * jobWindow;
  assertJunk(newJob(log).attempt(request(log), { seen }), /had read too little/);
});

test('a stream of jobs keeps only so many chains', () => {
  const log = withService();
  let most = 0;
  for (let k = 0; k < 2 * jobWindow; k++) {
    newJob(log).attempt({ type: 'recoveries.finished', recoveries: [] });
    most = Math.max(most, jobChains(log).length);
  }
  assert.ok(most >= jobWindow && most <= 1.25 * jobWindow, `${most} chains`);
});

test('a service may send only the events of a read or a use', () => {
  const ci = { name: 'ci', isService: true };
  assert.equal(rules.flatMap(({ type }) => (checkService(ci, { type }) ? [] : type)).sort(), [
    'level.announced',
    'recoveries.finished',
    'recoveries.requested',
    'recovery.finished',
    'use.forgone',
    'use.requested',
  ]);
});

test('a job proposes only its own recoveries, deals nothing, and reads only what the service may', () => {
  const log = withService();
  log.enact({ kind: 'dealers', add: ['ci'], remove: [] });
  const job = newJob(log);
  const subject = { secret: log.secret('guarded').id, name: 'guarded' };
  const own = { kind: 'recover', ...subject, reader: 'ci' };
  const deletion = { kind: 'delete', ...subject };
  const changes = [
    deletion,
    { ...own, reader: 'user-1' },
    { kind: 'batch', changes: [own, deletion] },
  ];
  const events = [
    ...changes.map((change) => ({ type: 'change.proposed', change })),
    { type: 'key.requested', name: 'k', purpose: 'age', users: ['ci'], needsApproval: false },
    { type: 'verify.requested' },
  ];
  for (const event of events) assert.match(job.attempt(event).refusal.reason, 'ci is a service');
  assert.match(job.attempt(request(log, 'private')).refusal.reason, 'ci is not a reader');
  assert.match(job.attempt(request(log, 'guarded')).refusal.reason, 'have not approved');

  const { position } = job.attempt({ type: 'change.proposed', change: own });
  for (const client of ['client-1', 'client-2']) log.approve(client, position);
  assert.not.ok(newJob(log).attempt(request(log, 'guarded')).refusal);
  assert.match(job.attempt(request(log, 'guarded')).refusal.reason, 'have not approved');
});

const stops = {
  suspended(log) {
    const { admittedAt } = log.state.roster.get('ci');
    const event = { type: 'member.suspended', member: 'ci', admittedAt };
    log.write('client-1', event, { signer: log.operators.get('client-1') });
  },
  muted(log) {
    const { admittedAt } = log.state.roster.get('ci');
    for (const client of ['client-1', 'client-2'])
      log.write(client, { type: 'flood.reported', member: 'ci', admittedAt });
  },
  removed: (log) => log.enact({ kind: 'remove', member: 'ci' }),
  'past its end'(log) {
    log.enact({ kind: 'membership', member: 'ci', ends: 2e12 });
    for (const client of ['client-1', 'client-2'])
      log.write(client, { type: 'checkpoint' }, { time: 2e12 });
  },
  'given a new token': (log) => log.enact(asService(log)),
};

for (const [how, stop] of Object.entries(stops)) {
  test(`once a service is ${how}, neither a running job nor a new one writes`, () => {
    const log = withService();
    const [running, fresh] = [newJob(log), newJob(log)];
    assert.not.ok(running.attempt(request(log)).refusal);
    stop(log);
    for (const job of [running, fresh]) {
      assertJunk(job.attempt(request(log)), /ci is (suspended|muted|removed)|not certified/);
    }
  });
}

test("a killed job's request outlasts one renewal, and not two", () => {
  const log = withService();
  newJob(log).attempt(request(log));
  log.write('user-1', request(log));
  const readers = () => [...log.state.sharing.requests.values()].map(({ reader }) => reader);
  log.renew();
  assert.equal(readers(), ['ci', 'user-1']);
  log.renew();
  assert.equal(readers(), ['user-1']);
});

test('only a user can be a service, and only from level 3', () => {
  const refusalOf = (level, ...card) => {
    const log = new ScriptedLog({ clients: 3, threshold: 2, level });
    return log.attempt('dealer', { type: 'change.proposed', change: asService(log, ...card) })
      .refusal;
  };
  assert.match(refusalOf(2).reason, 'needs level 3');
  assert.match(refusalOf(3, 'board', 'dashboard').reason, 'only a user');
  assert.is(refusalOf(3), undefined);
});

test.run();
