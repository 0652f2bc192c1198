// Released levels never change: this build must make of each pinned log what 31f0c22 made of it.
// If this fails, mend the code or `present.ts`. Never record the pins with a later build.
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { parts, readPart } from './corpus.ts';
import { observe } from './observe.ts';
import * as present from './present.ts';

const maxLogsShown = 10;

await present.loadSodium();

function differences(pinned, found, path = '') {
  const isNested = (value) => typeof value === 'object' && value !== null;
  if (isNested(pinned) && isNested(found) && Array.isArray(pinned) === Array.isArray(found)) {
    const keys = new Set([...Object.keys(pinned), ...Object.keys(found)]);
    return [...keys].flatMap((key) => differences(pinned[key], found[key], `${path}.${key}`));
  }
  if (pinned === found) return [];
  return [`${path.slice(1)} was ${JSON.stringify(pinned)}, and is now ${JSON.stringify(found)}`];
}

/** Only the first, since all that follows it is likely to differ too. */
function firstMismatch({ name, records, observed }) {
  const observations = observe(present, records);
  for (const [k, pinned] of observed.entries()) {
    let found;
    try {
      found = differences(pinned, observations.next().value);
    } catch (error) {
      found = [error.stack];
    }
    if (found.length === 0) continue;

    const { position, type = 'no type', description = pinned.reason } = pinned;
    const record = `record ${k + 1} (event ${position}, ${type}: ${description})`;
    return [`${name}, ${k < records.length ? record : "the audit's end"}`, ...found].join('\n    ');
  }
  return undefined;
}

for (const part of parts) {
  test(`every record of the pinned logs (${part}) means what it meant when released`, () => {
    const logs = readPart(part);
    assert.ok(logs.length > 0);
    const mismatches = logs.flatMap((log) => firstMismatch(log) ?? []);
    const heading = `${mismatches.length} of ${logs.length} logs differ`;
    assert.ok(
      mismatches.length === 0,
      [heading, ...mismatches.slice(0, maxLogsShown)].join('\n  '),
    );
  });
}

test.run();
