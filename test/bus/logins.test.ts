// NATS checks neither a reply subject nor a consumer's target against a login's permissions.
import { rejects } from 'node:assert';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect, headers } from 'nats';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { serverConfig } from '../../bus/server/config.ts';
import { streamSettings } from '../../bus/stream-settings.ts';
import { utf8 } from '../../domain/bytes.ts';
import { eventually } from '../support/eventually.ts';
import { startNats, storedTexts } from '../support/nats.ts';

const targets = [
  '$JS.API.STREAM.DELETE.HUSHBUS',
  'hushbus.log.ann',
  'hushbus.log.ann.restore',
  'hushbus.live.ann.bob.news',
  'hushbus.inbox.bob.reply',
];
/** Time for the server to do the harm. A slow machine can only make a test pass. */
const settleMs = 500;
let nats;
let ann;
let overheard;

test.before.each(async () => {
  nats = await startNats(['ann', 'bob', 'user', 'auditor'], { streamMakers: ['ann'] });
  ann = await nats.connect('ann');
  // The API takes an empty message for a request with no options.
  await (await nats.plainClient('ann')).request('hushbus.log.ann');
  await ann.append(utf8('kept'));

  overheard = [];
  const bob = await nats.plainClient('bob');
  for (const subject of ['hushbus.live.ann.bob.news', 'hushbus.inbox.bob.reply']) {
    bob.subscribe(subject, { callback: () => overheard.push(subject) });
  }
  await bob.flush();
});
test.after.each(() => nats.stop());

async function addConsumer(client, settings = {}) {
  const name = randomUUID();
  const config = { name, ack_policy: 'none', inactive_threshold: 600e9, ...settings };
  const request = JSON.stringify({
    stream_name: 'HUSHBUS',
    config: { mem_storage: true, ...config },
  });
  const subject = `$JS.API.CONSUMER.CREATE.HUSHBUS.${name}`;
  const { error } = (await client.request(subject, request, { timeout: 30_000 })).json();
  return { name, error };
}

async function assertUnharmed(client, written = []) {
  await client.flush();
  await sleep(settleMs);
  assert.equal(overheard, []);
  assert.equal(await storedTexts(ann), ['', 'kept', ...written]);
}

async function assertPullsHarmless(client) {
  for (const reply of [...targets, 'hushbus.api.STREAM.DELETE.HUSHBUS'].reverse()) {
    const { name } = await addConsumer(client);
    client.publish(`$JS.API.CONSUMER.MSG.NEXT.HUSHBUS.${name}`, '{"batch":1}', { reply });
  }
  await assertUnharmed(client);
}

test("a pull's reply subject neither deletes the stream nor speaks for another", async () => {
  await assertPullsHarmless(await nats.plainClient('auditor'));
});

test('a stored request that claims to come from the log account is not obeyed', async () => {
  const user = await nats.plainClient('user');
  const forged = headers();
  for (let copy = 0; copy < 4; copy++)
    forged.append('Nats-Request-Info', '{"acc":"log","svc":"log"}');
  const update = JSON.stringify({ ...streamSettings, max_msgs: 1 });
  await user.request('hushbus.log.user', update);
  await user.request('hushbus.log.user', update, { headers: forged });
  await user.request('hushbus.log.user', '', { headers: forged });

  // From the last of these there is nothing to deliver, so the server sends an empty status.
  for (const start of [3, 4, 5, 6]) {
    for (const verb of ['UPDATE', 'DELETE']) {
      const { name } = await addConsumer(user, {
        deliver_policy: 'by_start_sequence',
        opt_start_seq: start,
      });
      const reply = `$JS.API.STREAM.${verb}.HUSHBUS`;
      user.publish(`$JS.API.CONSUMER.MSG.NEXT.HUSHBUS.${name}`, '{"batch":1,"no_wait":true}', {
        reply,
      });
    }
  }
  await assertUnharmed(user, [update, update, '']);
});

test("a login that a reload moves to another's account gains none of its rights", async () => {
  const renumbered = (settings) => serverConfig({ ...settings, previous: undefined });
  nats.configure(['auditor', 'bob', 'user', 'ann'], renumbered);
  await nats.reload();
  await eventually(() => ann.ready(10_000).then(() => true));
  await assertPullsHarmless(await nats.plainClient('auditor'));
});

