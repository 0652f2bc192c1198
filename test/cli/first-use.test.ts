// Laptops that joined before the founding, and have run nothing since.
import { rejects } from 'node:assert';
import { execFile } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Command } from 'commander';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { proxiesOf } from '../../api/calling/status.ts';
import { encryptFile } from '../../api/gateways/age/files.ts';
import { openCascade, openKeys, openSecrets } from '../../api/index.ts';
import { joinByToken } from '../../api/membership/join-by-token.ts';
import { parseServerUrl } from '../../config/address.ts';
import { loadConfig } from '../../config/config.ts';
import { invitationText } from '../../config/invitation.ts';
import { parseToken, tokenText } from '../../config/token.ts';
import { toHex } from '../../domain/bytes.ts';
import * as tools from '../support/age-tools.ts';
import { fileWith } from '../support/client-folders.ts';
import { assertOneLine, deploymentAt } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';
import { startHost, tokensIn } from '../support/team.ts';

const textOf = (bytes) => Buffer.from(bytes).toString();
const clients = deploymentAt();
const laptops = {};
let host;
let tokens;
/** An age file for the key "files". */
let sealed;

async function whileRunning(running, use) {
  try {
    return await use(running);
  } finally {
    await running.stop();
  }
}

/** Each has a laptop of that name, and is the first thing that is done there. */
const ways = {
  async secrets({ dir }) {
    const secrets = openSecrets({ dir });
    const [bytes, listed] = await Promise.all([secrets.get('key'), secrets.list()]);
    assert.equal([textOf(bytes), listed.length], ['shared', 1]);
  },
  async keys({ dir }) {
    assert.is(textOf(await openKeys({ dir }).decrypt('files', sealed)), 'sealed');
  },
  async cascade({ dir }) {
    const cascade = await openCascade({ dir });
    await cascade.close();
    assert.type(cascade.connect, 'function');
  },
  async commands(laptop) {
    const results = await Promise.all([1, 2, 3].map(() => laptop.ok(['get', 'key'])));
    for (const { text } of results) assert.is(text, 'shared');
  },
  async plugin({ dir }) {
    const bin = scratchFolder();
    tools.install(bin, 'age-plugin-hushbus', tools.pluginScript);
    const identity = fileWith((await host.ok(['key', 'identity', 'files'])).text);
    const env = { PATH: `${bin}:${process.env.PATH}`, HUSHBUS_DIR: dir };
    const age = promisify(execFile)('age', ['-d', '-i', identity, fileWith(sealed)], { env });
    assert.is((await age).stdout, 'sealed');
  },
  async agent(laptop) {
    assert.match((await laptop.ok(['agent', '--', 'ssh-add', '-L'])).text, /^ssh-ed25519 /);
  },
  async transit(laptop) {
    const token = 'a-token-of-some-length';
    const transit = laptop.spawn(['transit', '--port', 0, '--token-file', fileWith(token)]);
    await whileRunning(transit, async () => {
      const [, port] = await eventually(() => /listening on .*:(\d+)/.exec(transit.stderr));
      const ciphertext = `vault:v1:${Buffer.from(sealed).toString('base64')}`;
      const { data } = await tools.transitAt(port, token)('decrypt/files', { ciphertext });
      assert.is(atob(data.plaintext), 'sealed');
    });
  },
  proxy: (laptop) =>
    whileRunning(laptop.spawn(['run', 'proxy']), () =>
      eventually(async () => (await proxiesOf(laptop.caller.dir))[0]?.port, 60_000),
    ),
};
const users = Object.keys(ways);

/** Every command and subcommand, as the words that start it and the least that it requires. */
async function commandLines() {
  const folder = join(import.meta.dirname, '../../cli/commands');
  const modules = await Promise.all(readdirSync(folder).map((file) => import(join(folder, file))));
  const values = { address: 'bus:echo', for: 'age', to: '127.0.0.1:1', 'valid-for': '1d' };
  const valueFor = (name) => values[name] ?? '2';
  const linesOf = (command) => {
    const own = [
      ...command.registeredArguments.flatMap((each) =>
        each.required ? valueFor(each.name()) : [],
      ),
      ...command.options.flatMap((each) =>
        each.mandatory ? [each.long, valueFor(each.name())] : [],
      ),
    ];
    const rests = command.commands.length > 0 ? command.commands.flatMap(linesOf) : [own];
    return rests.map((rest) => [command.name(), ...rest]);
  };
  const commands = modules.flatMap(Object.values).filter((each) => each instanceof Command);
  return commands.flatMap(linesOf);
}

test.before(async () => {
  const names = ['client-1', 'client-2', 'mix-1', 'operator-2', ...users];
  ({ host, tokens } = await startHost(names, '--threshold', 2));
  for (const name of ['operator-2', ...users]) {
    laptops[name] = deploymentAt();
    const token = parseToken(tokens[name]);
    await joinByToken(laptops[name].caller, token, token.invitation);
  }
});
test.after(() => Promise.all([host, clients].map((machine) => machine.down())));

test('before the founding, each command and each call of the library says who is awaited', async () => {
  const cause = /founded once client-1, client-2 and mix-1 have joined/;
  // These set a machine up, need no deployment, or wait for the founding.
  const others = /^(init|keygen|join|service|demo|completion|rescue(-key|-piece)?|up|run)$/;
  const lines = (await commandLines()).filter(([name]) => !others.test(name));
  assert.ok(lines.length > 30);
  for (const line of lines) {
    const { stderr } = await laptops.commands.run(line);
    assert.match(stderr, cause, `${line.join(' ')}: ${stderr}`);
  }

  for (const open of [openSecrets, openKeys]) {
    const calls = Object.values(open({ dir: laptops.secrets.dir }));
    await Promise.all(calls.map((call) => rejects(call('key', 'x'), cause)));
  }
});

