// A real deployment, used from curl, Chromium and the library. Each transfer by curl is 100 MB
// with FULL_TRANSFERS=1; otherwise one each way is, and the rest are small.
import { rejects } from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createReadStream, readFileSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { openCascade } from '../../api/index.ts';
import { freePort } from '../../bus/server/process.ts';
import { hybridKey } from '../../domain/crypto/hybrid.ts';
import { native } from '../../domain/crypto/native.ts';
import { chromiumPath, launchBrowser } from '../actors/dashboard/browser.ts';
import { certified } from '../support/certificates.ts';
import { assertOneLine, deploymentAt } from '../support/deployment.ts';
import { eventually } from '../support/eventually.ts';
import { watched } from '../support/memory-cascade.ts';
import { seededRandom } from '../support/random.ts';
import { scratchFolder } from '../support/scratch.ts';
import { echoServer, portOf, readAll } from '../support/sockets.ts';
import { exchange, socksConnect } from '../support/socks.ts';

const folder = scratchFolder();
const deployment = deploymentAt();
const site = certified('P-256');
const ports = {};

async function digestOf(stream) {
  const hash = createHash('sha256');
  for await (const chunk of stream) hash.update(chunk);
  return hash.digest('hex');
}

async function respond(request, response) {
  if (request.method === 'PUT') response.end(await digestOf(request));
  else if (/^\/(large|small)$/.test(request.url)) {
    createReadStream(join(folder, request.url)).pipe(response);
  } else if (request.url === '/page.js') response.end('document.title = "through the mixes"');
  else response.setHeader('content-type', 'text/html').end('<script src="page.js"></script>');
}

test.before(async () => {
  writeFileSync(join(folder, 'large'), seededRandom('large')(100_000_000));
  writeFileSync(join(folder, 'small'), seededRandom('small')(1_000_000));
  ports.http = await portOf(http.createServer(respond));
  ports.https = await portOf(https.createServer({ cert: site.cert, key: site.key }, respond));
  ports.echo = await portOf(echoServer());
  ports.proxy = await freePort();

  const flags = ['--socks-port', ports.proxy, '--exit-allow', '127.0.0.1/32'];
  await deployment.ok(['init', '--clients', 3, '--threshold', 2, ...flags]);
  const config = join(deployment.dir, 'hushbus.toml');
  // Keys change many times under the streams of these tests.
  writeFileSync(
    config,
    readFileSync(config, 'utf8').replace('min_users = 1', 'key_lifetime = "3s"'),
  );
  await deployment.up('--except', 'dashboard');
});
test.after(() => deployment.down());

const modes = {
  '--socks5-hostname': (proxy) => ['--socks5-hostname', proxy],
  '--proxytunnel': (proxy) => ['--proxytunnel', '--proxy', `http://${proxy}`],
};
for (const [mode, flagsFor] of Object.entries(modes)) {
  for (const scheme of ['http', 'https']) {
    test(`curl ${mode} downloads and uploads intact over ${scheme}`, async () => {
      const size = (large) => (large || process.env.FULL_TRANSFERS ? 'large' : 'small');
      const down = size(mode === '--socks5-hostname' && scheme === 'https');
      const up = size(mode === '--proxytunnel' && scheme === 'http');
      const url = `${scheme}://localhost:${ports[scheme]}`;
      const common = ['-qsS', '--noproxy', '', '--cacert', site.files.cert];
      const curl = (...args) =>
        promisify(execFile)('curl', [...common, ...flagsFor(`127.0.0.1:${ports.proxy}`), ...args]);
      const digest = (name) => digestOf(createReadStream(join(folder, name)));

      await curl('-o', join(folder, 'got'), `${url}/${down}`);
      assert.is(await digest('got'), await digest(down));
      assert.is((await curl('-T', join(folder, up), `${url}/`)).stdout, await digest(up));
    });
  }
}

if (chromiumPath) {
  test('Chromium loads a page through the proxy, and only what the exit allows', async () => {
    const elsewhere = http.createServer(respond).listen(0, '127.0.0.2').unref();
    await once(elsewhere, 'listening');
    const browser = await launchBrowser();
    try {
      const proxy = { server: `socks5://127.0.0.1:${ports.proxy}`, bypass: '<-loopback>' };
      const page = await browser.newPage({ proxy });
      await page.goto(`http://localhost:${ports.http}/`);
      assert.is(await page.title(), 'through the mixes');
      await rejects(page.goto(`http://127.0.0.2:${elsewhere.address().port}/`), /SOCKS/);
    } finally {
      await browser.close();
    }
  });
} else test.skip('Chromium loads a page through the proxy (no Chromium on the PATH)');

test('status says that one user has no anonymity', async () => {
  const { text: words } = await deployment.ok(['status']);
  assert.match(words, /rounds a second, \d+% padding/);
  assert.match(words, /1 user, so there is no anonymity/);
  assert.match(words, `user-1: SOCKS5 and CONNECT proxy on 127.0.0.1:${ports.proxy}`);
});

test('a program gets sockets and an agent, beside the running user', async () => {
  const { dir } = deployment;
  const echo = { host: 'localhost', port: ports.echo };
  const cascade = await openCascade({ dir });
  const data = seededRandom('library')(3_000_000);
  assert.ok((await readAll(cascade.connect(echo).end(data))).equals(data));

  const agent = cascade.agent({ tls: { ca: site.cert } });
  const [response] = await once(
    https.get(`https://localhost:${ports.https}/`, { agent }),
    'response',
  );
  assert.match(await text(response), 'page.js');

  const open = watched(cascade.connect(echo));
  await once(open, 'connect');
  const last = watched(cascade.connect(echo)).collect().end('last words');
  await cascade.close();
  assert.is(`${last.received()}`, 'last words');
  assert.is((await eventually(() => open.failure)).code, 'ENETDOWN');
  await rejects(openCascade({ dir, as: 'client-1' }), /is no user here/);
});

test("a program can give the mixes' keys itself", async () => {
  const { dir } = deployment;
  await rejects(openCascade({ dir, mixKeys: [Buffer.alloc(3)] }), /3 well-formed keys/);
  const stranger = hybridKey(native, Buffer.alloc(32)).publicKey;
  const cascade = await openCascade({ dir, mixKeys: [stranger, stranger, stranger] });
  const socket = cascade.connect({ host: 'localhost', port: ports.echo, timeoutMs: 1500 });
  await rejects(once(socket, 'connect'), /first mix refused the channel/);
  await cascade.close();
});

for (const victim of ['mix-2', 'nats']) {
  test(`when ${victim} is killed, a stream is reset, and a new one works on its return`, async () => {
    const socket = watched(await socksConnect(ports.proxy, ports.echo));
    await exchange(socket, 'before', 6);
    socket.resume();
    process.kill((await deployment.status()).processes[victim], 'SIGKILL');
    assert.is((await eventually(() => socket.failure)).code, 'ECONNRESET');
    assert.not.ok(socket.sawEnd);

    const next = await eventually(() => socksConnect(ports.proxy, ports.echo));
    assert.is(`${await readAll(next.end('after'))}`, 'after');
  });
}

test('all that leaves a clean audit, which shows channels being established', async () => {
  await eventually(async () =>
    /mix-3 +established/.test((await deployment.ok(['log', 'show'])).text),
  );
  assert.not.match((await deployment.ok(['audit'])).text, /ALARM|Warning/);
});

test('init refuses a range that is not written in full', async () => {
  assertOneLine(await deploymentAt().run(['init', '--exit-allow', '10/8']), 2, /address range/);
});

test.run();
