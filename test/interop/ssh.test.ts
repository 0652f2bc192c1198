// Stock ssh, sshd, ssh-keygen and git, against one deployment. The server, the agent, the keys and the
// home folder are all this test's own.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { openKeys } from '../../api/index.ts';
import { parseSsh } from '../../domain/keys/ssh/wire.ts';
import { isRoot, openFolder, service } from '../support/accounts.ts';
import { connectToAgent, signRequest } from '../support/agent-requests.ts';
import { deploymentAt, mainScript } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { withNewOpenSsh } from '../support/new-openssh.ts';
import { certificate } from '../support/ssh-messages.ts';
import { hasSshd, startSshd } from '../support/sshd.ts';

const withOpenSsh = hasSshd ? test : (name) => test.skip(`${name}: sshd is not installed`);
const me = userInfo().username;
const [home, shared] = [openFolder(), openFolder()];
const socket = join(shared, 'agent');
const deployment = deploymentAt();
const ok = (...args) => deployment.ok(args);
const spares = ['client-1', 'client-2'];
let running = [];
let agent;
let sshd;
let issued = 0;

/** Runs a script in the scratch home, where `ssh` reads only that home's configuration. */
async function shell(script, env, account) {
  const child = spawn('bash', ['-eo', 'pipefail', '-c', script], {
    ...account,
    cwd: home,
    stdio: ['ignore', 'pipe', 'pipe'],
    env: {
      PATH: `${home}/bin:${process.env.PATH}`,
      HOME: home,
      USER: me,
      HUSHBUS_DIR: deployment.dir,
      SSH_AUTH_SOCK: socket,
      KEYS: shared,
      GIT_CONFIG_NOSYSTEM: '1',
      ...env,
    },
  });
  let said = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      said += chunk;
    });
  }
  const [status] = await once(child, 'close');
  return { status, said };
}

async function run(script, env) {
  const { status, said } = await shell(script, env);
  assert.is(status, 0, `${script}\n${said}\n${agent.stderr}`);
  return said;
}

async function prepare() {
  await run(
    `mkdir bin .ssh
    for key in host own; do ssh-keygen -q -t ed25519 -N '' -f $key; done
    ssh-keygen -s $KEYS/hosts.pub -U -h -I web -n web.example.org -V +1h host.pub
    echo "@cert-authority web.example.org $(cat $KEYS/hosts.pub)" > .ssh/known_hosts
    cp $KEYS/login.pub .ssh/authorized_keys
    cp $KEYS/certified.pub .
    echo "ops@example.org $(cat $KEYS/commits.pub)" > signers
    git config --global user.name Ops
    git config --global user.email ops@example.org
    git config --global gpg.format ssh
    git config --global user.signingKey $KEYS/commits.pub
    git config --global gpg.ssh.allowedSignersFile ~/signers
    git init -q work
    ssh-keygen -q -k -f revoked`,
  );
  issued++;
  sshd = await startSshd(home, [
    `HostCertificate ${home}/host-cert.pub`,
    `AuthorizedKeysFile ${home}/.ssh/authorized_keys`,
    `TrustedUserCAKeys ${shared}/staff.pub`,
    `RevokedKeys ${home}/revoked`,
    'MaxStartups 200',
    `AllowUsers ${me}`,
    `SetEnv HOME=${home}`,
  ]);

  const settings = [
    'HostName 127.0.0.1',
    `Port ${sshd.port}`,
    'HostKeyAlias web.example.org',
    'StrictHostKeyChecking yes',
    `UserKnownHostsFile ${home}/.ssh/known_hosts`,
    'GlobalKnownHostsFile none',
    'IdentityFile none',
    'BatchMode yes',
  ];
  fs.writeFileSync(join(home, '.ssh/config'), `${settings.join('\n')}\n`);
  const launchers = {
    ssh: `/usr/bin/ssh -F ${home}/.ssh/config`,
    hushbus: `"${process.execPath}" "${mainScript}"`,
  };
  for (const [program, line] of Object.entries(launchers)) {
    fs.writeFileSync(join(home, 'bin', program), `#!/bin/sh\nexec ${line} "$@"\n`, { mode: 0o755 });
  }
}

async function assertLogin(flags, how) {
  sshd.log = '';
  const { said } = await shell(`ssh -v ${flags} web.example.org echo welcome`);
  assert.match(said, /matches the ED25519-CERT host certificate.*\nAuthenticated to/s, sshd.log);
  assert.match(said, /^welcome/m);
  await eventually(() => sshd.log.includes(`Accepted publickey for ${me} `));
  assert.match(sshd.log, how);
  return said;
}

