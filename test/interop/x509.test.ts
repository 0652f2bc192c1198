// An X.509 authority, with stock OpenSSL, curl, Node and Vault. The tests run in order.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { freePort } from '../../bus/server/process.ts';
import { programsNamed } from '../support/age-tools.ts';
import { newIdentity } from '../support/backups.ts';
import { assertOneLine, deploymentAt } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';

const hasTools = ['openssl', 'curl', 'vault'].every((name) => programsNamed(name)[0]);
const withTools = hasTools
  ? test
  : (name) => test.skip(`${name}: openssl, curl and vault must be on the PATH`);

const d = deploymentAt();
const cwd = scratchFolder();
const clients = new Map([1, 2, 3, 4, 5].map((k) => [`client-${k}`, undefined]));
const read = (file) => fs.readFileSync(join(cwd, file), 'utf8');
const run = (line) => d.run(line.split(' '), { cwd });
const ok = (line) => d.ok(line.split(' '), { cwd });
const save = async (file, line) => fs.writeFileSync(join(cwd, file), (await ok(line)).text);
let vault;
process.on('exit', () => vault?.kill('SIGKILL'));

/** Its standard output and error together. It throws only with `isSure`. */
function shell(script, isSure = true) {
  const env = { PATH: process.env.PATH, HOME: cwd };
  return new Promise((resolve, reject) =>
    execFile('bash', ['-ec', script], { cwd, env }, (error, text, said) =>
      error && isSure ? reject(error) : resolve(text + said),
    ),
  );
}

const request = (name, names, key = 'ec -pkeyopt ec_paramgen_curve:P-256', more = '') =>
  shell(
    `openssl req -new -newkey ${key} -nodes -keyout ${name}.key -out ${name}.csr -subj /CN=${name}/O=Ignored -addext subjectAltName=${names} ${more}`,
  );

async function issue(name, names, key, flags = '') {
  await request(name, names, key);
  await save(`${name}.pem`, `key certify ca ${name}.csr --valid-for 1d${flags}`);
}

/** By a list that is signed now. */
async function verdictsOn(...names) {
  await ok('key revoked ca -o crl.pem');
  const verify = 'openssl verify -x509_strict -crl_check -CRLfile crl.pem -CAfile root.pem';
  const said = await Promise.all(names.map((name) => shell(`${verify} ${name}.pem`, false)));
  return said.map((each) => /: (OK|certificate revoked)$/m.exec(each)?.[1] ?? each);
}

/** What curl gets from a server of Node's that asks for its certificate. */
async function mutualTls(serverName, clientName) {
  const server = createServer(
    {
      ...{ key: read(`${serverName}.key`), cert: read(`${serverName}.pem`) },
      ...{ ca: read('root.pem'), crl: read('crl.pem'), requestCert: true },
    },
    ({ socket }, response) => response.end(socket.getPeerCertificate().subjectaltname),
  ).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const address = `web.example.com:${server.address().port}`;
  const own = `--cert ${clientName}.pem --key ${clientName}.key`;
  return shell(
    `curl -sS --noproxy '*' --cacert root.pem --crlfile crl.pem ${own} --resolve ${address}:127.0.0.1 https://${address}/`,
    false,
  ).finally(() => server.close());
}

async function startClients() {
  for (const [name, running] of clients) clients.set(name, running ?? d.spawn(['run', name]));
  await eventually(async () => (await d.status()).healthy, 90_000);
}

async function stopClients(...names) {
  await Promise.all(names.map((name) => clients.get(name)?.stop()));
  for (const name of names) clients.set(name, undefined);
}

test.before(async () => {
  if (!hasTools) return;
  await ok('init --users 2 --mixes 0');
  await d.up(...['dashboard', ...clients.keys()].flatMap((name) => ['--except', name]));
  await startClients();
});

test.after(async () => {
  vault?.kill('SIGKILL');
  await stopClients(...clients.keys());
  await d.down();
});

withTools('the root is self-signed, has its names as constraints, and stays the same', async () => {
  const { text, stderr } = await ok(
    'key new ca --for x509-ca --subject Example --domain Example.com --ip-range 10.1.0.0/16 --intermediates --user user-1 --user user-2',
  );
  assert.match(stderr, /^Browsers refuse an Ed25519 root/);
  fs.writeFileSync(join(cwd, 'root.pem'), text);
  assert.is((await ok('key public ca')).text, text);
  assert.match(
    await shell(
      'openssl verify -x509_strict -check_ss_sig -CAfile root.pem root.pem; openssl x509 -in root.pem -noout -text',
    ),
    /: OK.*Name Constraints: critical\s+Permitted:\s+DNS:example.com\s+IP:10.1.0.0\/255.255.0.0/s,
  );
});

