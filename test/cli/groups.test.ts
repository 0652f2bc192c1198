import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { openProposals } from '../../api/governance/proposals.ts';
import { openSecrets } from '../../api/index.ts';
import { putSecret } from '../../api/secrets/secrets.ts';
import { assertOneLine, startDeployment, withoutDashboard } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';

let d;

test.before(async () => {
  const flags = ['--clients', 3, '--threshold', 2, '--mixes', 0, '--users', 2];
  d = await startDeployment(flags, withoutDashboard);
});
test.after(() => d?.down());

test('a group stands for its members in put, get, exec, readers, list and the audit', async () => {
  assertOneLine(
    await d.run(['put', 'a', '--reader', '@ops'], { input: 'x' }),
    1,
    /no group "@ops"/,
  );
  assertOneLine(await d.run(['group', 'Ops', '--add', 'user-2']), 2, /cannot be a group's name/);
  assert.match((await d.ok(['group', 'ops', '--add', 'user-2'])).stderr, '@ops now has user-2');

  await d.ok(['put', 'a', '--reader', '@ops'], { input: 'first' });
  await d.put('b', 'second');
  await d.ok(['readers', 'b', '--add', '@ops']);
  assert.is((await d.ok(['get', 'a'])).text, 'first');
  const both = ['exec', '--env', 'A=a', '--env', 'B=b', '--', 'sh', '-c', 'echo $A $B'];
  assert.is((await d.ok(both)).text, 'first second\n');
  assertOneLine(await d.run(['get', 'a', '--as', 'user-1']), 1, /not a reader/);

  assert.match((await d.ok(['list'])).text, /^b .* for user-1 and @ops$/m);
  assert.match((await d.ok(['group'])).text, /^@ops +2 secrets +user-2$/m);
  assert.match((await d.ok(['audit'])).text, /group +@ops: user-2/);
});

test('every command that lists, shows or names things has --json', async () => {
  const { text: script } = await d.ok(['completion', 'fish']);
  const lists = /_at hushbus(.*)' -f -a (\S+) -d '(?:list|show|name|print every|.*, or show) /g;
  const listing = [...script.matchAll(lists)].map(([, parent, name]) => `${parent} ${name}`);
  assert.ok(listing.length >= 16, listing.join());
  assert.equal(
    listing.filter((path) => !script.includes(`_at hushbus${path}' -l json `)),
    [],
  );

  await d.ok(['key', 'new', 'k', '--for', 'age', '--user', '@ops']);
  const jsonOf = async (...args) => JSON.parse((await d.ok([...args, '--json'])).text);
  assert.equal(await jsonOf('readers', 'b'), { name: 'b', readers: ['user-1', '@ops'] });
  assert.equal(await jsonOf('key', 'users', 'k'), { name: 'k', users: ['@ops'] });
  assert.is((await jsonOf('key', 'policy', 'k')).needsApproval, false);
  assert.equal(await jsonOf('dealers'), []);
  assert.is((await jsonOf('backup')).isOn, false);
  assertOneLine(await d.run(['dealers', '--add', 'user-1', '--json']), 2, /cannot be used with/);
  await d.ok(['key', 'delete', 'k']);
});

test('a program follows a change of members, and an empty group reads nothing', async () => {
  const secrets = openSecrets({ dir: d.dir });
  await secrets.put('c', 'third', { readers: ['@ops'] });
  assert.is(String(await secrets.get('c')), 'third');
  await d.ok(['group', '@ops', '--add', 'user-1', '--remove', 'user-2']);
  assert.is(String(await secrets.get('c')), 'third');
  assertOneLine(await d.run(['get', 'c', '--as', 'user-2']), 1, /not a reader/);

  await d.ok(['group', 'ops', '--remove', 'user-1']);
  assert.match(
    (await d.ok(['put', 'd', '--reader', '@ops'], { input: 'x' })).stderr,
    'nobody is in',
  );
  assertOneLine(await d.run(['get', 'c']), 1, /not a reader/);
});

test('get --wait waits for the approvals, which approve lists', async () => {
  await putSecret({ ...d.caller, requireApproval: true }, 'root', Buffer.from('guarded'));
  const brief = await d.run(['get', 'root', '--wait', '--propose', '--timeout', '3s']);
  assert.equal([brief.status, brief.text], [1, '']);
  assert.match(brief.stderr, /Waiting up to 3 seconds.*needs approval/s);

  const waiting = d.spawn(['get', 'root', '--wait', '--propose']);
  await eventually(() => waiting.stderr.includes('Waiting up to 60 minutes'));
  const { text } = await d.ok(['approve']);
  assert.match(text, /^\d+ {2}user-1 proposes to let user-1 recover "root".*: 0 of 2 approvals\n$/);

  const [id] = text.split(' ');
  const key = join(scratchFolder(), 'mine.key');
  copyFileSync(d.caller.dir.operatorKey('client-3'), key);
  assertOneLine(await d.run(['approve', id]), 2, /say whose operator.* for client-1, client-2/);
  assertOneLine(await d.run(['approve', '--as', 'client-1', '--yes']), 2, /give the id/);
  await d.ok(['approve', id, '--operator-key', key]);
  assert.equal(JSON.parse((await d.ok(['approve', '--json'])).text)[0].approvals, ['client-3']);
  assert.is(waiting.child.exitCode, null);

  await d.ok(['approve', id, '--as', 'client-1']);
  const { status, text: secret } = await waiting.ended;
  assert.equal([status, secret, await openProposals(d.caller)], [0, 'guarded', []]);
});

test.run();
