import { appendFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { NatsBus } from '../../bus/nats-bus.ts';
import { createNkey } from '../../bus/nkey.ts';
import { serverConfig } from '../../bus/server/config.ts';
import { certified } from '../support/certificates.ts';
import { eventually } from '../support/eventually.ts';
import { startNats } from '../support/nats.ts';
import { scratchFolder } from '../support/scratch.ts';
import { portOf } from '../support/sockets.ts';

/** A real server with a certificate on these terms, and a way to reach it by some host name. */
async function withCertificate(owner, terms, use) {
  const { files } = certified('P-256', owner, undefined, terms);
  const tls = { certFile: files.cert, keyFile: files.key };
  const nats = await startNats(['dealer'], { config: (rest) => serverConfig({ ...rest, tls }) });
  const buses = [];
  const busAt = (host) => {
    const urls = [`tls://${host}:${new URL(nats.url).port}`];
    buses.push(new NatsBus({ ...nats.optionsFor('dealer'), urls, caFile: files.cert }));
    return buses.at(-1);
  };
  try {
    await use(busAt, nats);
  } finally {
    await Promise.all(buses.map((bus) => bus.close()));
    await nats.stop();
  }
}

const causeAt = (bus) => eventually(() => !/no answer yet/.test(bus.problem) && `${bus.problem}`);

test('a certificate for an IP address serves at that address, and not under a name', async () => {
  await withCertificate('by address', { names: ['other.test'] }, async (busAt) => {
    assert.is(await causeAt(busAt('127.0.0.1')), 'undefined');
    assert.match(await causeAt(busAt('localhost')), /its certificate is not for localhost$/);
  });
});

test('a certificate for localhost does not serve at an IP address', async () => {
  await withCertificate('by name', { addresses: [[192, 0, 2, 1]] }, async (busAt) => {
    assert.match(await causeAt(busAt('127.0.0.1')), /its certificate is not for 127\.0\.0\.1$/);
    assert.is(await causeAt(busAt('localhost')), 'undefined');
  });
});

test('an expired certificate is named, and a survey sees the one that replaces it', async () => {
  await withCertificate('expired', { until: new Date('2021-01-01') }, async (busAt) => {
    assert.match(await causeAt(busAt('127.0.0.1')), /its certificate has expired/);
  });

  const caFile = join(scratchFolder(), 'authorities.pem');
  const [soon, later] = ['2040-01-01', '2041-01-01'].map((day) => {
    const { cert, files } = certified('P-256', day, undefined, { until: new Date(day) });
    appendFileSync(caFile, cert);
    return (rest) => serverConfig({ ...rest, tls: { certFile: files.cert, keyFile: files.key } });
  });
  const nats = await startNats(['dealer'], { config: soon });
  const bus = new NatsBus({ ...nats.optionsFor('dealer'), caFile });
  const expiry = async () => (await bus.surveyServers()).servers[0].expiresAt;
  try {
    await bus.connected(10_000);
    assert.is(await expiry(), Date.parse('2040-01-01'));
    nats.configure(['dealer'], later);
    await nats.reload();
    assert.is(await expiry(), Date.parse('2041-01-01'));
  } finally {
    await bus.close();
    await nats.stop();
  }
});

test('an attempt that times out closes its socket, at whichever step it stalled', async () => {
  const greetings = ['', 'INFO {"tls_required":true}\r\n', 'INFO {"version":"2.9.10"}\r\n'];
  const attempts = greetings.map(async (greeting) => {
    const sockets = [];
    const server = createServer((socket) => {
      sockets.push(socket.on('error', () => {}).resume());
      socket.write(greeting);
    });
    const urls = [`nats://127.0.0.1:${await portOf(server)}`];
    const bus = new NatsBus({ urls, name: 'dealer', nkeySeed: createNkey().seed });
    try {
      assert.match(await causeAt(bus), /did not answer in time$/);
      await eventually(() => sockets[0].destroyed, 5000);
    } finally {
      await bus.close();
    }
  });
  await Promise.all(attempts);
});

test('servers that fail in different ways are each named with their cause', async () => {
  const urls = [];
  for (const greeting of ['SSH-2.0-OpenSSH_9.2\r\n', 'x'.repeat(70_000), 'INFO {}\r\n']) {
    const server = createServer((socket) => socket.on('error', () => {}).write(greeting));
    urls.push(`tls://127.0.0.1:${await portOf(server)}`);
  }
  const bus = new NatsBus({ urls, name: 'dealer', nkeySeed: createNkey().seed });
  const cause = await causeAt(bus).finally(() => bus.close());
  assert.match(cause, `not a NATS server (${urls[0]})`);
  assert.match(cause, `not a NATS server (${urls[1]})`);
  assert.match(cause, `does not offer TLS (${urls[2]})`);
});

test.run();
