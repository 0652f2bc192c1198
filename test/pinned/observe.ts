// What a build makes of a log, as plain data. The state is seen only through its digest, the
// audit's summary and the list of logins, so its shape is free to change.

const recordsPerSummary = 20;

/** One observation for each record, and then one of the audit's end. `build` is as `present.ts`. */
export function* observe(build, records) {
  const crypto = verifyingOnce(build.native);
  const audit = new build.Audit(crypto);
  const story = new build.Story();
  const overviewOf = (state) => ({
    summary: build.summaryOf(state),
    logins: build.loginsIn(state),
  });
  let replay;

  for (const [k, record] of records.entries()) {
    let entry;
    try {
      if (replay) entry = replay.apply(record);
      else ({ replay, entry } = build.Replay.start(crypto, record));
    } catch (error) {
      if (replay && !(error instanceof build.HaltError)) throw error;
      audit.take(record);
      yield { verdict: replay ? 'halted' : 'unfounded', reason: error.message };
      continue;
    }

    const audited = audit.take(record);
    const { refusal, description, outcomes } = build.wordsOf(entry);
    const verdict = refusal ? (refusal.late ? 'late' : 'refused') : 'accepted';
    yield plain({
      position: entry.position,
      type: entry.type,
      sender: entry.sender,
      verdict: entry.isJunk ? `junk, ${verdict}` : verdict,
      reason: refusal?.reason,
      description,
      outcomes: outcomes.map(({ kind, level, text, ends, recovery }) => ({
        kind,
        level,
        text,
        ends,
        recovery,
      })),
      hash: startOf(replay.hash),
      digest: startOf(build.digestOf(crypto, replay.state)),
      story: audited && story.take(audited, audit.state),
      ...((k + 1) % recordsPerSummary === 0 && overviewOf(replay.state)),
    });
  }

  const { state, ...ofBus } = audit.verdict('bus');
  const { state: _, ...ofFile } = audit.verdict('file');
  yield plain({ ofBus, ofFile, story: story.finish(), ...(state && overviewOf(state)) });
}

/** Hashes do not compress. The verdict at the end has the whole of the last. */
function startOf(hash) {
  return Buffer.from(hash).toString('hex', 0, 4);
}

function plain(value) {
  return JSON.parse(JSON.stringify(value));
}

/** The audit checks the signature that the replay has just checked. */
function verifyingOnce(crypto) {
  let last;
  return {
    ...crypto,
    verifyEd25519(...args) {
      const asked = Buffer.concat(args);
      if (!last?.asked.equals(asked)) last = { asked, isValid: crypto.verifyEd25519(...args) };
      return last.isValid;
    },
  };
}
