// Runs one test file and reports its tally to run.ts.
import { pathToFileURL } from 'node:url';
import fc from 'fast-check';
import { exec } from './guarded-uvu.ts';
import { tally } from './tally.ts';

fc.configureGlobal({ seed: Number(process.env.TEST_SEED ?? 1) });

await import(pathToFileURL(process.argv[2]).href);
await exec(false);
process.send(tally, () => process.exit(0));
