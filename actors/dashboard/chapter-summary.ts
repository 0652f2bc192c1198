// Counts a chapter's events and marks its problems, so that the page need not load it to know them.
import {
  type ChapterSummary,
  type Facets,
  grades,
  isProblem,
  type Mark,
  type TimelineFrame,
} from './view.ts';

const marksPerChapter = 32;

export function summaryOfChapter(frames: readonly TimelineFrame[]): ChapterSummary {
  const tallies = new Map<string, Facets & { count: number }>();
  for (const { actor, about, topic, grade } of frames) {
    const key = `${topic} ${grade} ${actor ?? ''} ${about ?? ''}`;
    const tally = tallies.get(key) ?? { actor, about, topic, grade, count: 0 };
    tally.count++;
    tallies.set(key, tally);
  }

  const problems = frames.filter(({ grade }) => isProblem(grade));
  const marks = thinned(problems, frames.length / marksPerChapter);
  const [first, last] = [frames[0]?.position ?? 0, frames.at(-1)?.position ?? 0];
  return { first, last, tallies: [...tallies.values()], marks };
}

/** Keeps only the most serious mark in each run of `stretch` events. */
export function thinned(marks: readonly Mark[], stretch: number): Mark[] {
  const kept = new Map<number, Mark>();
  const mildestFirst = marks.toSorted((a, b) => grades.indexOf(a.grade) - grades.indexOf(b.grade));
  for (const { position, grade } of mildestFirst) {
    kept.set(Math.floor(position / stretch), { position, grade });
  }
  return [...kept.values()];
}
