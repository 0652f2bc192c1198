import { parts, readPart } from './corpus.ts';

/** A few short pinned logs, which together have each accepted type of event and kind of outcome. */
export function sampleOfLogs() {
  const seen = new Set();
  return parts
    .flatMap(readPart)
    .filter(({ observed }) => observed[0].verdict === 'accepted')
    .filter(({ observed }) => observed.every(({ verdict }) => verdict !== 'halted'))
    .sort((a, b) => a.records.length - b.records.length)
    .filter(({ observed }) => {
      const { size } = seen;
      for (const { verdict, type, outcomes } of observed) {
        if (verdict !== 'accepted') continue;
        seen.add(type);
        for (const { kind } of outcomes) seen.add(kind);
      }
      return seen.size > size;
    });
}
