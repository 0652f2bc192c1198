// Makes test/fixtures/pinned again, to the same bytes, from a built checkout of 31f0c22:
//   TEST_SECOND_RELEASE=DIR npx tsx test/pinned/recording/record.ts [PART...]
import { parts, recordsOfFixture, writePart } from '../corpus.ts';
import { observe } from '../observe.ts';
import { release } from './release.ts';

const fixtures = ['v1/export.log', 'v2/export.log', 'v2/upgraded.log', 'v2/host/actors/dealer/log'];

const makers = {
  fixtures: () => fixtures.map((name) => ({ name })),
  simulated: async () => (await import('./simulated.ts')).simulatedLogs(),
  scripted: async () => (await import('./scripted.ts')).scriptedLogs(),
  hostile: async () => (await import('./hostile.ts')).hostileLogs(),
};

for (const part of process.argv.length > 2 ? process.argv.slice(2) : parts) {
  const logs = (await makers[part]()).map((log) => ({
    ...log,
    observed: [...observe(release, log.records ?? recordsOfFixture(log.name))],
  }));
  const records = logs.reduce((sum, { observed }) => sum + observed.length - 1, 0);
  console.log(`${part}: ${logs.length} logs, ${records} records, ${writePart(part, logs)} bytes`);
}
