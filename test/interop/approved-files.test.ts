// Operators approve one file, which stock ssh-keygen, git, age and sops then sign or open.
import { execFile } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { ask } from '../../api/calling/requests.ts';
import { draftApproval } from '../../api/governance/operator.ts';
import { freePort } from '../../bus/server/process.ts';
import * as tools from '../support/age-tools.ts';
import { deploymentAt, mainScript, withoutDashboard } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';

const programs = ['age', 'sops', 'git', 'ssh-keygen'];
const hasTools = programs.every((name) => tools.programsNamed(name)[0]);
const withTools = hasTools
  ? test
  : (name) => test.skip(`${name}: ${programs.join(', ')} must be on the PATH`);

const d = deploymentAt();
const home = scratchFolder();
const port = await freePort();
const env = {
  PATH: `${home}:${process.env.PATH}`,
  HOME: home,
  HUSHBUS_DIR: d.dir,
  SSH_AUTH_SOCK: join(home, 'agent'),
  SOPS_AGE_KEY_FILE: 'files.id',
  SOPS_DISABLE_VERSION_CHECK: '1',
  VAULT_TOKEN: 'the-token-of-this-test',
  GIT_CONFIG_NOSYSTEM: '1',
};
let agent;
let transit;

function shell(script) {
  return new Promise((resolve) => {
    const ended = (error, text, said) => resolve({ failed: error !== null, text, said });
    execFile('bash', ['-eo', 'pipefail', '-c', script], { cwd: home, env }, ended);
  });
}

async function run(script) {
  const { failed, text, said } = await shell(script);
  assert.not(failed, `${script}\n${said}`);
  return text;
}

const proposals = async () => (await d.status()).proposals;
const approveFile = (id, file) =>
  d.run(['approve', id, '--as', 'client-1', '--yes', '--file', file], { cwd: home });

async function approveAs(client, id) {
  await (await draftApproval(d.caller, ['user-1'], client, id)).send();
}

/** Runs a script that waits for one proposal. The first operator holds each file against it. */
async function approved(script, file, ...others) {
  const running = shell(script);
  const { id, change } = await eventually(async () => (await proposals())[0], 60_000);
  for (const other of others) {
    const { status, stderr } = await approveFile(id, other);
    assert.is(status, 1, stderr);
    assert.match(stderr, /is for another file than .* Nothing was signed/);
    assert.equal((await proposals())[0].approvals, []);
  }
  const { status, stderr } = await approveFile(id, file);
  assert.is(status, 0, stderr);
  await approveAs('client-2', id);

  const { failed, text, said } = await running;
  assert.not(failed, said);
  assert.equal(await proposals(), []);
  return { text, change };
}

test.before(async () => {
  if (!hasTools) return;
  await d.ok(['init', '--mixes', 0, '--clients', 3, '--threshold', 2]);
  await d.up(...withoutDashboard);
  for (const [name, purpose] of Object.entries({
    files: 'age',
    seal: 'transit',
    rel: 'ssh-sign',
  })) {
    const { text } = await d.ok(['key', 'new', name, '--for', purpose, '--require-approval']);
    fs.writeFileSync(join(home, `${name}.pub`), text);
  }
  tools.install(home, 'age-plugin-hushbus', tools.pluginScript);
  tools.install(home, 'hushbus', mainScript);
  await run(`hushbus key identity files > files.id
    for k in a b; do age-keygen -o $k.key; age-keygen -y $k.key > $k.pub; done
    echo $VAULT_TOKEN > token
    echo "ops@example.org $(cat rel.pub)" > signers
    echo one > one; echo two > two
    echo 'A: b' > plain.yaml; echo '{"A": "b"}' > plain.json
    echo A=b > plain.env; printf '[s]\\nA = b\\n' > plain.ini`);
  agent = d.spawn(['agent', '--socket', env.SSH_AUTH_SOCK]);
  transit = d.spawn(['transit', '--port', port, '--token-file', join(home, 'token')]);
  await eventually(() => agent.text && transit.stderr.includes('is listening'), 60_000);
});

test.after(async () => {
  await Promise.all([agent?.stop(), transit?.stop()]);
  await d.down();
});

for (const hash of ['sha512', 'sha256']) {
  withTools(`ssh-keygen signs the file that was approved, with ${hash}`, async () => {
    const sign = `ssh-keygen -Y sign -f rel.pub -n file -O hashalg=${hash} < one > one.sig`;
    const { change } = await approved(sign, 'one', 'two');
    await run('ssh-keygen -Y verify -f signers -I ops@example.org -n file -s one.sig < one');

    const digest = `${hash}:${(await run(`${hash}sum one`)).split(' ')[0]}`;
    const { story } = JSON.parse((await d.ok(['audit', '--json'])).text);
    const { text, details } = story.findLast(({ kind }) => kind === 'signed');
    assert.equal(details, { format: 'sshsig', namespace: 'file', digest });
    for (const words of [change, text]) assert.match(words, `${digest}, in the namespace "file"`);
  });
}

