import { type Facets, type Frame, grades, isProblem, type Synopsis } from './view.ts';

const maxMarks = 8;

export function synopsisOf(frames: readonly Frame[]): Synopsis {
  const tallies = new Map<string, Facets & { count: number }>();
  for (const { actor, topic, grade } of frames) {
    const key = `${topic} ${grade} ${actor ?? ''}`;
    const tally = tallies.get(key) ?? { actor, topic, grade, count: 0 };
    tally.count++;
    tallies.set(key, tally);
  }

  const marks = frames
    .filter(({ grade }) => isProblem(grade))
    .sort((a, b) => grades.indexOf(b.grade) - grades.indexOf(a.grade))
    .slice(0, maxMarks)
    .map(({ position, grade }) => ({ position, grade }));
  const [first, last] = [frames[0]?.position ?? 0, frames.at(-1)?.position ?? 0];
  return { first, last, tallies: [...tallies.values()], marks };
}