withTools('RSA, ECDSA and Ed25519 keys are certified, and only their names are taken', async () => {
  await issue('web', 'DNS:web.example.com,DNS:*.web.example.com', 'rsa:2048');
  await issue('job', 'DNS:job.example.com', 'ed25519', ' --as user-2');
  const asCa = '-addext basicConstraints=CA:TRUE -outform DER';
  await request('box', 'IP:10.1.2.3', 'ec -pkeyopt ec_paramgen_curve:P-384', asCa);
  await save('box.pem', 'key certify ca box.csr --valid-for 90d');

  assert.equal(await verdictsOn('web', 'job', 'box'), ['OK', 'OK', 'OK']);
  const box = await shell('openssl x509 -in box.pem -noout -text');
  assert.match(box, /CA:FALSE.*IP Address:10.1.2.3/s);
  assert.not.match(box, 'Ignored');
  assert.is(await mutualTls('web', 'job'), 'DNS:job.example.com');
});

withTools('what is outside the policy is refused, with the cause', async () => {
  for (const [names, time, status, cause] of [
    ['DNS:badexample.com', '1d', 1, /"badexample.com" is outside/],
    ['DNS:a.example.com,IP:10.2.0.1', '1d', 1, /"10.2.0.1" is outside/],
    ['DNS:a.example.com', '91d', 1, /allows at most 90 days/],
    ['email:a@example.com', '1d', 2, /of the kind rfc822Name/],
  ]) {
    await request('bad', names);
    assertOneLine(await run(`key certify ca bad.csr --valid-for ${time}`), status, cause);
  }
  assertOneLine(await run('key certify ca web.pem --valid-for 1d'), 2, /holds a certificate/);
  assertOneLine(await run('key policy ca --domain example.org'), 1, /can only give up names/);
});

withTools('a suspension holds a certificate, and a revocation ends it', async () => {
  await ok('suspend user-2');
  assert.equal(await verdictsOn('web', 'job'), ['OK', 'certificate revoked']);
  assert.match(await shell('openssl crl -in crl.pem -noout -text'), 'Certificate Hold');
  assert.match(await mutualTls('web', 'job'), /^curl: \(/);
  await ok('resume user-2');

  const serial = (await shell('openssl x509 -in box.pem -noout -serial')).trim().split('=')[1];
  await ok(`key revoke ca --serial 0x${serial}`);
  assert.equal(await verdictsOn('job', 'box'), ['OK', 'certificate revoked']);
  assert.match(
    (await ok('exposure user-2')).text,
    /certificates that have not ended.*job\.example/s,
  );
  assert.match(
    (await ok('audit --name ca')).text,
    /user-2 used "ca" to sign a TLS certificate for "job/,
  );
});

withTools('Vault issues under an approved intermediate, and only within its names', async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const flags = ['-dev', '-dev-root-token-id=t', `-dev-listen-address=${address}`];
  vault = spawn('vault', ['server', ...flags], {
    env: { ...process.env, HOME: cwd },
    stdio: 'ignore',
  });
  async function ask(path, body) {
    const options = {
      method: 'PUT',
      headers: { 'x-vault-token': 't' },
      body: JSON.stringify(body),
    };
    const response = await fetch(`http://${address}/v1/${path}`, options);
    if (!response.ok) throw new Error(`Vault: ${await response.text()}`);
    return response.status === 204 || (await response.json()).data;
  }
  await eventually(() => ask('sys/mounts/pki', { type: 'pki' }), 60_000);
  const { csr } = await ask('pki/intermediate/generate/internal', { common_name: 'Vault' });
  fs.writeFileSync(join(cwd, 'vault.csr'), csr);

  const line = 'key certify ca vault.csr --valid-for 30d --intermediate';
  const [, id] = /needs approval of proposal (\d+)/.exec((await run(line)).stderr);
  assert.match(
    (await ok('approve')).text,
    /certify "Vault".*example\.com.*no further authorities/s,
  );
  for (const k of [1, 2, 3]) await ok(`approve ${id} --as client-${k}`);
  await save('vault.pem', line);
  assert.match(await shell('openssl x509 -in vault.pem -noout -text'), 'CA:TRUE, pathlen:0');
  const listed = JSON.parse((await ok('key certificates ca --json')).text);
  const { certificates: exposed } = JSON.parse((await ok('exposure user-1 --json')).text);
  for (const all of [listed, exposed]) {
    const marked = all.filter((each) => each.isIntermediate).map((each) => each.subject);
    assert.equal([marked, all.length > 1], [['Vault'], true]);
  }
  assert.match((await ok('key certificates ca')).text, 'Vault (intermediate)');
  const { text: exposure } = await ok('exposure user-1');
  assert.match(exposure, '"Vault" (intermediate) from "ca"');
  assert.match(exposure, /What the intermediate authority "Vault" issues is not in the log/);

  await ask('pki/intermediate/set-signed', { certificate: read('vault.pem') + read('root.pem') });
  await ask('pki/roles/any', { allow_any_name: true, ttl: '1h' });
  async function verdictOn(name) {
    const { certificate } = await ask('pki/issue/any', { common_name: name });
    fs.writeFileSync(join(cwd, 'leaf.pem'), certificate);
    const chain = '-CAfile root.pem -untrusted vault.pem leaf.pem';
    return shell(`openssl verify -x509_strict -purpose sslserver ${chain}`, false);
  }
  assert.is(await verdictOn('db.example.com'), 'leaf.pem: OK\n');
  assert.match(await verdictOn('example.org').catch(String), /subtree violation|not permitted/);
});

