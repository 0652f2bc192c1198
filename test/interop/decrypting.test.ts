// Stock age, sops and Vault, against one deployment. The tests run in order.
import { rejects } from 'node:assert';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { sealCheckMs } from '../../api/gateways/transit/engine.ts';
import { openKeys } from '../../api/index.ts';
import { freePort } from '../../bus/server/process.ts';
import { decodeIdentity, encodeIdentity } from '../../domain/keys/age/identity.ts';
import * as tools from '../support/age-tools.ts';
import {
  assertOneLine,
  deploymentAt,
  separateClients,
  whileStopped,
} from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';

const ages = tools.agesOnPath();
const hasTools = [...ages, ...['sops', 'vault'].map((name) => tools.programsNamed(name)[0])].every(
  Boolean,
);
const withTools = hasTools
  ? test
  : (name) => test.skip(`${name}: age 1.1, age 1.3, sops and vault must be on the PATH`);

const d = deploymentAt();
const home = scratchFolder();
const [transitPort, vaultPort] = [await freePort(), await freePort()];
const token = 'the-token-of-this-test';
const call = tools.transitAt(transitPort, token);
const vaultAddress = `http://127.0.0.1:${vaultPort}`;
const env = {
  PATH: `${home}:${process.env.PATH}`,
  HOME: home,
  SOPS_AGE_KEY_FILE: 'files.id',
  VAULT_ADDR: `http://127.0.0.1:${transitPort}`,
  VAULT_TOKEN: token,
};
const clients = separateClients(d, ['client-1', 'client-2', 'client-3']);
let transit;
let vault;
let rootToken;
process.on('exit', () => vault?.kill('SIGKILL'));

/** `said` is its standard error so far. */
function shell(script) {
  const running = { said: '' };
  running.ended = new Promise((resolve) => {
    const child = execFile(
      'bash',
      ['-eo', 'pipefail', '-c', script],
      { cwd: home, env },
      (error, text) => resolve({ failed: error !== null, text, said: running.said }),
    );
    child.stderr.on('data', (chunk) => {
      running.said += chunk;
    });
  });
  return running;
}

async function run(script) {
  const { failed, text, said } = await shell(script).ended;
  assert.not(failed, `${script}\n${said}`);
  return text;
}

async function assertFails(script, cause) {
  const { failed, text, said } = await shell(script).ended;
  assert.equal([failed, text], [true, '']);
  // sops breaks a message into lines, each behind a bar.
  assert.match(said.replace(/\s*\n\s*(\| )?/g, ' '), cause, said);
}

async function startTransit(...flags) {
  await transit?.stop();
  transit = d.spawn(['transit', '--port', transitPort, '--token-file', `${home}/token`, ...flags]);
  await eventually(() => transit.stderr.includes('is listening'));
}

async function askVault(path, body) {
  const response = await fetch(`${vaultAddress}/v1/${path}`, {
    method: body ? 'PUT' : 'GET',
    headers: { 'x-vault-token': rootToken ?? '' },
    body: JSON.stringify(body),
  });
  if (!response.ok) throw new Error(`Vault: ${await response.text()}`);
  return response.status === 204 || response.json();
}

async function stopVault() {
  if (vault?.kill('SIGKILL')) await once(vault, 'exit');
}

async function restartVault() {
  await stopVault();
  vault = spawn('vault', ['server', '-config', 'vault.json'], { cwd: home, env, stdio: 'ignore' });
  await eventually(() => askVault('sys/seal-status'), 60_000);
}

async function assertUnseals() {
  assert.is((await eventually(() => askVault('kv/db'), 60_000)).data.password, 'kept');
}

async function decryptInLibrary(timeoutMs) {
  const file = fs.readFileSync(join(home, 'many.age'));
  return Buffer.from(await openKeys({ dir: d.dir, timeoutMs }).decrypt('files', file)).toString();
}

async function assertToolsWork() {
  await restartVault();
  for (const age of ages) assert.is(await run(`${age} -d -i files.id many.age`), 'the backup');
  for (const file of ['age.env', 'transit.env']) assert.is(await run(`sops -d ${file}`), 'A=b\n');
  assert.is(await decryptInLibrary(), 'the backup');
  await assertUnseals();
}

async function approve(id) {
  for (const k of [1, 2, 3]) await d.ok(['approve', id, '--as', `client-${k}`]);
}

const usesOf = async (name) => (await d.ok(['audit'])).text.split(` used "${name}"`).length - 1;
const openProposals = async () => (await d.status()).proposals.map(({ id }) => id);

