// npm run soak [-- KILLS [SEED]]. The seed fixes the choices, but not the processes' timing.
import { soak } from '../support/soak.ts';

const [kills = 200, seed = Date.now()] = process.argv.slice(2).map(Number);
const summary = (done) =>
  `${done.kills} kills (${done.serverKills} of the server), ${done.secrets.length} puts, ` +
  `${done.renewals} renewals and ${done.drills} drills acknowledged`;

console.log(`seed ${seed}`);
const report = (done) => done.kills % 10 === 0 && console.log(summary(done));
console.log(`${summary(await soak({ kills, seed, report }))}: nothing lost, audit clean`);
