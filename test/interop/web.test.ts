import { createHash } from 'node:crypto';
import { createServer } from 'node:http';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { certified } from '../support/certificates.ts';
import { scratchFolder } from '../support/scratch.ts';
import { portOf } from '../support/sockets.ts';
import { startTunnel, untilSaid } from '../support/tunnels.ts';
import { launch, needing } from './peers.ts';

const { files, identity } = certified('P-256');
const pin = createHash('sha256').update(identity.publicKey).digest('base64');
const page = `<p>${'through the channel '.repeat(5000)}</p>`;

async function withTunnel(visit) {
  const site = createServer((_, response) =>
    response.setHeader('content-type', 'text/html').end(page),
  );
  const flags = [
    '--to',
    `127.0.0.1:${await portOf(site)}`,
    '--cert',
    files.cert,
    '--key',
    files.key,
  ];
  const { running, port } = await startTunnel(['listen', 'tcp://127.0.0.1:0', ...flags]);
  await visit(`https://127.0.0.1:${port}/`, running);
  await running.stop();
}

needing(test, 'curl')(
  'curl fetches a page in both versions, with the pin that the listener prints',
  () =>
    withTunnel(async (url, listener) => {
      const curl = (...flags) =>
        launch('curl', ['-sS', '--noproxy', '*', '--insecure', ...flags, url]).done;
      const [printed] = await untilSaid(listener, /sha256\/\/\S+/);
      for (const version of ['1.3', '1.2']) {
        const { status, all } = await curl('--pinnedpubkey', printed, '--tls-max', version);
        assert.ok(status === 0 && all === page, all.slice(0, 200));
        await untilSaid(listener, new RegExp(`TLSv${version}`));
      }
      assert.is((await curl('--pinnedpubkey', `sha256//${'A'.repeat(43)}=`)).status, 90);
    }),
);

needing(test, 'chromium')('Chromium fetches a page with X25519MLKEM768', () =>
  withTunnel(async (url, listener) => {
    const { stdout } = await launch('chromium', [
      ...['--headless', '--disable-gpu', '--disable-quic', '--no-first-run', '--no-proxy-server'],
      ...['--disable-background-networking', '--disable-component-update', '--disable-sync'],
      ...(process.getuid?.() === 0 ? ['--no-sandbox'] : []),
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      `--user-data-dir=${scratchFolder()}`,
      `--ignore-certificate-errors-spki-list=${pin}`,
      '--dump-dom',
      url,
    ]).done;
    assert.ok(stdout.includes(page));
    await untilSaid(listener, /TLSv1\.3, \w+, X25519MLKEM768/);
  }),
);

test.run();
