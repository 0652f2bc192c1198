// Drives a stock Firefox through Marionette, its own remote protocol: each message is a length, a
// colon and JSON.
import { spawn } from 'node:child_process';
import { on, once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { programsNamed } from '../../support/age-tools.ts';
import { eventually } from '../../support/eventually.ts';
import { scratchFolder } from '../../support/scratch.ts';

export const [firefoxPath] = [...programsNamed('firefox-esr'), ...programsNamed('firefox')];

/** With no names resolved, it can reach none of its maker's services. */
const preferences = { 'marionette.port': 0, 'network.dns.disabled': true };

async function* messagesFrom(socket) {
  let held = Buffer.alloc(0);
  for await (const [chunk] of on(socket, 'data')) {
    held = Buffer.concat([held, chunk]);
    for (let colon = held.indexOf(':'); colon > 0; colon = held.indexOf(':')) {
      const end = colon + 1 + Number(held.subarray(0, colon));
      if (held.length < end) break;
      yield JSON.parse(held.subarray(colon + 1, end));
      held = held.subarray(end);
    }
  }
}

/** Gives `use` a way to send one WebDriver command, such as `Navigate`. */
export async function withFirefox(use) {
  const profile = scratchFolder();
  const lines = Object.entries(preferences).map(
    ([name, value]) => `user_pref("${name}", ${value});`,
  );
  writeFileSync(join(profile, 'user.js'), lines.join('\n'));
  const flags = ['--headless', '--marionette', '--no-remote', '--profile', profile];
  const env = { ...process.env, HOME: profile };
  const firefox = spawn(firefoxPath, flags, { env, stdio: 'ignore' });
  const ended = once(firefox, 'exit');
  try {
    const portFile = join(profile, 'MarionetteActivePort');
    const portOf = () => existsSync(portFile) && Number(readFileSync(portFile, 'utf8'));
    const socket = connect(await eventually(portOf, 90_000), '127.0.0.1').on('error', () => {});
    const messages = messagesFrom(socket);
    await messages.next();

    let id = 0;
    async function send(command, parameters = {}) {
      const text = JSON.stringify([0, ++id, `WebDriver:${command}`, parameters]);
      socket.write(`${Buffer.byteLength(text)}:${text}`);
      const [, , error, result] = (await messages.next()).value;
      if (error) throw new Error(`${command}: ${error.message}`);
      return result?.value;
    }
    await send('NewSession');
    await send('SetTimeouts', { implicit: 60_000 });
    return await use(send).finally(() => socket.destroy());
  } finally {
    firefox.kill();
    await ended;
  }
}