test.before(async () => {
  if (!hasTools) return;
  await d.ok(['init', '--mixes', 0]);
  await clients.up();
  for (const [name, ...terms] of [
    ['files', 'age'],
    ['guarded', 'age', '--require-approval'],
    ['unseal', 'transit'],
  ]) {
    const made = await d.ok(['key', 'new', name, '--for', ...terms]);
    fs.writeFileSync(join(home, `${name}.pub`), made.text);
    fs.writeFileSync(join(home, `${name}.id`), (await d.ok(['key', 'identity', name])).text);
  }

  tools.install(home, 'age-plugin-hushbus', tools.pluginScript);
  fs.writeFileSync(join(home, 'token'), token);
  await startTransit();
  const config = {
    storage: { file: { path: join(home, 'vault-data') } },
    listener: { tcp: { address: `127.0.0.1:${vaultPort}`, tls_disable: true } },
    seal: { transit: { address: env.VAULT_ADDR, key_name: 'unseal', mount_path: 'kms/eu/' } },
    api_addr: vaultAddress,
    disable_clustering: true,
    disable_mlock: true,
  };
  fs.writeFileSync(join(home, 'vault.json'), JSON.stringify(config));
  await run(`for k in a b; do age-keygen -o $k.key; age-keygen -y $k.key > $k.pub; done
    printf 'the backup' | ${ages[0]} -R a.pub -R files.pub -R guarded.pub -R b.pub > many.age
    printf 'the notes' | ${ages[1]} -a -R files.pub > armored.age
    printf 'not ours' | ${ages[1]} -R a.pub > other.age
    echo A=b > plain.env
    sops -e --age $(cat files.pub) plain.env > age.env
    sops -e --hc-vault-transit $VAULT_ADDR/v1/transit/keys/unseal plain.env > transit.env`);
});

test.after(async () => {
  await Promise.all([stopVault(), transit?.stop(), clients.stop()]);
  await d.down();
});

withTools(
  'Vault initialises and unseals itself, and its heartbeat is no use of the key',
  async () => {
    await restartVault();
    assert.is(await usesOf('unseal'), 0);
    const terms = { recovery_shares: 1, recovery_threshold: 1 };
    rootToken = (await askVault('sys/init', terms)).root_token;
    await eventually(() => askVault('sys/mounts/kv', { type: 'kv' }));
    await askVault('kv/db', { password: 'kept' });
    await assertUnseals();
  },
);

withTools('a ciphertext is remembered only for a few seconds, and only under its key', async () => {
  const { data } = await call('encrypt/unseal', { plaintext: 'YQ==' });
  assert.match((await call('decrypt/files', data)).errors[0], /^encryption key not found/);
  assert.is((await call('encrypt/files', { plaintext: '' })).status, 400);

  const [before] = await Promise.all([usesOf('unseal'), sleep(sealCheckMs + 500)]);
  assert.is((await call('decrypt/unseal', data)).data.plaintext, 'YQ==');
  await eventually(async () => (await usesOf('unseal')) > before);
});

withTools('vault and sops use any mount, and vault is refused what cannot be given', async () => {
  const sops = 'sops -e --hc-vault-transit $VAULT_ADDR/v1/sops/keys/unseal plain.env > mounted.env';
  assert.is(await run(`${sops}; sops -d mounted.env`), 'A=b\n');

  const encrypt = 'vault write -field=ciphertext kms/eu/encrypt/unseal plaintext=YQ==';
  const decrypt = `kms/eu/decrypt/unseal ciphertext=${await run(`${encrypt} key_version=1`)}`;
  assert.is(await run(`vault write -field=plaintext ${decrypt}`), 'YQ==');
  await assertFails(`vault write -wrap-ttl=60s ${decrypt}`, /Code: 400.*X-Vault-Wrap-TTL/);
  await assertFails(`${encrypt} key_version=2`, /Code: 400.*key_version/);
});

withTools(
  'each age encrypts to an identity, and passes over a file that is not for it',
  async () => {
    for (const age of ages) {
      assert.is(await run(`printf x | ${age} -e -i files.id | ${age} -d -i files.id`), 'x');
      await assertFails(
        `${age} -d -i files.id other.age`,
        /no identity matched|incorrect identity/,
      );
    }
  },
);

withTools('an identity from another machine works once HUSHBUS_DIR names the folder', async () => {
  const [line] = /^AGE.*/m.exec(fs.readFileSync(join(home, 'files.id'), 'utf8'));
  const moved = encodeIdentity({ ...decodeIdentity(line), folder: join(home, 'elsewhere') });
  fs.writeFileSync(join(home, 'moved.id'), moved);
  await assertFails('age -d -i moved.id many.age', /no deployment in .*elsewhere. Set HUSHBUS_DIR/);
  assert.is(await run(`HUSHBUS_DIR=${d.dir} age -d -i moved.id many.age`), 'the backup');
});

withTools('age says that it waits for approval, and goes on once that is given', async () => {
  for (const age of ages) {
    const waiting = shell(`${age} -d -i guarded.id many.age`);
    const [, id] = await eventually(() =>
      /needs approval.*hushbus approve (\d+)/.exec(waiting.said),
    );
    await approve(id);
    assert.is((await waiting.ended).text, 'the backup');
  }
  await assertFails('HUSHBUS_WAIT=0 age -d -i guarded.id many.age', /approval of proposal \d+/);
});

