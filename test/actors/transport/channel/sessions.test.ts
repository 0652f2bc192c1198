// One end's sessions, on real links in memory. The test is the log, the clock and the other end.

import { rejects } from 'node:assert';
import { setImmediate as turn } from 'node:timers/promises';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { sessions } from '../../../../actors/transport/channel/sessions.ts';
import { maxMessageBytes } from '../../../../actors/transport/private-links.ts';
import { concat, utf8 } from '../../../../domain/bytes.ts';
import { Link } from '../../../../domain/channel/named/link.ts';
import { Time } from '../../../simulation/world/time.ts';
import { connected } from '../../../support/channels.ts';

const never = () => new Promise(() => {});
const echo = async (_, request) => request;

function message(id, body = utf8('?')) {
  const head = Buffer.alloc(8);
  head.writeUInt32BE(id);
  head.writeUInt32BE(body.length, 4);
  return concat([head, body]);
}

/** `near` is for the code under test. `updates` counts the times that it moved to new keys. */
function linkPair() {
  const { client, server } = connected();
  const to = (end) => ({
    transmit: (bytes) => queueMicrotask(() => pair[end].hear(bytes)),
    release() {},
  });
  const pair = { near: new Link(server, to('far')), far: new Link(client, to('near')), updates: 0 };
  const updateKeys = server.updateKeys.bind(server);
  server.updateKeys = () => {
    pair.updates++;
    return updateKeys();
  };
  return pair;
}

function scene(answer = echo) {
  const [time, { signal }, opened] = [new Time(), new AbortController(), []];
  let [listener, service] = [];
  const actor = {
    world: { clock: time, bus: {} },
    patience: { clock: () => time },
    presence: { delayMs: 0 },
    state: { sharing: { seats: new Map() } },
    replay: { position: 1 },
    copy: { skips: 0 },
    stopping: signal,
    withoutDeferral: (work) => work(),
    onEntry: (hear) => (listener = hear),
    onSkip() {},
  };
  const channels = {
    allowDeferral() {},
    serve: (_, offered) => (service = offered),
    /** The far end sends back all that it reads. */
    async open() {
      const pair = linkPair();
      pair.far.onChange = () => {
        for (let data = pair.far.read(); data; data = pair.far.read()) pair.far.write(data);
      };
      opened.push(pair);
      return pair.near;
    },
  };
  const links = sessions(actor, channels);
  links.serve('shares', answer);

  return {
    opened,
    channels,
    ask: async () => `${Buffer.from(await links.ask('client-1', 'shares', utf8('?'), signal))}`,
    /** Gives the position of an event with this outcome. */
    log(kind) {
      listener({ outcomes: [{ kind }], position: ++actor.replay.position });
      return actor.replay.position;
    },
    accept(openedAt = actor.replay.position, peer = 'user-1') {
      const pair = linkPair();
      service.accept(peer, pair.near, openedAt);
      return pair;
    },
    async pass(ms) {
      let isOver = false;
      time.after(ms, () => (isOver = true));
      for (await turn(); !isOver; await turn()) time.step();
    },
  };
}

async function send(far, count, body) {
  for (let id = 0; id < count; id++) far.write(message(id, body));
  await turn();
}

const endOf = ({ near }) => near.error?.message ?? 'it is open';

for (const kind of ['renewed', 'reshared']) {
  test(`a server takes no channel whose handshake began before the shares were ${kind}`, async () => {
    const asked = [];
    const { log, accept } = scene((peer) => asked.push(peer) && never());
    const position = log(kind);
    const [stale, fresh] = [accept(position - 1, 'user-1'), accept(position + 1, 'user-2')];
    for (const { far } of [stale, fresh]) await send(far, 1);
    assert.equal([endOf(stale), asked], ['shares or rights have changed', ['user-2']]);
  });

  test(`an asker starts again if the shares were ${kind} during its handshake`, async () => {
    const { log, ask, opened } = scene();
    const asking = ask();
    log(kind);
    await asking;
    assert.equal(opened.map(endOf), ['shares or rights have changed', 'it is open']);
  });
}

