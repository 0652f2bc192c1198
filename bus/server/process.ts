import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { codeOf, HushbusError, messageOf, required } from '../../domain/errors.ts';

interface LocalServer {
  readonly process: ChildProcess;
  /** Resolves once it takes connections. Rejects with the server's own reason if it ends first. */
  readonly ready: Promise<void>;
}

const startTimeoutMs = 60_000;

/**
 * The shell becomes the server, after leaving behind a watcher on a pipe from this process. If the
 * pipe closes without a word, this process has died, and the watcher stops the server.
 */
const withWatcher = '(read -r _ <&3 || kill $$) >/dev/null 2>&1 & exec "$@" 3<&-';

/**
 * Starts a NATS server that does not outlive this process. `warn` hears its complaints, and
 * `reloaded` is called each time that it has read its file again.
 */
export function startServer(
  binary: string,
  configFile: string,
  warn: (line: string) => void = () => {},
  reloaded: () => void = () => {},
): LocalServer {
  const server = spawn('/bin/sh', ['-c', withWatcher, 'sh', binary, '-c', configFile], {
    stdio: ['ignore', 'ignore', 'pipe', 'pipe'],
    detached: true,
    // At Go's default of 100, collecting takes a third of the server's time under a busy cascade.
    env: { GOGC: '400', ...process.env },
  });
  const watcher = server.stdio[3];
  if (watcher instanceof Writable) {
    watcher.on('error', () => {});
    server.once('exit', () => watcher.end('\n'));
  }

  const ready = new Promise<void>((resolve, reject) => {
    let reason = 'it gave no reason';
    const timer = setTimeout(() => {
      reason = `it was not ready after ${startTimeoutMs / 1000} s`;
      server.kill('SIGKILL');
    }, startTimeoutMs).unref();

    const lines = createInterface(required(server.stderr ?? undefined, "the server's output"));
    lines.on('line', (line) => {
      const [, level, text = line] = /^\[\d+\] \S+ \S+ \[(\w+)\] (.*)$/.exec(line) ?? [];
      if (text === 'Server is ready') {
        clearTimeout(timer);
        resolve();
      }
      if (text.startsWith('Reloaded server configuration')) reloaded();
      if (level === 'INF' || text.trim() === '') return;
      if (level !== 'WRN') reason = text;
      warn(text);
    });
    server.once('error', (error) =>
      reject(new HushbusError(`NATS did not start: ${error.message}`)),
    );
    server.once('close', () => reject(new HushbusError(`NATS did not start: ${reason}`)));
  });
  return { process: server, ready };
}

/** Checks that a loopback port is free and returns it. For port 0 the system picks one. */
export async function freePort(port = 0): Promise<number> {
  const probe = createServer().listen(port, '127.0.0.1');
  try {
    await once(probe, 'listening');
    const address = probe.address();
    return typeof address === 'object' && address ? address.port : port;
  } catch (error) {
    const cause =
      codeOf(error) === 'EADDRINUSE' ? 'is in use' : `is not usable (${messageOf(error)})`;
    throw new HushbusError(`port ${port} ${cause}`);
  } finally {
    await new Promise((resolve) => probe.close(resolve));
  }
}