withTools('the library decrypts under the same rules', async () => {
  const keys = openKeys({ dir: d.dir });
  const [many, armored, other] = ['many', 'armored', 'other'].map((name) =>
    fs.readFileSync(join(home, `${name}.age`)),
  );
  assert.is(Buffer.from(await keys.decrypt('files', many)).toString(), 'the backup');
  for (const file of [armored, armored.toString()]) {
    assert.is(Buffer.from(await keys.decrypt('files', file)).toString(), 'the notes');
  }
  await rejects(keys.decrypt('files', other), /not encrypted to "files"/);
  await rejects(keys.decrypt('files', many.subarray(0, -1)), /changed or cut short/);
  await rejects(keys.decrypt('files', 'words'), /not an age file/);
  await rejects(keys.decrypt('files', many, { as: 'client-4' }), /client-4 is not a user/);
  await rejects(keys.decrypt('guarded', many), /needs approval of proposal/);

  await d.ok(['key', 'new', 'login', '--for', 'ssh-login']);
  await rejects(keys.decrypt('login', many), /only signs/);
  assertOneLine(await d.run(['key', 'identity', 'login']), 2, /only signs/);
});

withTools('under approval, Vault starts sealed, and one approval unseals it', async () => {
  await d.ok(['key', 'policy', 'unseal', '--require-approval']);
  const earlier = await openProposals();
  await restartVault();
  const [, id] = await eventually(() => /503: .*approval of proposal (\d+)/.exec(transit.stderr));
  assert.ok((await askVault('sys/seal-status')).sealed);
  await approve(id);
  await assertUnseals();
  assert.equal(await openProposals(), earlier);

  // Each unsealing has the same digest, which is how operators know it.
  const { story } = JSON.parse((await d.ok(['audit', '--json'])).text);
  const { digest } = story.findLast(({ text }) => text.includes('used "unseal"')).details;
  await restartVault();
  const next = await eventually(async () =>
    (await d.status()).proposals.find((each) => !earlier.includes(each.id)),
  );
  assert.match(next.change, digest);
  await approve(next.id);
  await assertUnseals();
  await d.ok(['key', 'policy', 'unseal', '--no-require-approval']);
});

const changes = {
  renewal: () => d.renew(),
  async repair() {
    await d.ok(['corrupt', 'client-4']);
    await eventually(
      async () => /repaired .* client-4 holds/.test((await d.ok(['audit'])).text),
      60_000,
    );
  },
  reshare: () => d.ok(['reshare', '--remove', 'client-5', '--add', 'client-6']),
};

for (const [name, change] of Object.entries(changes)) {
  withTools(`every tool works after a ${name}, with two of five clients stopped`, async () => {
    await clients.start();
    await change();
    await clients.stop('client-1', 'client-2');
    await assertToolsWork();
  });
}

withTools('with too few clients each tool gives the cause, and Vault unseals later', async () => {
  await clients.stop('client-3');
  const cause = /2 of the 3 clients needed answered/;
  await Promise.all([
    restartVault(),
    ...ages.map((age) => assertFails(`${age} -d -i files.id many.age`, cause)),
    assertFails('sops --verbose -d age.env', cause),
    assertFails(`script -qec 'sops -d age.env' /dev/null >&2`, cause),
    assertFails('sops -d transit.env', cause),
    rejects(decryptInLibrary(), cause),
  ]);
  assert.match(transit.stderr, cause);
  assert.ok((await askVault('sys/seal-status')).sealed);
  await clients.start();
  await assertUnseals();
});

withTools('when clients hang, each tool gives the cause at its timeout', async () => {
  const cause = /of the 3 clients needed answered/;
  await whileStopped(clients.pids(), () =>
    Promise.all([
      ...ages.map((age) => assertFails(`HUSHBUS_TIMEOUT=3s ${age} -d -i files.id many.age`, cause)),
      assertFails('HUSHBUS_TIMEOUT=3s sops --verbose -d age.env', cause),
      rejects(decryptInLibrary(3000), cause),
      // With the default timeouts: transit must answer each try before sops gives up on them all.
      assertFails('sops -d transit.env', cause),
    ]),
  );
});

withTools('with nothing running, age tries its other identities, and Vault starts', async () => {
  await clients.stop();
  await d.down();
  for (const age of ages) {
    assert.is(await run(`${age} -d -i files.id -i b.key many.age`), 'the backup');
    await assertFails(`${age} -d -i files.id many.age`, /user-1 is not running/);
  }

  await startTransit();
  await restartVault();
  await eventually(() => transit.stderr.includes('503: user-1 is not running'));
  assert.ok((await askVault('sys/seal-status')).sealed);
});

withTools('rescued keys open the files with no plugin, and unseal Vault', async () => {
  const folders = [1, 3, 6].map((k) => join(d.dir, 'actors', `client-${k}`));
  for (const name of ['files', 'unseal']) {
    await d.ok(['rescue', name, ...folders, '-o', join(home, `${name}.key`)]);
  }
  for (const age of ages) assert.is(await run(`${age} -d -i files.key many.age`), 'the backup');
  const dataKey = `grep -o 'vault:v1:.*' transit.env | cut -d: -f3 | base64 -d | age -d -i unseal.key`;
  assert.is(await run(`${dataKey} | wc -c`), '32\n');

  fs.rmSync(d.dir, { recursive: true });
  await startTransit('--identity', join(home, 'unseal.key'));
  await assertUnseals();
});

test.run();
