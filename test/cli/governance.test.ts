// Proposals, on real NATS, through the built command line. The tests share one deployment.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { decodeHeld } from '../../actors/client/share-store.ts';
import { decodeShare, interpolate } from '../../domain/sharing/polynomial.ts';
import { startDeployment, withoutDashboard } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';

let d;
const get = async (name, options) => (await d.get(name, options)).toString();
const held = (k) => decodeHeld(fs.readFileSync(join(d.dir, `actors/client-${k}/shares`)));
const healed = () => eventually(async () => (await d.status()).healthy);
const approve = (id, k) => d.run(['approve', id, '--as', `client-${k}`]);

test.before(async () => {
  d = await startDeployment(['--mixes', 0], withoutDashboard);
  await d.put('root', 'one');
});
test.after(() => d.down());

test('a proposal takes effect at the t-th distinct operator, and delete erases the shares', async () => {
  await d.put('doomed', 'two');
  const id = (await d.ok(['delete', 'doomed', '--propose'])).text.trim();
  assert.match((await approve(id, 1)).stderr, /is to delete "doomed".*\n.*2 more approvals/);
  assert.match((await approve(id, 1)).stderr, 'already approved');
  const wrongKey = ['--operator-key', join(d.dir, 'operators/client-1.key')];
  assert.is((await d.run(['approve', id, '--as', 'client-2', ...wrongKey])).status, 2);
  await approve(id, 4);
  assert.equal((await d.status()).proposals[0].approvals, ['client-1', 'client-4']);
  assert.is(await get('doomed'), 'two');

  assert.match((await approve(id, 5)).stderr, 'has taken effect');
  assert.match((await d.run(['get', 'doomed'])).stderr, 'no secret named');
  await eventually(() => [1, 2, 3, 4, 5].every((k) => held(k).length === 1));
});

test('--replace changes nothing until it is approved, which here it can be at once', async () => {
  await d.ok(['put', 'root', '--replace', '--propose'], { input: 'unapproved' });
  assert.is(await get('root'), 'one');
  const { stderr } = await d.ok(['put', 'root', '--replace'], { input: 'new' });
  assert.match(stderr, "The operators' keys are here, so this approves");
  assert.is(await get('root'), 'new');
  await eventually(() => held(1).length === 1);
});

test('each recovery of a guarded secret needs an approval of its own', async () => {
  await d.ok(['put', 'guarded', '--require-approval', '--reader', 'client-2'], { input: 'three' });
  const attempt = () => d.run(['get', 'guarded', '--as', 'client-2', '--propose']);
  const refusal = await attempt();
  assert.equal([refusal.status, refusal.text], [1, '']);

  for (const k of [1, 2, 3]) await approve(/proposal (\d+)/.exec(refusal.stderr)[1], k);
  assert.is((await attempt()).text, 'three');
  assert.is((await attempt()).status, 1);
  await d.ok(['delete', 'guarded']);
});

test('an admitted user reads a secret only while it is among the readers', async () => {
  assert.match((await d.run(['admit', 'clinet-2'])).stderr, 'Did you mean client-2?');
  assert.match((await d.ok(['admit', 'user-2'])).stderr, 'Added user-2, a new user');
  await eventually(async () =>
    /user-2 is not a reader/.test((await d.run(['get', 'root', '--as', 'user-2'])).stderr),
  );
  await d.ok(['readers', 'root', '--add', 'user-2', '--remove', 'user-1']);
  assert.is((await d.ok(['readers', 'root'])).text, 'user-2\n');
  assert.is(await get('root'), 'new');
  assert.match((await d.run(['get', 'root', '--as', 'user-1'])).stderr, 'user-1 is not a reader');
});

test('a frozen client is left out, and comes back repaired under a new key', async () => {
  await d.ok(['freeze', 'client-3']);
  await d.renew();
  const { clients, healthy } = await d.status();
  assert.equal([clients[2].state, healthy], ['excluded', false]);

  await d.ok(['admit', 'client-3']);
  await healed();
  await d.ok(['admit', 'dealer']);
  await eventually(() => d.renew());
});

test('3 of 5 becomes 4 of 7 with two replaced, and old shares are of no use with new', async () => {
  await d.down();
  await d.up('--except', 'client-5', ...withoutDashboard);
  const pointOf = (k) => [k, decodeShare(held(k)[0].bytes)];
  const [old4, old5] = [pointOf(4), pointOf(5)];
  const scalar = interpolate(new Map([pointOf(1), old4, old5]), 0).value;

  const add = [6, 7, 8, 9].flatMap((k) => ['--add', `client-${k}`]);
  await d.ok(['reshare', '--threshold', 4, ...add, '--remove', 'client-4', '--remove', 'client-5']);
  await healed();
  const { threshold, clients } = await d.status();
  assert.equal([threshold, clients.map(({ index }) => index)], [4, [1, 2, 3, 6, 7, 8, 9]]);
  assert.is(await get('root', { as: 'user-2' }), 'new');

  const scalarOf = (points) => interpolate(new Map(points), 0).value;
  assert.is(scalarOf([1, 6, 7, 9].map(pointOf)), scalar);
  for (const fresh of [[1], [1, 6], [6, 7, 8]])
    assert.is.not(scalarOf([old4, old5, ...fresh.map(pointOf)]), scalar);
  assert.equal(held(4), []);
  assert.match(
    (await d.ok(['status'])).text,
    /Yet to attest erasure of the shares of round \d: client-5 /,
  );

  const returned = d.spawn(['run', 'client-5']);
  await eventually(async () => (await d.status()).erasures.length === 0);
  assert.equal(held(5), []);
  await returned.stop();
  assert.match((await d.ok(['audit'])).text, /reshared 1 secret to 4 of .*\nClean: /s);
});

test.run();
