// The whole `audit` command on long logs of small events, beside bare Ed25519 on one core.
import { spawnSync } from 'node:child_process';
import { createPublicKey, generateKeyPairSync, randomBytes, sign, verify } from 'node:crypto';
import { closeSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { exportLog, readerOf } from '../../bus/files/log-file.ts';
import { native } from '../../domain/crypto/native.ts';
import { fileHeader, frame } from '../../domain/log/log-file.ts';
import { mainScript } from '../support/deployment.ts';
import { scratchFolder } from '../support/scratch.ts';
import { ScriptedLog } from '../support/scripted-log.ts';
import { inTurns, median, report } from './measure.ts';

const folder = scratchFolder();
const log = new ScriptedLog();
log.deal('key', randomBytes(32));
const writers = [...log.state.roster.keys()];
const copy = openSync(join(folder, 'copy'), 'w+');
writeSync(
  copy,
  Buffer.concat([
    fileHeader,
    ...log.records.map((each) => frame(each, native.hash('sha256', each))),
  ]),
);

/** Every actor in turn signs checkpoints and asks for checks, until the log is that long. */
function exportWith(events) {
  const { replay } = log;
  while (replay.position < events) {
    const type = replay.position % 2 ? 'checkpoint' : 'verify.requested';
    const record = log.sign(writers[replay.position % writers.length], { type });
    const id = native.hash('sha256', record);
    replay.apply(record, { id, signed: true });
    writeSync(copy, frame(record, id));
  }
  const path = join(folder, `${events}.log`);
  const file = openSync(path, 'w');
  const whole = { head: () => fileHeader, from: fileHeader.length, read: readerOf(copy) };
  exportLog(whole, replay.progress.offset, (bytes) => writeSync(file, bytes));
  closeSync(file);
  return path;
}

const sayPeak =
  'data:text/javascript,process.on("exit",()=>console.error(process.resourceUsage().maxRSS))';

function audit(path, events) {
  const start = performance.now();
  const { stdout, stderr } = spawnSync(process.execPath, [
    '--import',
    sayPeak,
    mainScript,
    'audit',
    path,
    '--json',
  ]);
  const seconds = (performance.now() - start) / 1000;
  const verdict = JSON.parse(stdout);
  if (!verdict.clean || verdict.events !== events || verdict.refused > 0)
    throw new Error('the audit is wrong');
  return { seconds, megabytes: (Number(String(stderr).trim().split('\n').at(-1)) * 1024) / 1e6 };
}

function bareVerificationsPerSecond() {
  const { privateKey } = generateKeyPairSync('ed25519');
  const [key, message] = [createPublicKey(privateKey), randomBytes(220)];
  const signature = sign(null, message, privateKey);
  const start = performance.now();
  for (let k = 0; k < 10_000; k++)
    if (!verify(null, message, key, signature)) throw new Error('bad signature');
  return 10_000 / ((performance.now() - start) / 1000);
}

const shortLog = exportWith(100_000);
const peaks = [];
const auditShort = () => {
  const { seconds, megabytes } = audit(shortLog, 100_000);
  peaks.push(megabytes);
  return seconds;
};
const [seconds, peer] = await inTurns(5, [auditShort, bareVerificationsPerSecond]);
const short = { seconds, megabytes: median(peaks) };
report('Audit of 100,000 small events, events/s', 100_000 / short.seconds, { peer, atLeast: 1 });

if (process.argv[2] !== 'short') {
  const long = audit(exportWith(1_000_000), 1_000_000);
  report('Audit of 1,000,000 events beside 100,000, s', long.seconds, {
    peer: short.seconds,
    atMost: 11,
  });
  report('Audit of 1,000,000 events beside 100,000, peak MB', long.megabytes, {
    peer: short.megabytes,
    atMost: 1.5,
  });
}
