import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { openKeys } from '../../api/index.ts';
import {
  assertOneLine,
  mainScript,
  startDeployment,
  withoutDashboard,
} from '../support/deployment.ts';
import { scratchFolder } from '../support/scratch.ts';

const folder = scratchFolder();
const at = (name) => join(folder, name);
const sh = (line, input) =>
  execFileSync('sh', ['-ec', line], { cwd: folder, input, stdio: 'pipe' });
let d;

test.before(async () => {
  d = await startDeployment(['--clients', 3, '--threshold', 2, '--mixes', 0], withoutDashboard);
});
test.after(() => d?.down());

/** Runs a line at a terminal, and answers each question for a passphrase. */
async function atTerminal(line, passphrase) {
  const child = spawn('script', ['-qec', line, '/dev/null'], {
    cwd: folder,
    env: { ...process.env, HUSHBUS_DIR: d.dir },
  });
  let shown = '';
  child.stdout.on('data', (chunk) => {
    shown += chunk;
    if (/(Enter|Confirm|Type the) .*passphrase|Confirm passphrase/.test(chunk))
      child.stdin.write(`${passphrase}\n`);
  });
  const [status] = await once(child, 'close');
  return { status, shown };
}

const importing = (name, file, purpose) =>
  `${process.execPath} ${mainScript} key import ${name} ${file} --for ${purpose}`;

test('an age identity keeps its recipient, and opens an old file after a renewal', async () => {
  const recipient = sh('age-keygen -o id.txt; age-keygen -y id.txt').toString();
  const file = sh(`age -r ${recipient}`, 'from before');
  assert.is((await d.ok(['key', 'import', 'files', at('id.txt'), '--for', 'age'])).text, recipient);
  await d.renew();
  assert.is(
    Buffer.from(await openKeys({ dir: d.dir }).decrypt('files', file)).toString(),
    'from before',
  );

  assert.match((await d.ok(['key', 'list'])).text, 'once whole on the machine of dealer');
  assert.match(
    (await d.ok(['audit'])).text,
    'dealer imported the age key "files", which was whole',
  );
});

test("an imported identity is rescued from the clients' folders", async () => {
  const folders = ['client-1', 'client-2'].map((name) => d.caller.dir.actor(name));
  const { text } = await d.ok(['rescue', 'files', ...folders]);
  assert.equal(sh('age-keygen -y', text), sh('age-keygen -y id.txt'));
});

test('an SSH key keeps its public key, and ssh-keygen accepts what it signs', async () => {
  sh(
    'ssh-keygen -q -t ed25519 -N "" -C release -f release; echo "me $(cat release.pub)" > allowed',
  );
  const { text } = await d.ok(['key', 'import', 'release', at('release'), '--for', 'ssh-sign']);
  assert.is(text, readFileSync(at('release.pub'), 'utf8'));
  sh(
    'cat > data.sig',
    await openKeys({ dir: d.dir }).sign('release', 'data', { namespace: 'file' }),
  );
  assert.match(
    sh('ssh-keygen -Y verify -f allowed -I me -n file -s data.sig', 'data').toString(),
    'Good',
  );
});

test('a passphrase is asked for at a terminal, in each form, and is not shown', async () => {
  sh(`ssh-keygen -q -t ed25519 -N "open sesame" -f locked
      openssl genpkey -algorithm ed25519 -aes256 -pass "pass:open sesame" -out locked.pem`);
  await atTerminal('age -p -a -o locked.age id.txt', 'open sesame');
  const pkcs8 = sh(
    'openssl pkey -in locked.pem -passin "pass:open sesame" -pubout -outform DER',
  ).subarray(-32);
  const blob = Buffer.concat([Buffer.from('\0\0\0\x0bssh-ed25519\0\0\0\x20'), pkcs8]);
  const cases = [
    ['locked', 'ssh-login', readFileSync(at('locked.pub'), 'utf8').split(' ')[1]],
    ['locked.pem', 'ssh-login', blob.toString('base64')],
    ['locked.age', 'transit', sh('age-keygen -y id.txt').toString().trim()],
  ];
  for (const [file, purpose, publicKey] of cases) {
    const wrong = await atTerminal(importing(file, file, purpose), 'wrong');
    assert.equal(
      [wrong.status, wrong.shown.includes('does not open the key')],
      [1, true],
      wrong.shown,
    );
    const { status, shown } = await atTerminal(importing(file, file, purpose), 'open sesame');
    assert.equal(
      [status, shown.includes(publicKey), shown.includes('sesame')],
      [0, true, false],
      shown,
    );
  }
});

test('what cannot be shared is refused by name', async () => {
  sh(`ssh-keygen -q -t rsa -b 2048 -N secret -f rsa; ssh-keygen -q -t ecdsa -N "" -f ecdsa
      openssl genpkey -algorithm ec -pkeyopt ec_paramgen_curve:P-256 -out ec.pem; (cat id.txt; age-keygen) > two.txt`);
  const cases = [
    ['rsa', 'ssh-login', /an RSA key.* --require-approval/],
    ['ecdsa', 'ssh-login', /an ECDSA key.* --require-approval/],
    ['ec.pem', 'ssh-login', /an ECDSA key/],
    ['release.pub', 'ssh-login', /no private key: it holds a public key/],
    ['release', 'age', /only signs/],
    ['id.txt', 'ssh-sign', /only decrypts/],
    ['two.txt', 'age', /several identities/],
  ];
  for (const [file, purpose, cause] of cases) {
    assertOneLine(await d.run(['key', 'import', 'k', at(file), '--for', purpose]), 2, cause);
  }
});

test.run();