async function assertToolsWork() {
  const commit = 'cd work; git commit -S --allow-empty -m Work; git verify-commit HEAD';
  assert.match(await run(commit), 'Good "git" signature for ops@example.org');
  await assertLogin('', /ssh2: ED25519 SHA256/);

  const subject = `subject-${++issued}`;
  await run(`ssh-keygen -s $KEYS/staff.pub -U -I ${subject} -n $USER -V +1h certified.pub`);
  const flags = '-o IdentitiesOnly=yes -i certified.pub -o CertificateFile=certified-cert.pub';
  await assertLogin(flags, new RegExp(`ED25519-CERT .* ID ${subject} `));
}

async function startSpares() {
  running = spares.map((name) => deployment.spawn(['run', name]));
  await eventually(async () => (await deployment.status()).healthy, 60_000);
}

const stopSpares = () => Promise.all(running.map((each) => each.stop()));

test.before(async () => {
  if (!hasSshd) return;
  await ok('init', '--mixes', 0);
  await deployment.up(...['dashboard', ...spares].flatMap((n) => ['--except', n]));
  await startSpares();
  agent = deployment.spawn(['agent', '--socket', socket, '--timeout', '10s']);
  await eventually(() => agent.stderr.includes('offers 0 keys'));

  const keys = {
    staff: ['ssh-ca', '--principal', me],
    hosts: ['ssh-ca', '--host', '--principal', 'web.example.org'],
    commits: ['ssh-sign'],
    certified: ['ssh-login'],
    login: ['ssh-login'],
  };
  for (const [name, terms] of Object.entries(keys)) {
    const { text } = await ok('key', 'new', name, '--for', ...terms);
    fs.writeFileSync(join(shared, `${name}.pub`), text);
  }
  await prepare();
});

test.after(async () => {
  sshd?.stop();
  await Promise.all([agent?.stop(), stopSpares()]);
  await deployment.down();
});

withOpenSsh('git signs a commit, and ssh logs in by key and by certificate', async () => {
  await assertToolsWork();
  if (!isRoot) return;
  const stranger = await shell('ssh-add -l', {}, service);
  assert.match(stranger.said, 'Permission denied');
});

withOpenSsh('ssh is offered only login keys, and a forwarded agent has no authority', async () => {
  const namesIn = (text) => [...text.matchAll(/^ssh-ed25519 \S+ (\w+)/gm)].map(([, name]) => name);
  const all = ['certified', 'login', 'commits', 'staff', 'hosts'];
  assert.equal(namesIn(await run('ssh-add -L')), all);
  assert.match(await assertLogin('', /ED25519/), 'agent returned 2 keys');
  assert.equal(namesIn(await run('ssh -A web.example.org ssh-add -L')), all.slice(0, 3));
});

withOpenSsh('100 logins at once all succeed', async () => {
  const said = await run('for k in {1..100}; do ssh web.example.org echo welcome & done; wait');
  assert.is(said, 'welcome\n'.repeat(100));
});

withOpenSsh("the agent's certificate logs in from a machine that it is forwarded to", async () => {
  await run('ssh-keygen -s $KEYS/staff.pub -U -I forwarded -n $USER -V +1h certified.pub');
  issued++;
  sshd.log = '';
  const hops = `ssh -A web.example.org ${home}/bin/ssh web.example.org echo welcome`;
  const flags = '--key certified --certificate certified-cert.pub';
  assert.match(await run(`hushbus agent ${flags} -- ${hops}`), /^welcome/m);
  await eventually(() => sshd.log.match(/Accepted publickey .* ID forwarded /g).length === 2);
});

withOpenSsh("git's defaultKeyCommand takes the key that --key names first", async () => {
  const settings = `-c user.name=Ops -c user.email=ops@example.org -c gpg.format=ssh -c gpg.ssh.defaultKeyCommand='ssh-add -L'`;
  const commit = `git -C work ${settings} commit -S --allow-empty -m Default`;
  await run(`GIT_CONFIG_GLOBAL=/dev/null hushbus agent --key commits --key login -- ${commit}`);
  assert.match(await run('git -C work verify-commit HEAD'), 'Good "git" signature');
});