for (const kind of ['renewed', 'reshared', 'enacted', 'frozen', 'withdrawn', 'muted']) {
  test(`the outcome "${kind}" ends every session, and the next request opens another`, async () => {
    const { log, ask, accept, opened } = scene();
    await ask();
    const served = accept();
    log('recovered');
    assert.equal([served, ...opened].map(endOf), ['it is open', 'it is open']);
    log(kind);
    for (const pair of [served, ...opened]) assert.match(endOf(pair), 'rights have changed');
    assert.equal([await ask(), opened.length], ['?', 2]);
  });
}

test('a session has at most 16 requests open', async () => {
  let count = 0;
  const pair = scene(() => ++count && never()).accept();
  await send(pair.far, 16);
  assert.is(endOf(pair), 'it is open');
  await send(pair.far, 5);
  assert.equal([endOf(pair), count], ['too many requests are open', 16]);
});

test('answered requests make room, and each answer moves the keys on', async () => {
  const pair = scene().accept();
  for (let round = 0; round < 3; round++) await send(pair.far, 16);
  assert.equal([endOf(pair), pair.updates], ['it is open', 48]);
});

test('a peer that reads no answers cannot go on asking', async () => {
  const pair = scene(async () => Buffer.alloc(maxMessageBytes)).accept();
  for (let count = 0; count < 20; count++) await send(pair.far, 1);
  assert.is(endOf(pair), 'too many requests are open');
});

test('a message that is too long ends the session at its head', async () => {
  const pair = scene().accept();
  await send(pair.far, 1, Buffer.alloc(maxMessageBytes));
  assert.is(endOf(pair), 'it is open');
  pair.far.write(message(1, Buffer.alloc(maxMessageBytes + 1)).subarray(0, 8));
  await turn();
  assert.is(endOf(pair), 'a message is too long');
});

test('a peer keeps only its four newest sessions, and pushes out none of another', () => {
  const { accept } = scene();
  const pairs = [accept(1, 'user-2'), ...Array.from({ length: 5 }, () => accept())];
  assert.equal(pairs.map(endOf), Array(6).fill('it is open').with(1, 'there are newer ones'));
});

test('a session ends when its peer does, or when an answer takes a minute', async () => {
  const { accept, pass } = scene(
    (_peer, _request, signal) =>
      new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason))),
  );
  const [left, waiting] = [accept(), accept()];
  left.far.end();
  await send(waiting.far, 1);
  await pass(60_000);
  assert.equal([left, waiting].map(endOf), ['the peer ended the session', 'no answer in 60 s']);
});

test('an asker ends a session ten minutes after its last request', async () => {
  const { ask, pass, opened } = scene();
  for (let count = 0; count < 2; count++) {
    await ask();
    await pass(400_000);
  }
  assert.equal(opened.map(endOf), ['it is open']);
  await pass(200_000);
  assert.equal(opened.map(endOf), ['it was idle']);
});

test('a request moves to a new session if the peer is silent, and stays if it is slow', async () => {
  const { ask, pass, opened } = scene();
  await ask();
  const [{ far }] = opened;
  const answerAll = far.onChange;
  far.onChange = () => {};
  const slow = ask();
  await turn();
  far.beat();
  await pass(5000);
  answerAll();
  assert.equal([await slow, opened.length], ['?', 1]);

  const moved = ask();
  await pass(5000);
  assert.equal(opened.map(endOf), ['the peer is silent', 'it is open']);
  assert.is(await moved, '?');
});

test('a handshake that failed is not remembered', async () => {
  const { ask, channels } = scene();
  const { open } = channels;
  channels.open = () => Promise.reject(new Error('it is busy'));
  await rejects(ask(), /it is busy/);
  channels.open = open;
  assert.is(await ask(), '?');
});

test.run();