test('no other reply subject or trace header speaks for another', async () => {
  const user = await nats.plainClient('user');
  user.subscribe('hushbus.live.*.user.>', { callback: (_, message) => message.respond('echo') });
  const refused = headers();
  refused.set('Nats-Expected-Stream', 'another');

  for (const reply of targets) {
    for (const request of ['STREAM.INFO', 'STREAM.CREATE']) {
      user.publish(`$JS.API.${request}.HUSHBUS`, '', { reply });
    }
    for (const verb of ['CREATE', 'DELETE']) {
      user.publish(`$JS.API.CONSUMER.${verb}.HUSHBUS.none`, '', { reply });
    }
    user.publish('hushbus.log.user', 'x', { reply, headers: refused });
    user.publish('hushbus.live.user.user.news', 'x', { reply });

    const traced = headers();
    traced.set('Nats-Trace-Dest', reply);
    user.publish('hushbus.live.user.user.news', 'x', { headers: traced });
  }
  await assertUnharmed(user);
});

test("a push consumer reaches neither the API nor another's subjects", async () => {
  const auditor = await nats.plainClient('auditor');
  for (const target of targets) {
    await addConsumer(auditor, { deliver_subject: target, idle_heartbeat: 1e8 });
  }
  await assertUnharmed(auditor);
});

test('a connection with no login is refused', async () => {
  await rejects(connect({ servers: nats.url }), /Authorization Violation/);
});

test('a minor login cannot make the stream, and waits quietly for one that can', async () => {
  await ann.close();
  await nats.wipe();
  await nats.start();
  const user = await nats.plainClient('user');
  const settings = JSON.stringify({ name: 'HUSHBUS', subjects: ['hushbus.log.>'], max_msgs: 20 });
  await rejects(user.request('$JS.API.STREAM.CREATE.HUSHBUS', settings));

  const waiting = nats.connect('user');
  await sleep(settleMs);
  await nats.connect('ann');
  await (await waiting).append(utf8('first'));
  assert.equal(await storedTexts(await waiting), ['first']);
  assert.equal(nats.complaints, []);
});

test('consumers are bounded, with room for four for each of 1,000 members', async () => {
  const auditor = await nats.plainClient('auditor');
  let made = 0;
  for (let isFull = false; !isFull && made < 5000; ) {
    const answers = await Promise.all(Array.from({ length: 100 }, () => addConsumer(auditor)));
    made += answers.filter(({ error }) => !error).length;
    isFull = answers.some(({ error }) => error);
  }
  assert.ok(made >= 4000 && made < 5000, `${made} consumers`);
  await rejects(storedTexts(ann), /too many consumers.*restart/s);
});

test('a reload admits one login and shuts out another, while the rest read on', async () => {
  const [user, reader] = await Promise.all([nats.connect('user'), nats.connect('auditor')]);
  const heard = [];
  ann.listen('news', (from) => heard.push(from));
  ann.onDisconnect(() => heard.push('disconnected'));
  const deliveries = reader.follow(undefined, AbortSignal.timeout(60_000));
  const nextRecord = async () => {
    for (;;) {
      const { record } = (await deliveries.next()).value;
      if (record?.length) return Buffer.from(record).toString();
    }
  };
  assert.is(await nextRecord(), 'kept');

  nats.configure(['newcomer', 'another', 'ann', 'bob', 'auditor']);
  await nats.reload();
  await eventually(() => /does not accept the nkey of user/.test(user.problem));
  const [newcomer, bob] = await Promise.all([nats.connect('newcomer'), nats.connect('bob')]);
  for (const [index, bus] of [newcomer, ann, bob].entries()) {
    bus.send('ann', 'news', utf8('hello'));
    await bus.append(utf8(`after ${index}`));
    assert.is(await nextRecord(), `after ${index}`);
  }
  await eventually(() => heard.length >= 3);
  assert.equal(heard, ['newcomer', 'ann', 'bob']);
  await deliveries.return();
});

test('reloads go on admitting logins after the first spare accounts are taken', async () => {
  const names = ['ann'];
  for (let round = 0; round < 3; round++) {
    names.push(...Array.from({ length: 16 }, (_, index) => `user-${round}-${index}`));
    nats.configure(names);
    await nats.reload();
    await (await nats.connect(names.at(-1))).append(utf8(`round ${round}`));
  }
  assert.equal(await storedTexts(ann), ['', 'kept', 'round 0', 'round 1', 'round 2']);
});

test.run();
