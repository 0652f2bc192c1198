// Turns one entry of the log into a frame, which is one line of the timeline.

import type { Entry } from '../../domain/deployment/entry.ts';
import { traitsOf } from '../../domain/deployment/outcome-kinds.ts';
import type { Event } from '../../domain/deployment/rules.ts';
import { isUse } from '../../domain/keys/keys.ts';
import type { Outcome } from '../../domain/log/outcome.ts';
import { describeEntry } from '../../domain/report/entries.ts';
import { actorsIn, factsOf } from '../../domain/report/facts.ts';
import { describeOutcome } from '../../domain/report/outcomes.ts';
import type { ServedRequest } from '../../domain/report/release-trail.ts';
import { isUseOfKey, linesOfSettled, type StoryLine } from '../../domain/report/story.ts';
import { type Grade, grades, type TimelineFrame, type Topic } from './view.ts';

const topics = new Map<string, Topic>(
  Object.entries({
    checkpoint: 'log',
    'deal.requested': 'secrets',
    'deals.requested': 'secrets',
    'deals.imported': 'secrets',
    'secret.deleted': 'secrets',
    'secret.rolled-back': 'secrets',
    'revisions.aged': 'health',
    'deal.cancelled': 'secrets',
    'renewal.requested': 'rounds',
    'repair.requested': 'rounds',
    'round.joined': 'rounds',
    'round.contributing': 'rounds',
    'round.contributed': 'rounds',
    'round.blinded': 'rounds',
    'round.acknowledged': 'rounds',
    'round.complained': 'rounds',
    'round.timed-out': 'rounds',
    'round.withdrawn': 'rounds',
    'round.declined': 'rounds',
    'client.reported': 'health',
    'client.left': 'health',
    'verify.requested': 'health',
    'drill.requested': 'health',
    'shares.erased': 'health',
    'client.alarmed': 'health',
    'piece.made': 'log',
    'backup.requested': 'secrets',
    'backup.answered': 'secrets',
    'backup.declined': 'secrets',
    'backup.written': 'secrets',
    'snapshot.signed': 'log',
    'handover.signed': 'log',
    'recovery.requested': 'secrets',
    'recoveries.requested': 'secrets',
    'share.released': 'secrets',
    'shares.released': 'secrets',
    'recovery.finished': 'secrets',
    'recoveries.finished': 'secrets',
    'key.requested': 'keys',
    'key.imported': 'keys',
    'key.certified': 'keys',
    'keys.proved': 'keys',
    'use.requested': 'keys',
    'use.answered': 'keys',
    'use.refused': 'keys',
    'use.forgone': 'keys',
    'certificates.revoked': 'keys',
    'certificates.given-up': 'keys',
    'change.proposed': 'governance',
    'change.approved': 'governance',
    'approval.withdrawn': 'governance',
    'operator.proposed': 'governance',
    'proposal.cancelled': 'governance',
    'proposal.rejected': 'governance',
    'member.suspended': 'governance',
    'self.suspended': 'governance',
    'suspension.lifted': 'governance',
    'invitation.revoked': 'governance',
    'client.frozen': 'governance',
    'level.announced': 'governance',
    'flood.reported': 'governance',
    'invitation.made': 'log',
    'invitation.cancelled': 'log',
    'invitation.used': 'log',
    'login.announced': 'log',
    'cascade.key-announced': 'cascade',
    'cascade.channels-changed': 'cascade',
    'cascade.summarised': 'cascade',
    'cascade.halted': 'cascade',
    'handshake.opened': 'channels',
    'handshake.answered': 'channels',
    'handshake.finished': 'channels',
    'handshake.confirmed': 'channels',
    'handshake.failed': 'channels',
  } satisfies Record<Event['type'], Topic>),
);

/** `settled` are the requests whose results this entry makes known. */
export function frameOf(
  entry: Entry,
  patch: TimelineFrame['patch'],
  settled: readonly ServedRequest[],
): TimelineFrame {
  const { position, time, sender } = entry;
  const own = entry.outcomes.filter((each) => !isUseOfKey(each));
  const lines = linesOfSettled(settled, entry.outcomes);
  const outcomes = [...own.map(describeOutcome), ...lines.map(({ text }) => text)];
  const concerned = [...own.map(factsOf), ...lines].flatMap((facts) => [
    ...actorsIn(facts),
    ...(facts.members ?? []),
  ]);
  const about = [...new Set(concerned)].filter((name) => name !== sender).sort();
  const found = [...own.map(gradeOfOutcome), ...lines.map(gradeOfLine)];
  return {
    position,
    time,
    actor: sender,
    about: about.length > 0 ? about : undefined,
    topic: lines.some(({ kind }) => kind !== 'partly-recovered') ? 'keys' : topicOf(entry),
    grade: gradeOf(entry, found),
    text: describeEntry(entry),
    outcomes: outcomes.length > 0 ? outcomes : undefined,
    patch,
  };
}

/** The events that end recoveries end uses of keys too. */
function topicOf({ type = '', event, before }: Entry): Topic {
  const ended = event?.type === 'recoveries.finished' ? [...event.recoveries] : [];
  if (event?.type === 'recovery.finished') ended.push(event.recovery);
  const areUses = ended.length > 0 && ended.every((id) => isUse(before?.sharing.requests.get(id)));
  return areUses ? 'keys' : (topics.get(type) ?? 'log');
}

function gradeOf({ refusal }: Entry, found: readonly Grade[]): Grade {
  if (refusal) return refusal.late ? 'late' : 'refused';
  return grades.findLast((grade) => found.includes(grade)) ?? 'plain';
}

function gradeOfLine({ result }: StoryLine): Grade {
  return result === 'incomplete' ? 'incomplete' : 'result';
}

function gradeOfOutcome(outcome: Outcome): Grade {
  const { grade, level } = traitsOf(outcome);
  return grade ?? (level === 'none' ? 'result' : level);
}
