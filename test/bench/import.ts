// A file of a thousand entries, as whole commands on the default deployment.
import { randomBytes } from 'node:crypto';
import { startDeployment } from '../support/deployment.ts';
import { medianOf, report, timed } from './measure.ts';

const entries = 1000;
const runs = 3;
const deployment = await startDeployment([]);
let input;

async function importInto(prefix) {
  const line = (_, k) => `NAME_${k}=${randomBytes(20).toString('hex')}\n`;
  input = Array.from({ length: entries }, line).join('');
  return timed(() => deployment.ok(['import', '-', '--prefix', prefix, '--replace'], { input }));
}

async function start(prefix) {
  const { text } = await deployment.ok(['exec', '--prefix', prefix, '--', 'env']);
  if (!input.split('\n').every((line) => text.includes(line)))
    throw new Error('other values came back');
}

const seconds = async (sample) => (await medianOf(runs, sample)) / 1000;

try {
  await deployment.ok(['prefix', 'prod/', '--reader', 'user-1', '--writer', 'user-1']);
  let made = 0;
  report('`import` of 1,000 new entries, s', await seconds(() => importInto(`prod/${++made}/`)), {
    atMost: 15,
  });
  const last = `prod/${made}/`;
  await importInto(last);
  report('`exec --prefix` with 1,000 secrets, s', await seconds(() => timed(() => start(last))));
} finally {
  await deployment.down();
}
