// A member asks for a backup, and the position of that event is the backup's moment. Each client
// encrypts the shares that it has there, and logs the hash of that piece before it hands it over.

import * as v from 'valibot';
import { sameBytes } from '../bytes.ts';
import { hybridKeyBytes, isHybridKey } from '../crypto/hybrid.ts';
import { required } from '../errors.ts';
import { bytes, count, hash } from '../log/fields.ts';
import { positionOf } from '../log/ids.ts';
import { type Member, roles } from '../log/roster.ts';
import { late, refused, rulesOver } from '../log/rule.ts';
import { withOutcome } from '../log/state.ts';
import { withEntry, withoutEntry } from '../maps.ts';
import { listed } from '../text.ts';
import { maxPieceBytes } from './piece.ts';
import { recipientsIn } from './recipients.ts';
import { type BackupRequest, type BackupState, backupsOf, withBackups } from './state.ts';

declare module '../log/outcome.ts' {
  interface Outcomes {
    /** Enough clients have made a piece. `state` is the hash of the state at event `backup`. */
    'backed-up': { actor: string; backup: number; clients: readonly string[]; state: Uint8Array };
  }
}

const rule = rulesOver<BackupState>();

/** About the size of a client's answer. */
const answerBytes = 400;

export const declineReasons = ['too-often', 'no-recipient', 'no-shares'] as const;
export type DeclineReason = (typeof declineReasons)[number];

/** The pieces travel sealed to `key`, whose private half is only in the asker's memory. */
const requested = rule(
  'backup.requested',
  { key: bytes(hybridKeyBytes) },
  {
    from: roles,
    allowance: 'other',
    needs: 'backups',
    charge: ({ sharing }) => ({ plusBytes: answerBytes * sharing.seats.size }),
    check(state, { key }) {
      const problem = isHybridKey(key) ? checkReady(state) : 'its key is malformed';
      return problem ? late(problem) : undefined;
    },
    evolve(state, _, { sender, position: id, time }) {
      const ids = [...state.sharing.secrets.keys()];
      const newest = ids.reduce((most, each) => Math.max(most, positionOf(each)), 0);
      return withRequest(state, sender.name, {
        id,
        time,
        newest,
        answers: new Map(),
        declined: [],
      });
    },
  },
);

const answered = rule(
  'backup.answered',
  { backup: count, state: hash, piece: hash, bytes: v.pipe(count, v.maxValue(maxPieceBytes)) },
  {
    from: ['client'],
    allowance: 'answer',
    needs: 'backups',
    check: (state, { backup }, sender) => checkAnswer(state, backup, sender),
    evolve(before, { backup, state: digest }, { sender }) {
      const [actor, request] = required(requestOf(before, backup), 'the backup');
      const answers = withEntry(request.answers, sender.name, digest);
      const state = withRequest(before, actor, { ...request, answers });

      const clients = [...answers].flatMap(([name, each]) => (sameBytes(each, digest) ? name : []));
      if (clients.length !== state.sharing.threshold) return state;
      return withOutcome(state, { kind: 'backed-up', actor, backup, clients, state: digest });
    },
  },
);

const declined = rule(
  'backup.declined',
  { backup: count, reason: v.picklist(declineReasons) },
  {
    from: ['client'],
    allowance: 'answer',
    needs: 'backups',
    check: (state, { backup }, sender) => checkAnswer(state, backup, sender),
    evolve(state, { backup }, { sender }) {
      const [member, request] = required(requestOf(state, backup), 'the backup');
      const declined = [...request.declined, sender.name];
      return withRequest(state, member, { ...request, declined });
    },
  },
);

/** That the file exists is only the asker's word. */
const written = rule(
  'backup.written',
  { backup: count },
  {
    from: roles,
    allowance: 'other',
    needs: 'backups',
    check(state, { backup }, sender) {
      const request = backupsOf(state).requests.get(sender.name);
      if (request?.id !== backup) return late(noLongerOpen);
      const isEnough = request.answers.size >= state.sharing.threshold;
      return isEnough ? undefined : refused('too few clients have answered');
    },
    evolve(state, { backup }, { sender: { name: member } }) {
      const { requests, last } = backupsOf(state);
      const { id, time, newest } = required(requests.get(member), 'the backup');
      return withBackups(state, {
        requests: withoutEntry(requests, member),
        last: last && last.id > backup ? last : { id, time, newest, member },
      });
    },
  },
);

export const backupRules = [requested, answered, declined, written];

export const noLongerOpen =
  'that backup has ended, since its member began another or the recipients changed';

/** Why no backup can be taken. */
export function checkReady(state: BackupState): string | undefined {
  const { seats, threshold } = state.sharing;
  const way = 'Run `hushbus backup --to RECIPIENT`';
  if (backupsOf(state).recipients.length === 0) {
    return `the operators have approved no recipient for backups. ${way}`;
  }
  const recipients = recipientsIn(state);
  if (recipients.size >= threshold) return undefined;
  const without = [...seats.keys()].filter((client) => !recipients.has(client));
  return `a backup needs ${threshold} clients, and no recipient is in force for ${listed(without)}. ${way}`;
}

/** The member that asked, and its request. Undefined once that member has been stopped. */
export function requestOf(state: BackupState, id: number): [string, BackupRequest] | undefined {
  return [...backupsOf(state).requests].find(
    ([member, request]) => request.id === id && !state.roster.get(member)?.stopped,
  );
}

function checkAnswer(state: BackupState, backup: number, { name }: Member) {
  const [, request] = requestOf(state, backup) ?? [];
  if (!request) return late(noLongerOpen);
  if (!state.sharing.seats.has(name)) return late(`${name} is not in the committee`);
  const isRepeat = request.answers.has(name) || request.declined.includes(name);
  return isRepeat ? refused(`${name} has already answered`) : undefined;
}

function withRequest(state: BackupState, member: string, request: BackupRequest): BackupState {
  return withBackups(state, { requests: withEntry(backupsOf(state).requests, member, request) });
}