withOpenSsh(
  "the audit's fingerprint revokes a certificate, and a padded key gets none",
  async () => {
    await run(
      `ssh-keygen -q -t rsa -N '' -f lost
    ssh-keygen -s $KEYS/staff.pub -U -I lost -n $USER -V +1h lost.pub`,
    );
    issued++;
    const flags = '-o IdentitiesOnly=yes -i lost';
    await assertLogin(flags, /RSA-CERT .* ID lost /);
    const [, fingerprint] = /certificate for "lost" \((\S+),/.exec((await ok('audit')).text);
    await run(`echo 'hash: ${fingerprint}' | ssh-keygen -k -u -f revoked -`);
    assert.match((await shell(`ssh ${flags} web.example.org :`)).said, 'Permission denied');
    await eventually(() => sshd.log.includes('revoked by file'));

    const blobIn = (path) => Buffer.from(fs.readFileSync(path, 'utf8').split(' ')[1], 'base64');
    const [type, e, n] = parseSsh(blobIn(join(home, 'lost.pub')), (key) => [
      key.text(),
      key.string(),
      key.string(),
    ]);
    const authority = blobIn(join(shared, 'staff.pub'));
    const padded = certificate(authority.subarray(-32), {
      key: [type, Buffer.from([0, ...e]), n],
      principals: [me],
      before: Math.floor(Date.now() / 1000) + 600,
    });
    const { ask, socket: connection } = await connectToAgent(socket);
    const [[code]] = await ask(signRequest(authority, padded));
    connection.destroy();
    assert.is(code, 5);
    assert.match((await ok('audit')).text, /client-\d refused .*RSA exponent/);
  },
);

if (hasSshd) {
  withNewOpenSsh(
    test,
    'a new OpenSSH queries the agent, and has an ML-DSA key certified',
    async (program) => {
      assert.is(await run(`${program('ssh-add')} -Q`), 'query\n');
      const keygen = program('ssh-keygen');
      const read = await run(
        `${keygen} -q -t mldsa44-ed25519 -N '' -f quantum
      ${keygen} -s $KEYS/staff.pub -U -I quantum -n $USER -V +1h quantum.pub
      ${keygen} -L -f quantum-cert.pub`,
      );
      issued++;
      const [, fingerprint] = /Public key: MLDSA\S+ (\S+)/.exec(read);
      assert.match((await ok('audit')).text, `certificate for "quantum" (${fingerprint},`);
    },
  );
}

withOpenSsh("a refusal's reason reaches the user's terminal and the audit", async () => {
  const refusals = {
    '-V +1h': 'it names no principal',
    '-n $USER': 'it never ends',
    '-n stranger -V +1h': 'the principal "stranger" is not one of',
    '-n $USER -V +2d': 'this key allows at most',
    '-h -n $USER -V +1h': 'it is a host certificate',
  };
  for (const [flags, reason] of Object.entries(refusals)) {
    const { said } = await shell(`ssh-keygen -s $KEYS/staff.pub -U -I x ${flags} own.pub`);
    assert.match(said, 'agent refused operation');
    await eventually(() => agent.stderr.includes(reason));
  }
  const misuse = 'hushbus agent -- ssh-keygen -Y sign -n file -f $KEYS/login.pub signers';
  const { status, said } = await shell(misuse);
  assert.ok(status !== 0 && !fs.existsSync(join(home, 'own-cert.pub')));
  assert.match(said, /^hushbus: .*this key signs only SSH logins/m);

  const { text } = await ok('audit');
  for (const reason of Object.values(refusals)) assert.match(text, reason);
});

withOpenSsh("OpenSSH accepts the library's signatures and certificates", async () => {
  const keys = openKeys({ dir: deployment.dir });
  fs.writeFileSync(join(home, 'notes.sig'), await keys.sign('commits', 'notes'));
  const verify = 'ssh-keygen -Y verify -f signers -I ops@example.org -n file -s notes.sig';
  assert.match(await run(`printf notes | ${verify}`), 'Good "file" signature');
  assert.not.equal((await shell(`printf other | ${verify}`)).status, 0);

  const terms = { subject: 'program', principals: [me], validForMs: 60_000, serial: 7n };
  for (const type of ['ecdsa', 'rsa']) {
    const publicKey = await run(`ssh-keygen -q -t ${type} -N '' -f ${type}; cat ${type}.pub`);
    const line = await keys.certify('staff', { publicKey, ...terms });
    fs.writeFileSync(join(home, `${type}-cert.pub`), line);
    issued++;
    await assertLogin(`-o IdentitiesOnly=yes -i ${type}`, /ID program \(serial 7\)/);
  }

  const publicKey = fs.readFileSync(join(home, 'own.pub'), 'utf8');
  const certify = (changes) => keys.certify('staff', { publicKey, ...terms, ...changes });
  for (const [attempt, cause] of [
    [() => keys.sign('login', 'notes'), /^usage: "login" is not an ssh-sign key/],
    [() => keys.sign('commits', 'notes', { namespace: '' }), /^usage: a namespace/],
    [() => certify({ publicKey: publicKey + publicKey }), /^usage: .*one line of an SSH public/],
    [() => certify({ publicKey: publicKey.slice(0, 40) }), /^usage: .*one line of an SSH public/],
    [() => certify({ validForMs: Number.NaN }), /^usage: validForMs/],
    [() => certify({ serial: -1n }), /^usage: a serial/],
    [() => certify({ principals: ['other'] }), /the principal "other" is not one of/],
  ]) {
    assert.match(await attempt().catch(({ kind, message }) => `${kind}: ${message}`), cause);
  }
});

const changes = {
  renewal: () => ok('renew'),
  async repair() {
    await ok('corrupt', 'client-3');
    await eventually(async () => /repair/.test((await ok('audit')).text), 60_000);
  },
  reshare: () => ok('reshare', '--remove', 'client-5', '--add', 'client-6'),
};

for (const [name, change] of Object.entries(changes)) {
  withOpenSsh(`every tool works after a ${name}, with two of five clients stopped`, async () => {
    if (name !== 'renewal') await startSpares();
    await change();
    await stopSpares();
    await assertToolsWork();
    await run('ssh-keygen -s $KEYS/hosts.pub -U -h -I again -n web.example.org -V +1h own.pub');
    issued++;
  });
}

withOpenSsh('the audit lists each certificate once, as ssh-keygen reads it', async () => {
  const { story, clean } = JSON.parse((await ok('audit', '--json')).text);
  const listed = story.flatMap(({ certificate }) => certificate ?? []);
  assert.equal([clean, listed.length], [true, issued]);

  const { user, authority, subject, fingerprint, serial, principals, validBefore } = listed.at(-1);
  assert.equal([user, authority], ['user-1', 'hosts']);
  const read = await run('ssh-keygen -L -f own-cert.pub', { TZ: 'UTC' });
  const fields = [`"${subject}"`, fingerprint, `Serial: ${serial}`, ...principals];
  for (const field of [...fields, `to ${validBefore.slice(0, 19)}`]) assert.match(read, field);
});

withOpenSsh('the examples of docs/guides/ssh.md run', async () => {
  const page = fs.readFileSync(join(import.meta.dirname, '../../docs/guides/ssh.md'), 'utf8');
  await startSpares();
  let said = '';
  // The examples' keys are then the only ones that the server takes.
  fs.rmSync(join(home, '.ssh/authorized_keys'));
  for (const [, code] of page.matchAll(/^```sh\n(.*?)^```/gms)) {
    said += await run(code, { SSH_AUTH_SOCK: undefined, GIT_CONFIG_GLOBAL: '/dev/null' });
  }
  assert.match(said, /laptop-cert\.pub.*: REVOKED\nit is revoked/);
  assert.match(said, /Release 1\.1\nGood "git".* roaming \(ED25519-CERT\)/s);
  assert.match(said, /in by key.*Good "git".*in by certificate.*for "laptop-7".* staff-ca\n/s);
});

withOpenSsh('with too few clients each tool fails in time, and says why', async () => {
  await stopSpares();
  const { processes } = await deployment.status();
  process.kill(processes['client-3'], 'SIGSTOP');
  try {
    const tools = {
      deploy: 'ssh web.example.org :',
      commits: 'git -C work commit -S --allow-empty -m Never',
      staff: 'ssh-keygen -s $KEYS/staff.pub -U -I never -n $USER -V +1h own.pub',
    };
    for (const [key, tool] of Object.entries(tools)) {
      const { status, said } = await shell(`hushbus agent --timeout 2s -- ${tool}`);
      assert.is.not(status, 0);
      assert.match(said, new RegExp(`^hushbus: .*"${key}".* 3 clients needed`, 'm'), said);
    }
    const signing = openKeys({ dir: deployment.dir, timeoutMs: 2000 }).sign('commits', 'notes');
    assert.match(await signing.catch(({ message }) => message), /"commits".* 3 clients needed/);
  } finally {
    process.kill(processes['client-3'], 'SIGCONT');
  }
});

test.run();
