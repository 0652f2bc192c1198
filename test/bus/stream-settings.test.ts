import { rejects } from 'node:assert';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { badSettingsOf } from '../../bus/stream-settings.ts';
import { utf8 } from '../../domain/bytes.ts';
import { openConfig, startNats, storedTexts } from '../support/nats.ts';

const usual = { name: 'HUSHBUS', subjects: ['hushbus.log.>'], deny_delete: true, deny_purge: true };
let nats;
test.after.each(() => nats?.stop());

async function call(client, verb, body) {
  const subject = `$JS.API.STREAM.${verb}.HUSHBUS`;
  const answer = (await client.request(subject, JSON.stringify(body), { timeout: 30_000 })).json();
  assert.is(answer.error, undefined);
  return answer;
}

const changes = [
  { max_msgs: 20 },
  { max_age: 3600e9 },
  { max_bytes: 2 ** 20 },
  { max_msg_size: 1000 },
  { max_msgs_per_subject: 1 },
  { max_consumers: 2 },
  { retention: 'interest' },
  { storage: 'memory' },
  { subjects: ['hushbus.log.ann'] },
  { subjects: ['hushbus.log.>', 'hushbus.live.>'] },
  { no_ack: true },
  { deny_delete: false },
  { allow_rollup_hdrs: true, deny_purge: false },
  { republish: { src: 'hushbus.log.>', dest: 'elsewhere.>' } },
  { sources: [{ name: 'OTHER' }] },
  { mirror: { name: 'OTHER' }, subjects: undefined },
];

test('a stream with a bad setting is refused by name, and nothing is written to it', async () => {
  // Each has a server of its own: NATS 2.14 can fail to make a stream that it has only just deleted.
  for (const change of changes) {
    nats = await startNats(['ann'], { config: openConfig });
    const plain = await nats.plainClient('ann');
    await call(plain, 'CREATE', { ...usual, ...change });
    const bus = nats.open('ann');
    await bus.connected(10_000);
    const refusal = new RegExp(`\\b${Object.keys(change)[0]} is .*empty data folder`);
    await rejects(bus.append(utf8('x')), refusal);
    await rejects(bus.restore(utf8('x'), 0), refusal);
    await rejects(bus.ready(10_000), refusal);
    await rejects(storedTexts(bus), refusal);
    assert.is((await call(plain, 'INFO')).state.last_seq, 0);
    await nats.stop();
  }
});

test('a stream that is altered later takes no more writes once it is opened again', async () => {
  nats = await startNats(['ann'], { config: openConfig });
  const [bus, plain] = [await nats.connect('ann'), await nats.plainClient('ann')];
  await bus.append(utf8('one'));

  await call(plain, 'UPDATE', { ...usual, max_msgs: 1 });
  await rejects(storedTexts(bus), /max_msgs is 1/);
  await rejects(bus.append(utf8('two')), /max_msgs is 1/);
  await call(plain, 'UPDATE', usual);
  await bus.append(utf8('three'));
  assert.equal(await storedTexts(bus), ['one', 'three']);

  await call(plain, 'UPDATE', { ...usual, sealed: true });
  await rejects(storedTexts(bus), /sealed is true/);
});

test('the settings that only newer servers have are checked too', () => {
  const newer = {
    subject_transform: { src: 'hushbus.log.>', dest: 'hushbus.log.x.>' },
    first_seq: 100,
    allow_msg_ttl: true,
    allow_msg_counter: true,
    allow_msg_schedules: true,
    persist_mode: 'async',
    consumer_limits: { inactive_threshold: 1 },
  };
  assert.equal(badSettingsOf({ ...usual, consumer_limits: {}, compression: 's2' }), []);
  const named = badSettingsOf({ ...usual, ...newer }).map((words) => words.split(' ')[0]);
  assert.equal(named.sort(), Object.keys(newer).sort());
});

test.run();
