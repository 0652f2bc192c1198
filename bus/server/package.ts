// Takes the server out of Debian's or Ubuntu's package, with no root and no service. apt checks
// the archive's signatures as it does for an installation, and none of the package's scripts run.
import { execFile } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { writePrivate } from '../files/atomic-file.ts';

const fetchTimeoutMs = 300_000;

/** The machine's hooks look after its own lists, which this leaves alone. */
const aptSettings = `
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
Acquire::Languages "none";
Acquire::AllowInsecureRepositories "false";
APT::Get::AllowUnauthenticated "false";
`;

/** Puts the program at `target`, whole or not at all. Throws apt's own reason. */
export async function fetchFromApt(target: string, env: NodeJS.ProcessEnv): Promise<void> {
  const work = fs.mkdtempSync(join(dirname(target), 'fetch-'));
  const interrupt = new AbortController();
  const cleanUp = () => {
    interrupt.abort();
    fs.rmSync(work, { recursive: true, force: true, maxRetries: 5 });
  };
  process.once('exit', cleanUp);

  const run = (program: string, ...args: string[]) =>
    runProgram(program, args, { cwd: work, env, signal: interrupt.signal });
  const own = ['-o', `Dir::State::Lists=${work}/lists`, '-o', `Dir::Cache=${work}/cache`];
  const apt = (...args: string[]) => run('apt-get', '-qq', '-c', 'apt.conf', ...own, ...args);

  try {
    for (const folder of ['lists/partial', 'cache/archives/partial']) {
      fs.mkdirSync(join(work, folder), { recursive: true });
    }
    fs.writeFileSync(join(work, 'apt.conf'), aptSettings);

    // One source that is out of reach fails the update, though another may have the package.
    const updateFailure = await apt('update').catch((error: unknown) => error);
    await apt('download', 'nats-server').catch((error: unknown) => {
      throw updateFailure ?? error;
    });

    const archive = fs.readdirSync(work).find((name) => name.endsWith('.deb')) ?? 'nats-server.deb';
    await run('dpkg-deb', '-x', archive, 'files');
    const server = ['usr/sbin', 'usr/bin']
      .map((folder) => join(work, 'files', folder, 'nats-server'))
      .find((path) => fs.existsSync(path));
    if (!server) throw new Error(`${archive} holds no server`);

    const draft = join(work, 'nats-server');
    writePrivate(draft, fs.readFileSync(server));
    fs.chmodSync(draft, 0o700);
    fs.renameSync(draft, target);
  } finally {
    process.off('exit', cleanUp);
    cleanUp();
  }
}

function runProgram(
  program: string,
  args: readonly string[],
  options: { cwd: string; env: NodeJS.ProcessEnv; signal: AbortSignal },
): Promise<void> {
  return new Promise((resolve, reject) => {
    execFile(program, args, { ...options, timeout: fetchTimeoutMs }, (error, _, stderr) => {
      if (!error) return resolve();
      const late = error.killed && `it did not finish in ${fetchTimeoutMs / 60_000} minutes`;
      const said = /^E: (.*)/m.exec(stderr)?.[1] ?? stderr.trim().split('\n').at(-1);
      reject(new Error(`${program}: ${(late || said || error.message).replace(/\.$/, '')}`));
    });
  });
}
