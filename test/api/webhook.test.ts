// Posts to a webhook on loopback. The pauses are recorded, and not waited for.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { postNotice } from '../../api/governance/watch/webhook.ts';
import { startWebhook } from '../support/webhook.ts';

const notice = { position: 7, kind: 'proposed', text: 'poison', command: 'hushbus approve 7' };

async function posted(answer, { timeout = 20_000, onPause = (_hook, _stop) => {} } = {}) {
  const hook = await startWebhook(answer);
  const [pauses, said, stop] = [[], [], new AbortController()];
  async function pause(ms) {
    pauses.push(ms / 1000);
    onPause(hook, stop, pauses.length);
    stop.signal.throwIfAborted();
  }
  const posting = { url: new URL(hook.url), timeout, signal: stop.signal, pause };
  const error = await postNotice({ ...posting, say: (text) => said.push(text) }, notice).catch(
    (e) => e,
  );
  hook.close();
  assert.not.match(`${said} ${error?.stack}`, hook.secret);
  return { ...hook, pauses, said: said.join('\n'), error };
}

const inTurn =
  (...answers) =>
  () =>
    answers.length > 0 ? answers.shift() : [200];

test('a webhook that fails in any way is tried until it mends, with pauses of up to a minute', async () => {
  for (const status of [301, 400, 403, 404, 410, 500, 503]) {
    const onPause = (hook, _, count) => {
      if (count === 9) hook.answer = () => [200];
    };
    const { taken, pauses, said } = await posted(() => [status, { location: '/other' }], {
      onPause,
    });
    assert.equal(pauses, [1, 2, 4, 8, 16, 32, 60, 60, 60]);
    assert.equal(
      taken.map((text) => text.includes('poison')),
      [true],
    );
    assert.match(said, `HTTP ${status}`);
  }
});

test('429 is waited out for as long as it asks, within a bound, and costs no notice', async () => {
  const after = (value) => [429, { 'retry-after': value }];
  const answers = [
    after('30'),
    after('soon'),
    [429],
    after('9'.repeat(400)),
    after('Fri, 31 Dec 9999 23:59:59 GMT'),
  ];
  const { posts, taken, pauses } = await posted(inTurn(...answers));
  assert.equal(pauses, [30, 2, 4, 900, 900]);
  assert.equal([new Set(posts).size, taken.length], [1, 1]);
});

test('a message that is always refused gives way to a stand-in', async () => {
  for (const status of [400, 403, 413, 500]) {
    const { taken, said, error } = await posted((text) => [text.includes('poison') ? status : 200]);
    assert.is(error, undefined);
    assert.is(taken.length, 1);
    assert.match(taken[0], /event 7, proposed.*refused.*hushbus approve 7/s);
    assert.match(said, /refuses event 7/);
  }
});

test('a webhook that mends just in time for the stand-in still gets the notice', async () => {
  const { taken } = await posted(inTurn([503], [503], [503]));
  assert.match(taken.at(-1), 'poison');
});

test('a server that never answers, or is gone, is tried again until the watch stops', async () => {
  const onPause = (hook, stop, count) => (count === 1 ? hook.close() : stop.abort());
  const { said, error } = await posted(() => undefined, { timeout: 100, onPause });
  assert.match(said, /no answer in time.*\n.*ECONNREFUSED/);
  assert.is(error.name, 'AbortError');
});

test.run();
