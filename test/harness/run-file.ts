// Runs one test file and reports its tally to run.ts.
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import { exec } from './guarded-uvu.ts';
import { tally } from './tally.ts';

fc.configureGlobal({ seed: Number(process.env.TEST_SEED ?? 1) });

// uvu reports only at the end, and a crash is often the result of an earlier failure.
process.on('uncaughtExceptionMonitor', () => {
  for (const failure of tally.failures) console.error(`Failed before the crash: ${failure}`);
});

await import(pathToFileURL(process.argv[2]).href);
await exec(false);
process.send(tally, () => process.exit(0));
