// The dashboard actor as an HTTP server, and the timeline that it keeps on disk.
import { once } from 'node:events';
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { gunzipSync } from 'node:zlib';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { call } from '../../../actors/host/control/client.ts';
import { Folder } from '../../../config/folder.ts';
import { deploymentAt } from '../../support/deployment.ts';
import { eventually } from '../../support/eventually.ts';
import { filesHolding } from '../../support/scratch.ts';

const deployment = deploymentAt();
const folder = new Folder(deployment.dir);
const timeline = join(folder.actor('dashboard'), 'timeline');
let dashboard;
let url;

const printedStatus = async () => JSON.parse((await deployment.run(['status', '--json'])).text);

async function send(
  path,
  { method = 'GET', token = url.searchParams.get('token'), ...headers } = {},
) {
  const target = new URL(path, url);
  if (token !== null) target.searchParams.set('token', token);
  const [response] = await once(
    request(target, { method, headers, agent: false }).end(),
    'response',
  );
  return response;
}

async function statusOf(path, options) {
  return (await send(path, options)).destroy().statusCode;
}

async function startDashboard() {
  dashboard = deployment.spawn(['run', 'dashboard']);
  url = new URL(await eventually(async () => (await deployment.status()).dashboardUrl));
}

function configure(from, to) {
  writeFileSync(folder.config, readFileSync(folder.config, 'utf8').replace(from, to));
}

/** All that a page could load, once it reaches this event. */
function frames(count) {
  return eventually(async () => {
    const feed = await send('/feed');
    let contents;
    for await (const line of createInterface(feed)) {
      contents = line.startsWith('data: ') && JSON.parse(line.slice(6)).contents;
      if (contents) break;
    }
    feed.on('error', () => {}).destroy();

    const chapters = [];
    for (const { first } of contents.summaries) {
      const packed = Buffer.concat(await (await send(`/chapter?first=${first}`)).toArray());
      chapters.push(JSON.parse(gunzipSync(packed)));
    }
    const all = [...chapters, contents.open].flatMap((chapter) => chapter.frames);
    return all.length >= count && all.slice(0, count);
  });
}

test.before(async () => {
  await deployment.ok(['init', '--clients', 3, '--threshold', 2, '--mixes', 0]);
  await deployment.up();
  await deployment.put('key', 'hidden bytes');
});

test.after(async () => {
  await dashboard?.stop();
  await deployment.down();
});

test('`up` and `status` give the same address on loopback, and null without a dashboard', async () => {
  const { dashboardUrl } = await printedStatus();
  assert.match(dashboardUrl, /^http:\/\/127\.0\.0\.1:\d+\/\?token=[0-9a-f]{32}$/);
  assert.match(deployment.supervisor.text, `\ndashboard: ${dashboardUrl}\n`);

  await deployment.down();
  await deployment.up('--except', 'dashboard');
  assert.is((await printedStatus()).dashboardUrl, null);
  await startDashboard();
  assert.is(url.href, dashboardUrl);
});

test('reading and acting both need the token', async () => {
  const good = url.searchParams.get('token');
  for (const token of [null, '', '0'.repeat(32), good.slice(1), `${good}0`, 'é'.repeat(32)]) {
    for (const path of ['/', '/feed', '/chapter?first=1']) {
      assert.is(await statusOf(path, { token }), 401);
    }
    assert.is(await statusOf('/renew', { token, method: 'POST', origin: url.origin }), 401);
  }
  assert.is(await statusOf('/'), 200);
  assert.is((await deployment.status()).epoch, 0);
});

test('another Host or Origin is refused even with the token, but a tunnel is not', async () => {
  for (const host of ['site.example', `localhost.site.example:${url.port}`]) {
    assert.is(await statusOf('/', { host }), 403);
  }
  for (const origin of ['http://site.example', 'null', 'http://127.0.0.1:1']) {
    assert.is(await statusOf('/feed', { origin }), 403);
    assert.is(await statusOf('/renew', { method: 'POST', origin }), 403);
  }
  assert.is(await statusOf('/renew', { method: 'POST' }), 403);
  assert.is(await statusOf('/renew'), 404);
  assert.is((await deployment.status()).epoch, 0);

  const tunnel = { host: 'localhost:8080', origin: 'http://localhost:8080' };
  assert.is(await statusOf('/renew', { method: 'POST', ...tunnel }), 200);
  assert.is((await deployment.status()).epoch, 1);
});

test('the page has a policy that allows only its own script, and no framing', async () => {
  const policy = (await send('/')).destroy().headers['content-security-policy'];
  assert.match(policy, /^default-src 'none'; script-src 'sha256-[^' ]+';/);
  assert.match(policy, "frame-ancestors 'none'");
});

test('bad requests get their cause', async () => {
  const response = await send('/corrupt?client=nobody', { method: 'POST', origin: url.origin });
  assert.equal(
    [response.statusCode, await text(response)],
    [409, 'nobody is not a client in the committee\n'],
  );
  for (const first of ['', '../keys', '7', '-1']) {
    assert.is(await statusOf(`/chapter?first=${first}`), 404);
  }
});

test('the timeline is the same after a crash, after damage, and when made from nothing', async () => {
  const user = { name: 'user-1', socket: folder.socket('user-1') };
  while (!readdirSync(timeline).includes('bookmark')) {
    await call(user, 'get', { name: 'key' }, { timeoutMs: 30_000 });
  }
  await deployment.renew();
  const { events } = await deployment.status();
  const heard = await frames(events);
  assert.ok(heard.every(({ position }, k) => position === k + 1));

  const chapter = join(timeline, '1.json.gz');
  const made = statSync(chapter).mtimeMs;
  await dashboard.stop('SIGKILL');
  await startDashboard();
  assert.equal(await frames(events), heard);
  assert.is(statSync(chapter).mtimeMs, made, 'a restart goes on from its bookmark');

  for (const file of [chapter, join(timeline, 'synopses')]) {
    writeFileSync(file, 'damage');
    assert.equal(await frames(events), heard);
  }
  assert.match(dashboard.stderr, 'its timeline is damaged');

  await dashboard.stop();
  rmSync(timeline, { recursive: true });
  await startDashboard();
  assert.equal(await frames(events), heard);
});

test('the token is in no file but its own, and in no diagnostics', () => {
  const token = url.searchParams.get('token');
  const holders = filesHolding(folder.root, token);
  assert.equal(holders, [join(folder.actor('dashboard'), 'address')]);
  assert.is(statSync(holders[0]).mode & 0o777, 0o600);
  assert.not.match(dashboard.stderr + deployment.supervisor.stderr, token);
});

test('a port in use is named if it was chosen, and otherwise left with its token', async () => {
  const old = url;
  await dashboard.stop();
  const other = createServer().listen(old.port, '127.0.0.1').unref();
  await once(other, 'listening');

  configure(/(\[dashboard\][^[]*port = )0/, `$1${old.port}`);
  const { status, stderr } = await deployment.run(['run', 'dashboard']);
  assert.match(stderr, `hushbus: cannot listen on port ${old.port}: it is in use`);
  assert.is(status, 1);

  configure(`port = ${old.port}`, 'port = 0');
  await startDashboard();
  assert.is(await statusOf('/', { token: old.searchParams.get('token') }), 401);
  other.close();
});

test('with drills off it only reads', async () => {
  await dashboard.stop();
  configure('drills = true', 'drills = false');
  await startDashboard();
  for (const path of ['/renew', '/corrupt?client=client-1']) {
    assert.is(await statusOf(path, { method: 'POST', origin: url.origin }), 403);
  }
  assert.is(await statusOf('/'), 200);
});

test.run();
