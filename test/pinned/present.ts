// All that the pinned logs need of this build. When code moves or changes shape, only this file
// follows: it gives each thing as 31f0c22 had it, so that the pins stay as they are.
import { describeEntry } from '../../domain/report/entries.ts';
import { tell } from '../../domain/report/outcomes.ts';
import { Story as PresentStory } from '../../domain/report/story.ts';

export { native } from '../../domain/crypto/native.ts';
export { loadSodium } from '../../domain/crypto/sodium.ts';
export { digestOf } from '../../domain/deployment/digest.ts';
export { HaltError, Replay } from '../../domain/deployment/replay.ts';
export { loginsIn } from '../../domain/governance/logins.ts';
export { Audit } from '../../domain/report/audit.ts';
export { summaryOf } from '../../domain/report/story.ts';

/** An entry's refusal (`reason`, `late`), its description and its outcomes, in words. */
export function wordsOf(entry) {
  return {
    refusal: entry.refusal,
    description: descriptionOf(entry),
    outcomes: entry.outcomes.map(tell),
  };
}

/** 31f0c22 called every request that ended a recovery, even a key's use. */
function descriptionOf(entry) {
  if (entry.event?.type !== 'recoveries.finished') return describeEntry(entry);
  const { length } = entry.event.recoveries;
  return `${entry.sender} ended ${length === 1 ? 'its recovery' : `${length} recoveries`}`;
}

const isUse = ({ kind }) => kind === 'decrypted' || kind === 'signed';

/**
 * 31f0c22 told of a decryption or a signature at its first part, as though it were complete. This
 * build tells of it once its result is known, and must then give the same kind, position and time.
 */
export class Story {
  #story = new PresentStory();
  #owed = [];

  take(entry, state) {
    const time = entry.time === undefined ? undefined : new Date(entry.time).toISOString();
    const uses = entry.outcomes.map(tell).filter(isUse);
    const early = uses.map(({ kind, text }) => ({ position: entry.position, time, kind, text }));
    this.#owed.push(...early);
    const lines = this.#released(this.#story.take(entry, state));
    const isSettled = ({ kind }) => /^(certified|partly-)/.test(kind);
    return [...lines.filter(isSettled), ...early, ...lines.filter((line) => !isSettled(line))];
  }

  finish() {
    const lines = this.#released(this.#story.finish());
    if (this.#owed.length > 0) throw new Error(`never told: ${this.#owed[0].text}`);
    return lines;
  }

  #released(lines) {
    for (const { position, time, kind, text, result } of lines.filter(isUse)) {
      const k = this.#owed.findIndex((each) => each.position === position);
      const [owed] = k < 0 ? [] : this.#owed.splice(k, 1);
      const isSame = owed?.kind === kind && owed.time === time;
      if (!isSame || (result === 'done' && text !== owed.text))
        throw new Error(`not owed: ${text}`);
    }
    return lines
      .filter((line) => !isUse(line))
      .map(({ position, time, kind, level, text, certificate }) => {
        return { position, time, kind, level, text, certificate };
      });
  }
}