withTools('an existing root is imported, and what it signed before still verifies', async () => {
  await shell(`openssl req -x509 -newkey ed25519 -nodes -keyout old.key -out old.pem -days 400 \
    -subj '/C=DE/O=Old/CN=Old Root' -addext keyUsage=critical,keyCertSign,cRLSign \
    -addext 'nameConstraints=critical,permitted;DNS:example.com'`);
  const line = 'key import old old.key --for x509-ca --certificate';
  assertOneLine(await run(`${line} root.pem`), 2, /certificate is for another key/);
  assertOneLine(
    await run(`${line} old.pem --domain example.org`),
    2,
    /do not permit "example.org"/,
  );
  assert.is((await ok(`${line} old.pem`)).text, read('old.pem'));

  await save('new.pem', 'key certify old web.csr --valid-for 1d');
  const modeOfList = async () => {
    await ok('key revoked old -o old.crl');
    return fs.statSync(join(cwd, 'old.crl')).mode & 0o777;
  };
  assert.is(await modeOfList(), 0o644);
  fs.chmodSync(join(cwd, 'old.crl'), 0o604);
  assert.is(await modeOfList(), 0o604);
  const [, serial] = /=(\w+)/.exec(await shell('openssl x509 -in new.pem -noout -serial'));
  assert.match((await ok('key certificates old')).text, ` 0x${serial} `);
  const verify = 'openssl verify -x509_strict -crl_check -CRLfile old.crl -CAfile old.pem new.pem';
  assert.is(await shell(verify), 'new.pem: OK\n');
});

for (const [round, ...lines] of [
  ['renewal', 'renew'],
  ['repair', 'corrupt client-1', 'verify'],
  ['reshare', 'reshare --threshold 2', 'reshare --threshold 3'],
]) {
  withTools(`after a ${round}, it signs with two clients of five stopped`, async () => {
    for (const line of lines) await run(line);
    await startClients();
    assert.match(
      (await ok('audit')).text,
      { renewal: /renewed/, repair: /repaired/, reshare: /reshared/ }[round],
    );
    await stopClients('client-4', 'client-5');
    await issue(round, `DNS:${round}.example.com`);
    assert.equal(await verdictsOn(round, 'box'), ['OK', 'certificate revoked']);
    assert.is(await mutualTls('web', round), `DNS:${round}.example.com`);
    await startClients();
  });
}

withTools('a restore keeps the root, and a rescue says why it gives nothing', async () => {
  const { recipient, path } = await newIdentity();
  await ok(`backup --to ${recipient}`);
  await ok('backup -o all.backup');
  const rescued = await run(`rescue ca all.backup --identity ${path}`);
  assertOneLine(rescued, 1, /"ca" is an x509-ca key, which cannot be rescued.*restore a backup/);

  await ok('key delete ca');
  await ok(`restore all.backup --identity ${path}`);
  assert.is((await ok('key public ca')).text, read('root.pem'));
  await save('restored.pem', 'key certify ca web.csr --valid-for 1d');
  assert.equal(await verdictsOn('restored', 'web', 'box'), ['OK', 'OK', 'certificate revoked']);
});

test.run();