withTools('git waits for approval of a commit, which an operator checks unsigned', async () => {
  await run(`git config --global user.name Ops
    git config --global user.email ops@example.org
    git config --global gpg.format ssh
    git config --global user.signingKey ~/rel.pub
    git config --global gpg.ssh.allowedSignersFile ~/signers
    git init -q work; cd work
    for k in 1 2; do git commit -q --allow-empty -m "Release $k"; git cat-file commit HEAD > ../commit-$k; done`);
  const sign = 'GIT_COMMITTER_DATE=$(git log -1 --format=%cI) git commit --amend --no-edit -S';
  await approved(`cd work; ${sign} --allow-empty; git verify-commit HEAD`, 'commit-2', 'commit-1');
  assert.match(agent.stderr, 'Waiting up to 7 days');
});

for (const form of ['binary', 'armored']) {
  withTools(`age opens the ${form} file that was approved`, async () => {
    const encrypt = `age ${form === 'armored' ? '-a' : ''} -R a.pub -R files.pub`;
    await run(`${encrypt} one > one.age; ${encrypt} one > again.age`);
    const { text } = await approved('age -d -i files.id one.age', 'one.age', 'again.age');
    assert.is(text, 'one\n');
  });
}

const sopsFor = (order, type, name) =>
  run(
    `sops -e --age $(cat ${order.replace(/\w+/g, '$&.pub')} | paste -sd,) plain.${type} > ${name}`,
  );

for (const [order, type] of [
  ['files a b', 'ini'],
  ['a files b', 'yaml'],
  ['a b files', 'json'],
  ['a b files', 'env'],
]) {
  withTools(`one approval opens a sops ${type} file for the recipients ${order}`, async () => {
    const [file, other] = [`s.${type}`, `other.${type}`];
    for (const name of [file, other]) await sopsFor(order, type, name);
    assert.match((await approved(`sops -d ${file}`, file, other)).text, /A\W+b/);
  });
}

withTools(
  'from a pipe, sops has a proposal made for each recipient, and one round opens it',
  async () => {
    await sopsFor('a files b', 'yaml', 'piped.yaml');
    const decrypt = 'cat piped.yaml | sops -d --input-type yaml --output-type yaml /dev/stdin';
    assert.ok((await shell(decrypt)).failed);
    const ids = (await proposals()).map(({ id }) => id);
    assert.is(ids.length, 3);
    await run(`hushbus approve ${ids.join(' ')} --as client-1 --yes --file - < piped.yaml`);
    for (const id of ids) await approveAs('client-2', id);
    assert.is(await run(decrypt), 'A: b\n');
  },
);

withTools('transit opens the ciphertext that was approved, bare or in a sops file', async () => {
  const uri = `http://127.0.0.1:${port}/v1/transit/keys/seal`;
  // Made with age, so that transit does not remember them.
  const texts = await run(
    'for k in 1 2; do echo vault:v1:$(age -R seal.pub one | base64 -w0); done',
  );
  const [ciphertext, other] = texts.trim().split('\n');
  fs.writeFileSync(join(home, 'ciphertext'), `${ciphertext}\n`);
  const call = tools.transitAt(port, env.VAULT_TOKEN);
  const proposalFor = async (text) =>
    Number(/proposal (\d+)/.exec((await call('decrypt/seal', { ciphertext: text })).errors[0])[1]);

  const id = await proposalFor(ciphertext);
  assert.is((await approveFile(id, 'ciphertext')).status, 0);
  await approveAs('client-2', id);
  assert.is((await approveFile(await proposalFor(other), 'ciphertext')).status, 1);
  assert.is(atob((await call('decrypt/seal', { ciphertext })).data.plaintext), 'one\n');

  await run(`sops -e --hc-vault-transit ${uri} plain.json > sealed.json`);
  const { enc } = JSON.parse(fs.readFileSync(join(home, 'sealed.json'))).sops.hc_vault[0];
  const inSops = await eventually(() => proposalFor(enc), 60_000);
  assert.is((await approveFile(inSops, 'sealed.json')).status, 0);
  await approveAs('client-2', inSops);
  assert.match(await run('sops -d sealed.json'), '"A": "b"');
});

withTools(
  '--file signs nothing for another kind of change, or if the file is missing',
  async () => {
    const change = { kind: 'dealers', add: ['user-1'], remove: [] };
    const id = await ask(d.caller, ['user-1'], 'propose', change);
    assert.match((await approveFile(id, 'one')).stderr, 'is not to sign or open a file');
    assert.match((await approveFile(id, 'missing')).stderr, 'cannot read "missing"');
    assert.equal((await proposals()).find((each) => each.id === id).approvals, []);
  },
);

test.run();
