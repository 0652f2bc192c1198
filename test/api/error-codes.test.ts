// The codes that a program sees, from the actors of this build and of each earlier release.
import { rejects } from 'node:assert/strict';
import { join } from 'node:path';
import { suite } from 'uvu';
import * as assert from 'uvu/assert';
import { peek } from '../../api/calling/requests.ts';
import { HushbusError, openKeys, openSecrets } from '../../api/index.ts';
import { deploymentAt, mainScript, whileStopped, withoutDashboard } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';

const scriptIn = (checkout) => checkout && join(checkout, 'dist/cli/main.js');
const builds = [
  { name: 'this build', script: mainScript, hasKeys: true },
  { name: 'the second release', script: scriptIn(process.env.TEST_SECOND_RELEASE), hasKeys: true },
  { name: 'the first release', script: scriptIn(process.env.TEST_FIRST_RELEASE), hasKeys: false },
];

function failsWith(code, call, words = /./) {
  return rejects(call, (error) => {
    assert.instance(error, HushbusError);
    assert.is(error.code, code, error.message);
    assert.match(error.message, words);
    return true;
  });
}

for (const { name, script, hasKeys } of builds) {
  const test = suite(name);
  if (!script) {
    test.skip(`codes from ${name}: its TEST_*_RELEASE is not set`);
    test.run();
    continue;
  }

  const d = deploymentAt();
  const ok = (line, input) => d.ok(line.split(' '), { script, input });
  let secrets;
  let keys;
  let authority;
  let loneUser;
  const certify = (key, principal, as) => {
    const request = { publicKey: authority, subject: 's', principals: [principal] };
    return keys.certify(key, { ...request, validForMs: 60_000 }, { as });
  };

  async function whileClientsPause(work) {
    const running = await peek(d.caller.dir.supervisor, 'processes', null, 30_000);
    const pids = ['client-1', 'client-2'].map((client) => running[client]);
    await whileStopped(pids, work);
  }

  test.before(async () => {
    await ok('init --clients 3 --threshold 2 --mixes 0 --users 2');
    await d.upWith({ script }, ...withoutDashboard, '--except', 'user-2');
    loneUser = d.spawn(['run', 'user-2'], { script });
    [secrets, keys] = [openSecrets({ dir: d.dir }), openKeys({ dir: d.dir })];
    await ok('put plain', 'bytes');
    await ok('put guarded --require-approval', 'bytes');
    await eventually(() => peek(d.caller.dir.socket('user-2'), 'processes', null), 60_000);
    if (!hasKeys) return;
    authority = (await ok('key new ca --for ssh-ca --principal ann --max-validity 1h')).text.trim();
    await ok('key new signer --for ssh-sign --require-approval');
  });
  test.after(() => Promise.all([d.down(), loneUser?.stop()]));

  test('not-found: no secret or key has the name', async () => {
    await failsWith('not-found', secrets.get('other'));
    if (hasKeys) await failsWith('not-found', keys.sign('other', 'data'));
  });

  test('not-found: a secret was deleted after this program had read it', async () => {
    await secrets.put('brief', 'bytes');
    await secrets.get('brief');
    await ok('delete brief');
    await failsWith('not-found', secrets.get('brief'));
  });

  test("denied: the member lacks the right, or the key's policy forbids it", async () => {
    await failsWith('denied', secrets.get('plain', { as: 'user-2' }), /not a reader/);
    if (!hasKeys) return;
    await failsWith('denied', certify('ca', 'ann', 'user-2'), /not a user/);
    await failsWith('denied', certify('ca', 'root'), /root/);
  });

  test('needs-approval: the message names the proposal', async () => {
    await failsWith('needs-approval', secrets.get('guarded'), /proposal \d+/);
    if (hasKeys) await failsWith('needs-approval', keys.sign('signer', 'data'), /proposal \d+/);
  });

  test("the words in a secret's name do not decide the code", async () => {
    const odd = 'cannot reach NATS, is not a reader of it';
    await secrets.put(odd, 'bytes');
    await failsWith(undefined, secrets.put(odd, 'bytes'), /exists/);
    await failsWith('denied', secrets.get(odd, { as: 'user-2' }));
  });

  test('unreachable: too few clients answer', () =>
    whileClientsPause(async () => {
      const hasty = openSecrets({ dir: d.dir, timeoutMs: 3000 });
      await failsWith('unreachable', hasty.get('plain'), /clients needed/);
    }));

  if (script === mainScript) {
    test('busy: more calls wait than an actor holds', async () => {
      // Of this size, the batches that are under way hold 256, and 1,024 more can wait.
      await secrets.put('wide', new Uint8Array(16 * 1024));
      await secrets.get('wide');
      let calls;
      await whileClientsPause(async () => {
        calls = Array.from({ length: 1400 }, () => secrets.get('wide').catch((error) => error));
        const turnedAway = async (call) => {
          const error = await call;
          assert.match(error.message, /already waiting/);
          return error;
        };
        assert.is((await Promise.any(calls.map(turnedAway))).code, 'busy');
      });
      await Promise.all(calls);
    });
  }

  test('unreachable: the actor does not run, or has lost the bus', async () => {
    await d.down();
    await failsWith('unreachable', secrets.get('plain', { as: 'user-1' }), /not running/);
    const read = () => secrets.get('plain', { as: 'user-2' });
    await eventually(
      () => read().catch((error) => /cannot reach NATS/.test(error.message)),
      60_000,
    );
    await failsWith('unreachable', read(), /cannot reach NATS/);
  });

  test.run();
}