test('before the founding, what needs no deployment does as in a folder that never joined', async () => {
  const missing = join(scratchFolder(), 'missing');
  const log = join(import.meta.dirname, '../fixtures/v2/export.log');
  const lines = [
    ['completion', 'bash'],
    ['audit', log],
    ['log', 'show', log],
    ['fork', log],
    ['rescue-piece', 'key', missing, '--to', missing],
    ['channel', 'listen', 'tcp://127.0.0.1:0', '--to', '127.0.0.1:1', '--key', missing],
    ['channel', 'connect', 'tcp://127.0.0.1:1', '--peer', missing],
    ['transit', '--port', 0, '--token-file', missing, '--identity', missing],
  ];
  for (const line of lines) {
    const { status, text, stderr } = await laptops.commands.run(line);
    const usual = await deploymentAt().run(line);
    assert.equal([status, text, stderr], [usual.status, usual.text, usual.stderr], line.join(' '));
    assert.ok(line.includes(missing) ? stderr.includes(missing) : status === 0, stderr);
  }
});

test('a token that is used again before the founding is known in its folder', async () => {
  const { stderr } = await laptops.keys.ok(['join', tokens.keys]);
  assert.match(stderr, /already joined as keys/);
});

test('the deployment is founded while the laptops are closed', async () => {
  for (const name of ['client-1', 'client-2', 'mix-1']) await clients.ok(['join', tokens[name]]);
  await clients.up();
  await eventually(async () => (await host.status()).healthy, 60_000);

  const all = (flag) => users.flatMap((name) => [flag, name]);
  await host.ok(['put', 'key', ...all('--reader')], { input: 'shared' });
  await host.ok(['key', 'new', 'login', '--for', 'ssh-login', ...all('--user')]);
  const { text } = await host.ok(['key', 'new', 'files', '--for', 'transit', ...all('--user')]);
  sealed = await encryptFile(text.trim(), Buffer.from('sealed'));
  for (const { caller } of Object.values(laptops)) assert.not.ok(caller.dir.hasDeployment());
});

for (const [name, use] of Object.entries(ways)) {
  const isMissing = name === 'plugin' && tools.programsNamed('age').length === 0;
  if (isMissing) test.skip('the plugin works as the first use: age must be on the PATH');
  else test(`the way in "${name}" works as the first use`, () => use(laptops[name]));
}

test('a token that is used again changes nothing in its folder, even once it has expired', async () => {
  const nkey = () => readFileSync(clients.caller.dir.nkey('client-1'), 'utf8');
  const before = nkey();
  const token = parseToken(tokens['client-1']);
  const expired = tokenText({ ...token, invitation: { ...token.invitation, expires: 1e12 } });
  for (const text of [tokens['client-1'], expired]) {
    assert.match(
      (await clients.ok(['join', text])).stderr,
      /^[^\n]*already joined as client-1.*\n$/,
    );
  }
  assert.is(nkey(), before);
});

test('a folder that kept no note of its token is known by its card, and another is warned', async () => {
  const operator = laptops['operator-2'];
  await operator.ok(['list']);
  for (const [machine, name] of [
    [clients, 'client-1'],
    [clients, 'client-2'],
    [operator, 'operator-2'],
  ]) {
    rmSync(join(machine.caller.dir.actor(name), 'joined'), { force: true });
    assert.match((await machine.ok(['join', tokens[name]])).stderr, `already joined as ${name}`);
  }

  // The last has that member's card, and other keys under its name.
  const impostor = deploymentAt();
  await impostor.ok(['keygen', 'client-1']);
  cpSync(clients.caller.dir.card('client-1'), impostor.caller.dir.card('client-1'));
  for (const machine of [deploymentAt(), host, impostor]) {
    assertOneLine(await machine.run(['join', tokens['client-1']]), 1, /has already been used/);
  }
});

test('a newcomer that joins again gets its proposal again, and `approve` says if it did not ask', async () => {
  const carol = deploymentAt();
  const token = tokensIn((await host.ok(['invite', 'carol'])).text).carol;
  const { text: id } = await carol.ok(['join', token]);
  assert.is((await carol.ok(['join', token])).text, id);

  const unasked = await clients.ok(['approve', id.trim(), '--as', 'client-1']);
  assert.match(unasked.stderr, /1 more approval.\n.*did not ask.* not a terminal/);
  const meant = await laptops['operator-2'].ok(['approve', id.trim(), '--yes']);
  assert.match(meant.stderr, /has taken effect.\n$/);
});

test('an invitation file can be used again too', async () => {
  const { founding } = host.caller.dir;
  const id = toHex(loadConfig(host.caller.dir).deployment);
  const urls = [parseServerUrl('tls://127.0.0.1:1')];
  const invitation = fileWith(invitationText({ founding: readFileSync(founding), urls }));
  const machine = deploymentAt();
  await machine.ok(['keygen', 'user-7']);
  await machine.ok(['join', invitation, '--id', id]);
  assert.match((await machine.ok(['join', invitation, '--id', id])).stderr, /already joined/);
});

test.run();
